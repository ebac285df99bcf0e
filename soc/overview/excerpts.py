"""The first rows of a list, read through the list's own filters. Neither the rows nor the count is unbounded."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db.models import QuerySet

from soc.accounts.models import Membership
from soc.lists.listing import Listing
from soc.overview.links import Link, spelled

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
        return self.showing(list(rows[: size + 1]), size)

    def showing(self, rows: list[Any], size: int) -> Excerpt:
        """`rows` holds more than `size` if the list does."""
        count = len(rows) if len(rows) <= size else self.matching.order_by()[: COUNTED + 1].count()
        return Excerpt(rows[:size], count, self.url)

    def counted(self) -> Excerpt:
        return Excerpt([], self.matching.order_by()[: COUNTED + 1].count(), self.url)


def select(listing: Listing, member: Membership, now: datetime | None = None, /, **filters: Any) -> Selection:
    return Selection(listing.matching(member, spelled(filters), now), Link.to(listing.name, member, **filters).url)
