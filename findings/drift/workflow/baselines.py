"""Baselines belong to a workspace: superusers and the command line keep them, and tenants choose among them."""

from dataclasses import replace

from django.db import transaction
from django.db.models import QuerySet

from findings.drift.exports import Export
from findings.drift.matching import assign_subjects
from findings.drift.models import Baseline, DriftScope, stored
from findings.drift.records import BASELINE_TOOL
from findings.drift.workflow.base import off_baseline, report
from findings.reconcile import lock_scope
from soc.accounts.capabilities import Capability
from soc.accounts.models import Membership, Tenant, User, Workspace
from soc.activity import log
from soc.core import sql
from soc.core.errors import Conflict, Forbidden, Invalid, NotFound

MAX_NAME = 100


def check_baseline(name: str, export: Export) -> None:
    if not (0 < len(name) <= MAX_NAME and name.isprintable()):
        raise Invalid("name", f"Name the baseline in 1 to {MAX_NAME} printable characters.")
    if export.errors:
        raise Invalid("export", "A baseline must be whole. {file}: {message}".format(**export.errors[0]))
    if not export.policies:
        raise Invalid("export", "It has no policies.", label="Export")


@transaction.atomic
def save_baseline(workspace: Workspace, name: str, export: Export, *, actor: User | None) -> Baseline:
    """Add a baseline or replace its policies, and compare every scope that uses it again."""
    _require_superuser(actor)
    check_baseline(name := name.strip(), export)
    policies = [replace(policy, id="", assignments=[], scope_tags=[]) for policy in export.policies]
    assign_subjects(policies)
    sql.lock(f"baselines:{workspace.pk}")
    baseline = Baseline.objects.filter(workspace=workspace, name=name).first()
    baseline = baseline or Baseline(workspace=workspace, name=name)
    baseline.policies, baseline.policy_count = stored(policies), len(policies)
    baseline.save()
    # Every scope's lock comes before the first reference is taken, as in any other import.
    users = list(_users(baseline).order_by("tenant_id", "key").values_list("pk", "tenant_id", "key"))
    for _, tenant_id, key in users:
        lock_scope(tenant_id, key)
    for pk, _, _ in users:
        if scope := _users(baseline).filter(pk=pk).first():
            log.record(scope, "baseline_replaced", f"Replaced the policies of the baseline {name}", actor=actor)
            _compare(scope, None)
    return baseline


@transaction.atomic
def remove_baseline(workspace: Workspace, name: str, *, actor: User | None) -> None:
    _require_superuser(actor)
    baseline = _named(Baseline.objects.filter(workspace=workspace).select_for_update(), name)
    if users := [f"{scope.key} in {scope.tenant.slug}" for scope in _users(baseline).only("key", "tenant")[:10]]:
        raise Conflict(f"The baseline {name} is in use by {', '.join(users)}.")
    baseline.delete()


@transaction.atomic
def choose_baseline(tenant: Tenant, scope_key: str, name: str, *, actor: Membership | None) -> DriftScope:
    """An empty name chooses none. That resolves findings unfixed, so it takes the right to accept risk."""
    if actor:
        actor.require(Capability.FINDINGS_RISK_ACCEPT)
    lock_scope(tenant.pk, scope_key)
    scope = DriftScope.objects.for_tenant(tenant).filter(key=scope_key).first()
    if scope is None:
        raise NotFound("drift scope")
    if set_baseline(scope, name, actor=actor):
        scope.save(update_fields=["baseline"])
        _compare(scope, actor)
    return scope


def set_baseline(scope: DriftScope, name: str, *, actor: Membership | None) -> bool:
    """Returns whether that changed the scope, which the caller has locked and will save."""
    before = scope.baseline
    scope.baseline = _named(Baseline.objects.filter(workspace=scope.tenant.workspace_id), name) if name else None
    if scope.baseline != before:
        description = f"Chose the baseline {name}" if name else f"Stopped comparing with the baseline {before}"
        log.record(scope, "baseline_chosen", description, actor=actor, before=before and before.name, after=name)
    return scope.baseline != before


def _named(baselines: QuerySet[Baseline], name: str) -> Baseline:
    if name.isprintable() and (found := baselines.filter(name=name).first()):
        return found
    known = ", ".join(baselines.order_by("name").values_list("name", flat=True)) or "none yet"
    raise Invalid("baseline", f"The workspace has no baseline named {name!r} (there are: {known}).")


def _users(baseline: Baseline) -> QuerySet[DriftScope]:
    return DriftScope.objects.across_tenants().filter(baseline=baseline)


def _compare(scope: DriftScope, actor: Membership | None) -> None:
    if scope.latest_at:
        report(scope, off_baseline(scope), {BASELINE_TOOL}, actor=actor)


def _require_superuser(actor: User | None) -> None:
    if actor and not actor.is_superuser:
        raise Forbidden("Only a superuser manages baselines, since every tenant of the workspace may use them.")
