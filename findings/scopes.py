"""Each scope's findings and latest import, counted."""

from dataclasses import dataclass

from django.db.models import Count, Q

from findings import sla
from findings.models import Finding, ImportRun, RunState
from soc.accounts.models import Tenant, TenantQuerySet


@dataclass
class Scope:
    key: str
    total: int = 0
    open: int = 0
    overdue: int = 0
    last_run: ImportRun | None = None
    held_runs: int = 0


def runs_of(tenant: Tenant) -> TenantQuerySet[ImportRun]:
    """Newest first."""
    return ImportRun.objects.for_tenant(tenant).defer("held_ids").order_by("-created_at", "-id")


def scopes(tenant: Tenant, which: Q | None = None) -> list[Scope]:
    """By name. A scope may have findings and no run (an older system's), or runs and no finding (a clean one)."""
    findings = Finding.objects.for_tenant(tenant).filter(which or Q()).values_list("scope_key")
    counts = findings.annotate(
        Count("tenant"), open=Count("id", filter=sla.IS_OPEN), late=Count("id", filter=sla.overdue())
    )
    found = {row[0]: Scope(*row) for row in counts}
    runs = runs_of(tenant).filter(which or Q())
    for run in runs.order_by("scope_key", "-created_at", "-id").distinct("scope_key"):
        found.setdefault(run.scope_key, Scope(run.scope_key)).last_run = run
    for key in runs.filter(state=RunState.HELD).values_list("scope_key", flat=True):
        found.setdefault(key, Scope(key)).held_runs += 1
    return sorted(found.values(), key=lambda scope: scope.key.casefold())
