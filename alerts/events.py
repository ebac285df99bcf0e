"""What people are told about alerts."""

from collections.abc import Iterable, Mapping
from typing import Any
from uuid import UUID

from django.urls import reverse

from alerts.models import Alert
from soc.accounts.models import Membership, Tenant
from soc.core.severity import Severity
from soc.notifications import text
from soc.notifications.kinds import Kind
from soc.notifications.models import Event
from soc.notifications.routing import emit


def raised(tenant: Tenant, rows: Iterable[Mapping[str, Any]]) -> None:
    """One event for the open critical alerts among rows that intake has just created or escalated."""
    critical = [row for row in rows if row["severity"] == Severity.CRITICAL and row["ended_at"] is None]
    if not critical:
        return
    names = [f"{row['reference']} {row['title']}" for row in critical[: text.LISTED]]
    event = Event(tenant=tenant, event_type=Kind.CRITICAL_ALERT, severity=Severity.CRITICAL, count=len(critical))
    event.list_path = _list("severity=critical&status=open&sort=-created_at")
    if len(critical) == 1:
        alert_id = UUID(str(critical[0]["id"]))
        event.title, event.path = f"New critical alert: {names[0]}", reverse("alert", args=[alert_id])
        event.fingerprint_key = f"{event.event_type}:{alert_id}"
        event.metadata = {"id": str(alert_id), "reference": critical[0]["reference"]}
    else:
        event.title, event.path = f"{len(critical):,} new critical alerts", event.list_path
        event.body = text.listed(names, len(critical))
    emit(event)


def assigned(alert: Alert, actor: Membership) -> None:
    if alert.assigned_to_id not in (None, actor.user_id):
        event = _about(alert, Kind.ALERT_ASSIGNED, "Assigned to you", actor, "assignee=me&status=open")
        event.recipient_id = alert.assigned_to_id
        emit(event)


def marked_malicious(alert: Alert, actor: Membership) -> None:
    query = f"disposition={alert.disposition}&sort=-disposition_set_at"
    emit(_about(alert, Kind.ALERT_MALICIOUS, "Marked Malicious", actor, query))


def _about(alert: Alert, kind: str, news: str, actor: Membership, query: str) -> Event:
    return Event(
        tenant=actor.tenant,
        event_type=kind,
        fingerprint_key=f"{kind}:{alert.pk}",
        severity=alert.severity,
        title=f"{news}: {alert}",
        body=text.one_line(f"By {actor}"),
        path=alert.get_absolute_url(),
        list_path=_list(query),
        metadata={"id": str(alert.pk), "reference": alert.reference},
        actor_id=actor.user_id,
    )


def _list(query: str) -> str:
    return f"{reverse('alerts')}?{query}"
