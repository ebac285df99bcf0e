"""A count together with the list that it counts, so that the two are made from the same filters."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from urllib.parse import urlencode

from django.urls import reverse

from soc.accounts.models import Membership


@dataclass(frozen=True)
class Count:
    value: int
    url: str


def spelled(filters: dict[str, Any]) -> dict[str, str]:
    """Filters as a list reads them. Times are absolute and in UTC, so a link means the same to anyone, any day."""
    return {name: _word(value) for name, value in filters.items() if value is not None}


def _word(value: Any) -> str:
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat().replace("+00:00", "Z")
    return str(value).lower() if isinstance(value, bool) else str(value)


@dataclass(frozen=True)
class Link:
    """The address of a filtered list."""

    url: str

    @classmethod
    def to(cls, route: str, member: Membership, /, **filters: Any) -> "Link":
        return cls(reverse(route, query={"tenant": member.tenant.slug})).where(**filters)

    def where(self, **filters: Any) -> "Link":
        query = urlencode(spelled(filters), safe=":,")
        return Link(f"{self.url}&{query}") if query else self

    def count(self, value: int, /, **filters: Any) -> Count:
        return Count(value, self.where(**filters).url)
