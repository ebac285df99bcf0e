"""What people are told about findings."""

from collections import Counter
from datetime import datetime, timedelta

from django.db.models import Count, TextField, Value
from django.db.models.functions import Concat
from django.urls import reverse

from findings import sla
from findings.models import Finding
from findings.states import Status
from soc.accounts.models import Membership, Tenant, User
from soc.core.severity import RANK, worst
from soc.notifications import text
from soc.notifications.evaluation import evaluator, newly_true
from soc.notifications.kinds import Kind
from soc.notifications.models import Event, Watermark
from soc.notifications.routing import emit
from soc.notifications.summaries import RECOUNTS

EXPIRY_WARNING = timedelta(days=7)


def assigned(finding: Finding, user: User | None, actor: Membership | None) -> None:
    if user is None or (actor and actor.user_id == user.pk):
        return
    emit(
        Event(
            tenant_id=finding.tenant_id,
            event_type=Kind.FINDING_ASSIGNED,
            fingerprint_key=f"{Kind.FINDING_ASSIGNED}:{finding.pk}",
            severity=finding.severity,
            title=f"Assigned to you: {finding.reference} {finding.title}",
            body=text.one_line(f"By {actor}") if actor else "",
            path=finding.get_absolute_url(),
            list_path=_list("assignee=me&status=open"),
            metadata={"id": str(finding.pk), "reference": finding.reference},
            recipient=user,
            actor_id=actor.user_id if actor else None,
        )
    )


@evaluator("sla_due")
def evaluate_overdue(tenant: Tenant, last: Watermark, now: datetime) -> None:
    """One event if anything has become overdue since the last evaluation, with the counts of all that is overdue."""
    overdue = Finding.objects.for_tenant(tenant).filter(sla.overdue(now))
    newly = (overdue.filter(due_at__gt=last.evaluated_at) if last.evaluated_at else overdue).count()
    if newly and (event := _overdue(tenant, newly, now)):
        emit(event)


def _overdue(tenant: Tenant, newly: int, now: datetime) -> Event | None:
    overdue = Finding.objects.for_tenant(tenant).filter(sla.overdue(now))
    if not (counts := dict(overdue.values_list("severity").annotate(Count("pk")))):
        return None
    total = sum(counts.values())
    newly = min(newly, total)
    return Event(
        tenant=tenant,
        event_type=Kind.SLA_DUE,
        fingerprint_key=f"sla_due:tenant:{tenant.pk}",
        severity=worst(*counts),
        title=f"{text.counted(total, 'finding is', 'findings are')} overdue",
        body=f"{text.by_severity(counts)}. Newly overdue: {newly:,}.",
        path=_list("overdue=true"),
        count=newly,
        metadata={
            "overdue_total": total,
            "overdue_by_severity": {severity: counts.get(severity, 0) for severity in sla.DEFAULT_DAYS},
            "newly_overdue": newly,
        },
    )


RECOUNTS[Kind.SLA_DUE] = _overdue


@evaluator("risk_expiring")
def evaluate_acceptances(tenant: Tenant, last: Watermark, now: datetime) -> None:
    """The expiry is part of what is said, so an acceptance that is renewed is announced again before its new end."""
    ending = Finding.objects.for_tenant(tenant).filter(expires_at__gt=now, expires_at__lte=now + EXPIRY_WARNING)
    subjects = ending.annotate(fact=Concat(Value("expires "), "expires_at", output_field=TextField()))
    rows = newly_true(tenant, subjects, "severity", "reference", "title", "expires_at", keep_until=now + EXPIRY_WARNING)
    if not rows:
        return
    rows.sort(key=lambda row: (row.expires_at, RANK[row.severity]))
    first, counts = rows[0], Counter(row.severity for row in rows)
    event = Event(tenant=tenant, event_type=Kind.RISK_EXPIRING, severity=worst(*counts), count=len(rows))
    event.list_path, event.metadata = _list(f"status={Status.RISK_ACCEPTED}"), {"by_severity": counts}
    if len(rows) == 1:
        event.title = f"Risk acceptance about to expire: {first.reference} {first.title}"
        event.body = f"The finding reopens on {first.expires_at:%Y-%m-%d at %H:%M} UTC."
        event.path = reverse("finding", args=[first.id])
    else:
        event.title, event.path = f"{len(rows):,} risk acceptances expire soon", event.list_path
        names = [f"{row.expires_at:%Y-%m-%d}: {row.reference} {row.title}" for row in rows[: text.LISTED]]
        event.body = text.listed(names, len(rows))
    emit(event)


def _list(query: str) -> str:
    return f"{reverse('findings')}?{query}"
