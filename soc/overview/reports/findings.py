"""The findings figures of a report, from one grouped query."""

from collections import Counter
from datetime import datetime
from typing import Any

from django.db import models
from django.db.models import Q

from findings import sla
from findings.filters import EVENTS, OPENED_AT
from findings.models import Finding
from soc.accounts.models import Membership
from soc.core.severity import Severity
from soc.overview.links import Link
from soc.overview.reports.figures import ALL, Findings, share
from soc.overview.reports.periods import Period


def by_severity(member: Membership, period: Period, now: datetime) -> list[Findings]:
    def during(event: str, also: Q | None = None, **filters: str) -> tuple[Q, dict[str, Any]]:
        column, applies = EVENTS[event]
        within = Q(**{f"{column}__gte": period.since, f"{column}__lt": period.until})
        return within & (also or applies), {f"{event}_since": period.since, f"{event}_until": period.until, **filters}

    # For each figure, its condition and the list's filters for the same findings.
    figures = {
        "opened": during("opened"),
        "fixed": during("fixed"),
        "fixed_in_time": during("fixed", sla.MET, sla="met"),
        "fixed_late": during("fixed", sla.MISSED, sla="missed"),
        "accepted": during("accepted"),
        "open": (sla.IS_OPEN, {"status": "open"}),
        "overdue": (sla.overdue(now), {"overdue": True, "due_until": now + datetime.resolution}),
    }
    findings: Any = Finding.objects.for_tenant(member.tenant_id).alias(opened_at=OPENED_AT)
    counted = {name: models.Count("severity", filter=condition) for name, (condition, _) in figures.items()}
    counts: dict[str, Counter[str]] = {severity: Counter() for severity in [*Severity.values, ALL]}
    for row in findings.values("severity").annotate(**counted):
        for severity in (row["severity"], ALL):
            counts[severity].update({name: row[name] for name in figures})
    rows = []
    for severity, count in counts.items():
        link = Link.to("findings", member, severity=None if severity == ALL else severity)
        linked = {name: link.count(count[name], **filters) for name, (_, filters) in figures.items()}
        attainment = share(count["fixed_in_time"], count["fixed_in_time"] + count["fixed_late"])
        rows.append(Findings(severity=severity, attainment=attainment, **linked))
    return rows
