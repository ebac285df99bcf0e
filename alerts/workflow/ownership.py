"""Who holds an alert."""

from django.db import transaction
from django.utils import timezone

from alerts import events
from alerts.models import Alert
from alerts.queue import Queue
from alerts.sla import PICKUP_TARGETS_SQL
from alerts.workflow.base import lock, pickup, save
from soc.accounts.access import assignable_user
from soc.accounts.capabilities import Capability
from soc.accounts.models import Membership, User
from soc.activity import log
from soc.core import sql
from soc.core.errors import Conflict
from soc.core.ids import as_uuid

# Compare-and-set: of any number of simultaneous claims, one finds `assigned_to_id IS NULL`.
CLAIM_SQL = f"""
    UPDATE alerts_alert
    SET assigned_to_id = %(user)s, assigned_at = %(now)s, updated_at = %(now)s,
        picked_up_at = coalesce(picked_up_at, %(now)s),
        pickup_met = coalesce(pickup_met, %(now)s <= first_seen + target.span)
    FROM ({PICKUP_TARGETS_SQL}) AS target
    WHERE id = %(id)s AND tenant_id = %(tenant)s AND target.severity = alerts_alert.severity
      AND assigned_to_id IS NULL AND ended_at IS NULL
    RETURNING {sql.columns(Alert)}
"""
CANDIDATES = 20


def claim(key: object, *, actor: Membership) -> Alert:
    """Claiming one's own alert again changes nothing and succeeds."""
    actor.require(Capability.ALERTS_WRITE)
    alerts = Alert.objects.for_tenant(actor.tenant_id)
    alert_id = as_uuid(key) or alerts.only("pk").find(key).pk
    while not (alert := _try_claim(alert_id, actor)):
        alert = alerts.select_related("assigned_to").find(alert_id)
        if not alert.is_open:
            raise _conflict(alert, f"{alert.reference} is {alert.get_status_display().lower()} and cannot be claimed.")
        if alert.assigned_to_id == actor.user_id:
            return alert
        if alert.assigned_to:
            raise _conflict(alert, f"{alert.assigned_to} claimed {alert.reference} first.")
        # Its winner released it between the two statements, so it is free again.
    return alert


def claim_next(*, actor: Membership, period: str = "all") -> Alert | None:
    actor.require(Capability.ALERTS_WRITE)
    while rows := Queue.of(actor, period).rows(unassigned=range(CANDIDATES)):
        for row in rows:
            if alert := _try_claim(row.id, actor):
                return alert
    return None


@transaction.atomic
def release(key: object, *, actor: Membership) -> Alert:
    """Only the owner releases, so a stale page cannot take an alert from its new owner."""
    alert = lock(key, actor)
    if alert.assigned_to_id not in (None, actor.user_id):
        raise _conflict(alert, f"{alert.reference} belongs to {alert.assigned_to} now, so it was not released.")
    return _hand(alert, None, actor)


@transaction.atomic
def assign(
    key: object,
    user_id: object,
    *,
    actor: Membership,
    field: str = "assigned_to_id",
    expected: str | None = None,
    note: str = "",
) -> Alert:
    """Give the alert to someone, or with None to nobody, whoever has it.

    A page passes the owner it showed as `expected` ("" for nobody), and is refused if that has changed.
    """
    alert = lock(key, actor)
    user = assignable_user(actor.tenant, user_id, Capability.ALERTS_WRITE, field=field)
    if expected is not None and expected != str(alert.assigned_to_id or "") and user != alert.assigned_to:
        raise _conflict(alert, f"{alert.reference} went to {alert.assigned_to or 'nobody'} meanwhile.")
    changes_hands = user != alert.assigned_to
    _hand(alert, user, actor, note)
    if changes_hands:
        events.assigned(alert, actor, note)
    return alert


@transaction.atomic
def return_to_queue(member: Membership, actor: log.Actor) -> None:
    """Unassign the open alerts of someone who can no longer work them."""
    if not member.can(Capability.ALERTS_WRITE):
        held = Alert.objects.for_tenant(member.tenant_id).filter(assigned_to=member.user_id, ended_at=None)
        for alert in held.select_for_update(no_key=True).order_by("pk"):
            _hand(alert, None, actor, "They no longer work alerts in this tenant.")


@transaction.atomic
def _try_claim(alert_id: object, actor: Membership) -> Alert | None:
    params = {"id": alert_id, "tenant": actor.tenant_id, "user": actor.user_id, "now": timezone.now()}
    for row in sql.fetch(CLAIM_SQL, params, prepare=True):
        [alert] = sql.instances(row, Alert)
        alert.assigned_to = actor.user
        _record(alert, None, actor, f"Claimed by {actor}")
        return alert
    return None


def _hand(alert: Alert, user: User | None, actor: log.Actor, note: str = "") -> Alert:
    previous = alert.assigned_to
    if user == previous:
        return alert
    if user:
        save(alert, assigned_to=user, assigned_at=timezone.now(), **pickup(alert))
    else:
        save(alert, assigned_to=None, assigned_at=None)
    _record(alert, previous, actor, f"Changed assignee from {previous or 'nobody'} to {user or 'nobody'}", note)
    return alert


def _record(alert: Alert, previous: User | None, actor: log.Actor, description: str, note: str = "") -> None:
    log.record(
        alert,
        "assignment",
        description,
        actor=actor,
        before=previous and str(previous),
        after=alert.assigned_to and str(alert.assigned_to),
        previous_assignee_id=previous and previous.pk,
        assignee_id=alert.assigned_to_id,
        reason=note,
    )


def _conflict(alert: Alert, detail: str) -> Conflict:
    owner = alert.assigned_to
    return Conflict(detail, assigned_to_id=alert.assigned_to_id, assigned_to_name=owner and str(owner))
