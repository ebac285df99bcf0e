"""From an event to notices and queued deliveries, inside the transaction of the change that caused it.

`emit` only reads and inserts. It waits for no lock and calls no other machine, so it is safe under intake's locks.
"""

from collections.abc import Iterable
from datetime import timedelta
from uuid import UUID

from django.db import transaction
from django.utils import timezone
from procrastinate.contrib.django import app

from soc.accounts.access import members_who_can
from soc.core import sql
from soc.core.severity import RANK
from soc.notifications.kinds import TRAITS
from soc.notifications.models import Delivery, Destination, Event, Notice, Passage, Rule
from soc.notifications.text import one_line

BURST = 3
BURST_WINDOW = timedelta(minutes=5)
"""A rule with no cooldown lets BURST events through singly in this time. The rest are summarised once a minute."""


@transaction.atomic(savepoint=False)
def emit(event: Event) -> Event:
    """Save the event and route it by its tenant's rules. A kind that has no rules goes to its recipient alone."""
    event.title = one_line(event.title)
    event.fingerprint_key = event.fingerprint_key or f"{event.event_type}:tenant:{event.tenant_id}"
    event.save(force_insert=True)
    if event.event_type not in TRAITS:
        _notify(event, [event.recipient_id] if event.recipient_id else [])
        return event
    rules = list(Rule.objects.for_tenant(event.tenant_id).filter(event_type=event.event_type))
    for rule in rules or [built_in_rule(event)]:
        if RANK[event.severity] <= RANK[rule.minimum_severity]:
            lane = f"{rule.pk or event.event_type}:{event.recipient_id or ''}"
            if _is_clear(rule, lane):
                let_through(event, rule, lane)
            else:
                Passage.objects.create(tenant_id=event.tenant_id, event=event, rule_id=rule.pk, lane=lane, held=True)
    return event


def built_in_rule(event: Event) -> Rule:
    traits = TRAITS[event.event_type]
    rule = Rule(
        tenant_id=event.tenant_id, minimum_severity=traits.minimum_severity, cooldown_minutes=traits.cooldown_minutes
    )
    rule.pk = None
    return rule


def let_through(event: Event, rule: Rule, lane: str) -> None:
    Passage.objects.create(tenant_id=event.tenant_id, event=event, rule_id=rule.pk, lane=lane, held=False)
    if rule.in_app and event.recipient_id:
        _notify(event, [event.recipient_id])
    elif rule.in_app:
        audience = members_who_can(event.tenant, TRAITS[event.event_type].audience)
        _notify(event, [member.user_id for member in audience if member.user_id != event.actor_id])
    if rule.pk:
        queue(event, Destination.objects.for_tenant(event.tenant_id).filter(rules=rule, is_active=True))


def queue(event: Event, destinations: Iterable[Destination]) -> None:
    deliveries = [Delivery(tenant_id=event.tenant_id, event=event, destination=each) for each in destinations]
    if deliveries:
        Delivery.objects.bulk_create(deliveries, ignore_conflicts=True)  # two rules may name one destination
        wake_sender()


def wake_sender() -> None:
    """The job is a row in the caller's transaction. Its lock keeps all sending to one of the worker's slots."""
    app.configure_task("send_deliveries", lock="send_deliveries").defer()


def is_cooling(rule: Rule, lane: str) -> bool:
    return bool(rule.cooldown_minutes) and _sent(rule, lane, timedelta(minutes=rule.cooldown_minutes)) > 0


def lock_lane(tenant_id: UUID, lane: str, *, wait: bool) -> bool:
    return sql.lock(f"notifications:{tenant_id}:{lane}", wait=wait)


def _is_clear(rule: Rule, lane: str) -> bool:
    # An event that overtook those held would restart the cooldown, and in a flood their summary would never leave.
    if Passage.objects.for_tenant(rule.tenant_id).filter(lane=lane, held=True).exists():
        return False
    if not rule.cooldown_minutes:
        return _sent(rule, lane, BURST_WINDOW) < BURST
    # Of two simultaneous events, the one that misses the lock is held for the summary.
    return lock_lane(rule.tenant_id, lane, wait=False) and not is_cooling(rule, lane)


def _sent(rule: Rule, lane: str, within: timedelta) -> int:
    sent = Passage.objects.for_tenant(rule.tenant_id).filter(lane=lane, held=False)
    return sent.filter(created_at__gt=timezone.now() - within).count()


def _notify(event: Event, user_ids: list[UUID]) -> None:
    notices = [Notice(tenant_id=event.tenant_id, event=event, user_id=user_id) for user_id in user_ids]
    Notice.objects.bulk_create(notices, ignore_conflicts=True)
