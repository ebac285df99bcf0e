from datetime import datetime

from django.db import transaction
from django.utils import timezone

from findings.models import ImportRun, RunState
from findings.reconcile.plan import Plan, compare, verdict
from findings.reconcile.scopes import clean_scope, lock_scope
from findings.reconcile.writes import Writer
from findings.records import Report
from findings.states import FindingType
from soc.accounts.capabilities import Capability
from soc.accounts.models import Membership, Tenant
from soc.intake.values import as_line


@transaction.atomic
def reconcile(
    tenant: Tenant,
    scope_key: str,
    report: Report,
    *,
    actor: Membership | None = None,
    finding_type: str = FindingType.SCANNER,
    file_name: str = "",
    allow_mass_resolve: bool = False,
    hold: str = "",
    dry_run: bool = False,
    queued_at: datetime | None = None,
    now: datetime | None = None,
) -> ImportRun:
    """Create, reopen and resolve the scope's findings to match the report, all or nothing.

    `hold` is a reason to resolve nothing until someone confirms, whatever `allow_mass_resolve` says.
    A dry run writes and locks nothing, and returns a run that is not saved.
    """
    if actor:
        actor.require(Capability.FINDINGS_IMPORT)
    scope_key = clean_scope(scope_key)
    if not dry_run:
        lock_scope(tenant.pk, scope_key)
    run = ImportRun(
        tenant=tenant,
        scope_key=scope_key,
        finding_type=finding_type,
        format=report.format,
        tools=sorted(report.tools),
        file_name=as_line(file_name, 200),
        scanned_at=report.time,
        queued_at=queued_at,
        created_at=now or timezone.now(),
        created_by=actor.user if actor else None,
    )
    plan = compare(run, report, lock=not dry_run)
    run.state, run.reason = verdict(plan, report, allow_mass_resolve=allow_mass_resolve, hold=hold)
    _count(run, plan, report)
    if not dry_run:
        _write(run, plan, actor)
    return run


def _count(run: ImportRun, plan: Plan, report: Report) -> None:
    run.received, run.skipped, run.rejected = report.received, report.skipped, len(report.errors)
    run.created, run.reopened, run.seen = len(plan.new), len(plan.returned), len(plan.seen)
    run.merged = len(report.records) - run.created - run.reopened - run.seen
    run.resolved = len(plan.absent) if run.state == RunState.COMPLETE else 0
    run.held = len(plan.absent) if run.state == RunState.HELD else 0
    run.errors, run.warnings, run.open_by_severity = report.errors, report.warnings, plan.open_by_severity()


def _write(run: ImportRun, plan: Plan, actor: Membership | None) -> None:
    writer = Writer(run, actor, run.created_at)
    absent = [known.id for known in plan.absent]
    if run.state != RunState.OUTDATED:
        earlier = ImportRun.objects.for_tenant(run.tenant).filter(scope_key=run.scope_key, tools__overlap=run.tools)
        earlier.filter(state=RunState.HELD).update(state=RunState.SUPERSEDED, held_ids=[])
    if not plan.outdated:
        writer.see(plan.seen)
        writer.reopen(plan.returned)
    if run.held:
        run.held_ids = absent
    run.save(force_insert=True)
    if run.resolved:
        writer.resolve(absent)
    writer.create(plan.new)
