"""The first rows of a list, read through the list's own filters. Neither the rows nor the count is unbounded."""

from dataclasses import dataclass
from datetime import datetime
from functools import cache
from typing import Any

from django.db.models import QuerySet

from soc.accounts.models import Membership
from soc.core.severity import RANK
from soc.lists.filters import ListFilter
from soc.lists.listing import LISTINGS, Listing
from soc.overview.links import Link, spelled
from soc.web.pages import cleaned

COUNTED = 1000
"""A longer list is said to have "1,000+" rows. Its own page has the exact count."""


@dataclass(frozen=True)
class Excerpt:
    rows: list[Any]
    count: int
    url: str
    counted_to: int = COUNTED

    @property
    def total(self) -> str:
        return f"{self.counted_to:,}+" if self.count > self.counted_to else f"{self.count:,}"

    @property
    def has_more(self) -> bool:
        return self.count > len(self.rows)


@dataclass(frozen=True)
class Selection:
    matching: QuerySet[Any]
    url: str

    def first(self, size: int, *related: str) -> Excerpt:
        rows = self.matching.select_related(*related) if related else self.matching
        return self._showing(list(rows[: size + 1]), size)

    def worst_first(self, size: int, *related: str) -> Excerpt:
        """Alerts by severity, then the oldest. No index can serve that sort, but each severity is one short walk."""
        matching = self.matching.select_related(*related) if related else self.matching
        rows: list[Any] = []
        for severity in RANK:
            if len(rows) <= size:
                rows += matching.filter(severity=severity).order_by("first_seen")[: size + 1 - len(rows)]
        return self._showing(rows, size)

    def _showing(self, rows: list[Any], size: int) -> Excerpt:
        """`rows` holds more than `size` if the list does."""
        return Excerpt(rows[:size], len(rows) if len(rows) <= size else self.counted().count, self.url)

    def counted(self) -> Excerpt:
        return Excerpt([], self.matching.order_by()[: COUNTED + 1].count(), self.url)


def select(listing: Listing, member: Membership, now: datetime | None = None, /, **filters: Any) -> Selection:
    query = spelled(filters)
    bound = _with_only(listing.name, frozenset(query))(query, listing.rows(member), member=member, now=now)
    cleaned(bound.form)
    return Selection(bound.qs, Link.to(listing.name, member, **filters).url)


@cache
def _with_only(listing: str, names: frozenset[str]) -> type[ListFilter]:
    """A FilterSet copies all its filters each time it is used, which costs more than a page of excerpts can spare."""
    filters = LISTINGS[listing].filters
    narrowed: Any = type(filters.__name__, (filters,), {})
    narrowed.base_filters = {name: filters.base_filters[name] for name in sorted(names - {"sort"})}
    return narrowed
