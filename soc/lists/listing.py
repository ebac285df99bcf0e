"""One description of a list serves its page, its API, its export and its bulk actions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from django.db.models import QuerySet

from soc.accounts.models import Membership, TenantQuerySet
from soc.lists.filters import ListFilter
from soc.lists.forms import ActionForm
from soc.web.pages import cleaned


@dataclass(frozen=True)
class BulkAction:
    label: str
    form: type[ActionForm]
    apply: Callable[[Any, dict[str, Any], Membership], object]
    """Calls the workflow for one row, given its id, the form's data and the actor."""
    capability: str


@dataclass(frozen=True)
class Listing:
    name: str
    """The plural noun, and the name of the page's route."""
    model: Any
    """A TenantModel with `reference`, `created_at` and `search`."""
    capability: str
    filters: type[ListFilter]
    columns: dict[str, str]
    """The export's headers, each with its ORM path."""
    shortcuts: dict[str, str] = field(default_factory=dict)
    """Built-in views, each with its query string. The page opens on the first."""
    actions: dict[str, BulkAction] = field(default_factory=dict)

    def __post_init__(self) -> None:
        LISTINGS[self.name] = self

    def rows(self, member: Membership) -> TenantQuerySet[Any]:
        return self.model.objects.for_tenant(member.tenant_id).defer("search")

    def bind(self, member: Membership, query: Mapping[str, Any], now: datetime | None = None) -> ListFilter:
        return self.filters(query, self.rows(member), member=member, now=now)

    def matching(self, member: Membership, query: Mapping[str, Any], now: datetime | None = None) -> QuerySet[Any]:
        """The filtered, sorted rows. A bad filter is refused, never ignored."""
        filters = self.bind(member, query, now)
        cleaned(filters.form)
        return filters.qs


LISTINGS: dict[str, Listing] = {}
