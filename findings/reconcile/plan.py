"""Comparing a report with its scope. Nothing here writes."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from django.db.models.functions import Coalesce

from findings.models import ImportRun, RunState
from findings.reconcile.scopes import recurrence_key
from findings.records import Coverage, FindingRecord, Report
from findings.states import OPEN, Status
from soc.core import sql
from soc.core.severity import RANK

MASS_RESOLVE = 20

# One statement for all keys: linear whichever way it is planned, even before the table has statistics.
LOAD_SQL = """
    SELECT id::text, reference, recurrence_key, status, severity, details_digest, tool, asset,
        scope_key = %(scope)s AND finding_type = %(type)s
    FROM findings_finding
    WHERE tenant_id = %(tenant)s AND (
        scope_key = %(scope)s AND status = ANY(%(open)s) OR recurrence_key = ANY(%(keys)s::varchar[])
    )
"""


class Known(NamedTuple):
    id: str
    reference: str
    key: str | None
    status: str
    severity: str
    digest: int | None
    tool: str
    asset: str
    in_scope: bool


@dataclass
class Plan:
    new: dict[str, FindingRecord] = field(default_factory=dict)
    """By recurrence key."""
    seen: list[tuple[Known, FindingRecord]] = field(default_factory=list)
    returned: list[tuple[Known, FindingRecord]] = field(default_factory=list)
    absent: list[Known] = field(default_factory=list)
    """Open findings that the report would have listed if they were still there."""
    open_before: int = 0
    outdated: bool = False

    def open_by_severity(self) -> dict[str, int]:
        still_open = [record for known, record in self.seen if known.status in OPEN]
        records = [*self.new.values(), *still_open, *(record for _, record in self.returned)]
        counts = Counter(record.severity for record in records)
        return {severity: counts[severity] for severity in RANK}


def compare(run: ImportRun, report: Report, *, lock: bool) -> Plan:
    """With `lock`, nobody closes or accepts a finding between this decision and its writing."""
    tenant = str(run.tenant_id)
    plan = Plan(new=_distinct(tenant, run.scope_key, report), outdated=_is_outdated(run))
    undecided = report.undecided | {
        recurrence_key(tenant, run.scope_key, tool, identity) for tool in report.tools for identity in report.undecided
    }
    params = {"tenant": tenant, "scope": run.scope_key, "type": run.finding_type}
    params |= {"open": sql.array(OPEN), "keys": sql.array(plan.new)}
    rows = sql.fetch(LOAD_SQL + ("ORDER BY findings_finding.id FOR NO KEY UPDATE" if lock else ""), params)
    for known in map(Known._make, rows):
        plan.open_before += known.in_scope and known.status in OPEN
        if record := plan.new.pop(known.key or "", None):
            returns = known.status == Status.RESOLVED and not plan.outdated
            (plan.returned if returns else plan.seen).append((known, record))
        elif _covers(report, known) and known.key not in undecided:
            plan.absent.append(known)
    return plan


def _covers(report: Report, known: Known) -> bool:
    """A row without a key comes from an older system: no report could have listed it."""
    reached = report.assets is None or known.asset in report.assets
    return bool(known.key) and known.in_scope and known.tool in report.tools and reached


def verdict(plan: Plan, report: Report, *, allow_mass_resolve: bool, hold: str) -> tuple[RunState, str]:
    """What becomes of the absent findings, and why."""
    if plan.outdated and report.time_is_floor and plan.absent and report.coverage != Coverage.PARTIAL:
        return RunState.HELD, "It is older than the last import, or else its most recently updated findings are gone."
    if plan.outdated:
        return RunState.OUTDATED, "A later scan of this scope is already imported, so nothing is resolved or reopened."
    if report.coverage == Coverage.PARTIAL:
        return RunState.PARTIAL, report.reason
    if hold:
        return RunState.HELD, hold
    count = len(plan.absent)
    if count and not allow_mass_resolve:
        if report.coverage == Coverage.UNCERTAIN:
            return RunState.HELD, report.reason
        if count >= MASS_RESOLVE and count * 2 > plan.open_before:
            return RunState.HELD, f"It would resolve {count:,} of the scope's {plan.open_before:,} open findings."
    if report.coverage == Coverage.UNCERTAIN and not allow_mass_resolve:
        return RunState.COMPLETE, report.reason  # nothing to hold, but the doubt is worth knowing
    return RunState.COMPLETE, ""


def _distinct(tenant: str, scope_key: str, report: Report) -> dict[str, FindingRecord]:
    """Of a finding's repeats, the most severe speaks for it."""
    records: dict[str, FindingRecord] = {}
    for record in report.records:
        key = record.recurrence_key or recurrence_key(tenant, scope_key, record.tool, record.identity)
        if key not in records or RANK[record.severity] < RANK[records[key].severity]:
            records[key] = record
    return records


def _is_outdated(run: ImportRun) -> bool:
    runs = ImportRun.objects.for_tenant(run.tenant_id).filter(scope_key=run.scope_key, tools__overlap=run.tools)
    if run.scanned_at:
        return runs.filter(scanned_at__gt=run.scanned_at).exists()
    # Without a time, the order of sending decides: one worker may overtake another.
    sent = runs.alias(sent_at=Coalesce("queued_at", "created_at"))
    return run.queued_at is not None and sent.filter(sent_at__gt=run.queued_at).exists()
