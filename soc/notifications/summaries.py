"""What a cooldown or a flood held back leaves as one event per lane."""

from collections.abc import Callable
from datetime import datetime
from uuid import UUID

from django.db import transaction
from django.db.models import Count, Sum
from django.utils import timezone

from soc.accounts.models import Tenant
from soc.core import sql
from soc.core.severity import worst
from soc.notifications import routing, text
from soc.notifications.kinds import TRAITS
from soc.notifications.models import Event, Passage, Rule

# Deleting is what chooses the events, so one that is held meanwhile is in this summary or stays for the next.
TAKE_SQL = "DELETE FROM notifications_passage WHERE tenant_id = %s AND lane = %s AND held RETURNING event_id"
RECOUNTS: dict[str, Callable[[Tenant, int, datetime], Event | None]] = {}
"""For a kind that reports the totals of its moment: makes it afresh, given how many things were new while it waited."""


def release_held() -> None:
    for tenant_id, lane in Passage.objects.across_tenants().filter(held=True).values_list("tenant", "lane").distinct():
        _release(tenant_id, lane)


@transaction.atomic
def _release(tenant_id: UUID, lane: str) -> None:
    routing.lock_lane(tenant_id, lane, wait=True)
    first = Passage.objects.for_tenant(tenant_id).filter(lane=lane, held=True).select_related("event").first()
    if first is None:
        return
    own = Rule.objects.for_tenant(tenant_id).filter(pk=first.rule_id).first() if first.rule_id else None
    rule = own or routing.built_in_rule(first.event)  # what a deleted rule held is not lost
    if not routing.is_cooling(rule, lane):
        ids = [event_id for (event_id,) in sql.fetch(TAKE_SQL, [tenant_id, lane])]
        if recount := RECOUNTS.get(first.event.event_type):
            news = Event.objects.for_tenant(tenant_id).filter(pk__in=ids).aggregate(things=Sum("count"))["things"]
            if (event := recount(first.event.tenant, news, timezone.now())) is None:
                return
            event.save(force_insert=True)
        else:
            event = first.event if len(ids) == 1 else _summarise(tenant_id, ids)
        routing.let_through(event, rule, lane)


def _summarise(tenant_id: UUID, ids: list[UUID]) -> Event:
    held = Event.objects.for_tenant(tenant_id).filter(pk__in=ids)
    groups = list(held.values("severity", "actor").annotate(things=Sum("count"), events=Count("pk")))
    recent = list(held.order_by("-created_at", "-pk")[: text.LISTED])
    latest, traits = recent[0], TRAITS[recent[0].event_type]
    count, actors = sum(group["things"] for group in groups), {group["actor"] for group in groups}
    return Event.objects.create(
        tenant_id=tenant_id,
        event_type=latest.event_type,
        fingerprint_key=f"{latest.event_type}:tenant:{tenant_id}",
        severity=worst(*(group["severity"] for group in groups)),
        title=f"{count:,} {traits.summary}",
        body=_listed(recent, count),
        path=latest.list_path or latest.path,
        count=count,
        metadata={"summarised_events": len(ids)},
        recipient_id=latest.recipient_id,
        actor_id=actors.pop() if len(actors) == 1 else None,
    )


def _listed(recent: list[Event], count: int) -> str:
    rest = count - sum(event.count for event in recent)
    # The title of an event about one thing is "What happened: its name", and the summary's own title says what.
    names = [event.title.split(": ", 1)[-1] if event.count == 1 else event.title for event in recent]
    return text.listed(names, len(recent) + rest)
