"""A snooze is a time on the row that the queue compares with now, so it ends with no worker running."""

from datetime import UTC, datetime, timedelta

from django.db import transaction
from django.utils import timezone

from alerts.models import Alert
from alerts.workflow.base import lock, save
from soc.accounts.models import Membership
from soc.activity import log
from soc.core.errors import Conflict, Invalid

LONGEST = timedelta(days=30)
LONGEST_MINUTES = LONGEST // timedelta(minutes=1)


@transaction.atomic
def snooze(
    key: object,
    *,
    minutes: int | None = None,
    until: datetime | None = None,
    reason: str = "",
    spare_others: bool = False,
    actor: Membership,
) -> Alert:
    """With `spare_others`, an alert that someone else holds is refused: the queue row was stale."""
    alert = lock(key, actor)
    until = _end(minutes, until)
    if not alert.is_open:
        raise Conflict(f"{alert.reference} is {alert.get_status_display().lower()} and cannot be snoozed.")
    if spare_others and alert.assigned_to_id not in (None, actor.user_id):
        raise Conflict(f"{alert.assigned_to} claimed {alert.reference} first, so it was not snoozed.")
    before = alert.snoozed_until if alert.is_snoozed else None
    save(alert, snoozed_until=until, snooze_reason=reason)
    description = f"Snoozed until {until:%Y-%m-%d %H:%M} UTC"
    log.record(alert, "snoozed", description, actor=actor, before=before, after=until, reason=reason)
    return alert


@transaction.atomic
def wake(key: object, *, actor: Membership) -> Alert:
    alert = lock(key, actor)
    if alert.is_snoozed:
        log.record(alert, "woken", "Ended the snooze", actor=actor, before=alert.snoozed_until)
    if alert.snoozed_until:
        save(alert, snoozed_until=None, snooze_reason="")
    return alert


def _end(minutes: int | None, until: datetime | None) -> datetime:
    now = timezone.now()
    if minutes is not None and until is None:
        if not 0 < minutes <= LONGEST_MINUTES:
            raise Invalid("duration_minutes", f"Snooze for 1 to {LONGEST_MINUTES} minutes (30 days).")
        return now + timedelta(minutes=minutes)
    if until is None or minutes is not None:
        raise Invalid("duration_minutes", "Give either duration_minutes or until.")
    if not now < until <= now + LONGEST:
        raise Invalid("until", "Choose a time in the future, at most 30 days ahead.")
    return until.astimezone(UTC)
