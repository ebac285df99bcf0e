"""Status, verdict, severity and comments."""

from typing import Any, NamedTuple

from django.db import transaction
from django.utils import timezone

from alerts import events, sla, summary
from alerts.models import Alert
from alerts.states import ENDED, SPELLINGS, TRANSITIONS, Disposition, Status
from alerts.workflow.base import lock, pickup, save
from alerts.workflow.ownership import assign
from soc.accounts.access import people
from soc.accounts.capabilities import Capability
from soc.accounts.models import Membership
from soc.activity import log
from soc.core.errors import Conflict, Invalid
from soc.core.severity import RANK

NO_REASON_WARNING = "This false positive has no reason. One helps whoever tunes the rule."


class Shown(NamedTuple):
    """What a page showed. Its verdict is refused if a colleague has judged or taken the alert since."""

    verdict: str
    owner: str
    """A user's id, or "" for nobody."""


@transaction.atomic
def set_status(key: object, status: str, *, reason: str = "", actor: Membership) -> Alert:
    alert = lock(key, actor)
    before, status = alert.status, SPELLINGS.get(status, status)
    if status not in Status.values:
        raise Invalid("status", f"Choose one of {', '.join(Status.values)}.")
    if status not in TRANSITIONS[before]:
        allowed = [choice.value for choice in TRANSITIONS[before]]
        problem = "already" if status == before else f"and cannot become {status}"
        detail = f"{alert.reference} is {before} {problem}. It can become: {', '.join(allowed)}."
        raise Conflict(detail, status=before, allowed=allowed)
    reopening = not alert.is_open and status not in ENDED
    save(alert, status=str(status), **pickup(alert), **_ending(alert, status))
    description = f"Changed status from {before} to {status}"
    log.record(alert, "status_changed", description, actor=actor, before=before, after=status, reason=reason)
    if status == Status.FALSE_POSITIVE and alert.disposition == Disposition.UNDETERMINED:
        return _judge(alert, Disposition.FALSE_POSITIVE.value, reason, actor)
    if reopening and alert.assigned_to_id:
        working = people(actor.tenant, Capability.ALERTS_WRITE)
        if str(alert.assigned_to_id) not in working:  # or it would be in nobody's queue
            return assign(alert.pk, None, actor=actor)
    return alert


@transaction.atomic
def set_disposition(
    key: object, disposition: str, *, reason: str = "", shown: Shown | None = None, actor: Membership
) -> Alert:
    return _judge(_lock_as_shown(key, shown, actor), disposition, reason, actor)


@transaction.atomic
def conclude(
    key: object, disposition: str, *, reason: str = "", shown: Shown | None = None, actor: Membership
) -> Alert:
    """Give a verdict and close, or do neither. An alert that someone ended meanwhile keeps their verdict."""
    alert = _lock_as_shown(key, shown, actor)
    if not alert.is_open:
        ended, verdict = alert.get_status_display().lower(), alert.get_disposition_display().lower()
        raise Conflict(f"{alert.reference} is {ended} already, with the verdict {verdict}.")
    _judge(alert, disposition, reason, actor)
    return set_status(alert.pk, Status.CLOSED.value, actor=actor)


@transaction.atomic
def edit(key: object, *, actor: Membership, **changes: Any) -> Alert:
    """Set any of `severity`, `priority` and `tags`. A priority that nobody chose follows the severity."""
    alert = lock(key, actor)
    if "severity" in changes and alert.priority == RANK[alert.severity]:
        changes.setdefault("priority", RANK[changes["severity"]])
    changes = {name: value for name, value in changes.items() if value != getattr(alert, name)}
    for name, value in changes.items():
        before = getattr(alert, name)
        description = f"Changed {name} from {_words(before)} to {_words(value)}"
        log.record(alert, f"{name}_changed", description, actor=actor, before=before, after=value)
    if "tags" in changes:
        changes["search"] = summary.search_document(vars(alert) | changes)
    if changes:
        save(alert, **changes)
    return alert


@transaction.atomic
def comment(key: object, text: str, *, actor: Membership) -> Alert:
    alert = lock(key, actor)
    log.comment(alert, text, actor=actor)
    save(alert)
    return alert


def _lock_as_shown(key: object, shown: Shown | None, actor: Membership) -> Alert:
    alert = lock(key, actor)
    if shown and alert.disposition != shown.verdict and alert.disposition_set_by not in (None, actor.user):
        given = alert.get_disposition_display()
        raise Conflict(f"{alert.disposition_set_by} has just marked {alert.reference} as {given}. Nothing was changed.")
    if shown and alert.assigned_to_id not in (None, actor.user_id) and str(alert.assigned_to_id) != shown.owner:
        raise Conflict(f"{alert.assigned_to} has just taken {alert.reference}. Nothing was changed.")
    return alert


def _judge(alert: Alert, disposition: str, reason: str, actor: Membership) -> Alert:
    if disposition not in Disposition.values:
        raise Invalid("disposition", f"Choose one of {', '.join(Disposition.values)}.")
    before, judged = alert.disposition, disposition != Disposition.UNDETERMINED
    reason = reason if judged else ""
    if (disposition, reason) == (before, alert.disposition_reason):
        return alert
    save(
        alert,
        disposition=disposition,
        disposition_reason=reason,
        disposition_set_at=timezone.now() if judged else None,
        disposition_set_by=actor.user if judged else None,
    )
    description = f"Changed disposition from {before} to {disposition}"
    if before == disposition:
        description = f"Changed the reason for the disposition {disposition}"
    log.record(alert, "disposition_changed", description, actor=actor, before=before, after=disposition, reason=reason)
    if disposition == Disposition.TRUE_POSITIVE and before != disposition:
        events.marked_malicious(alert, actor)
    return alert


def _ending(alert: Alert, status: str) -> dict[str, Any]:
    if status not in ENDED:
        # A missed target stays missed. One that was met is judged again when the alert ends again.
        return {"ended_at": None, "resolve_met": False if alert.resolve_met is False else None}
    if not alert.is_open:
        return {}
    now = timezone.now()
    in_time = now <= alert.first_seen + sla.targets(alert.tenant_id)[alert.severity].resolve
    met = in_time and alert.resolve_met is not False
    return {"ended_at": now, "resolve_met": met, "snoozed_until": None, "snooze_reason": ""}


def _words(value: object) -> str:
    return (", ".join(value) or "none") if isinstance(value, list) else str(value)
