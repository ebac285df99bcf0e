from datetime import timedelta

import time_machine
from django.utils import timezone

from soc.notifications.kinds import Kind
from soc.notifications.models import Delivery, Destination, Event, Notice, Rule
from soc.notifications.routing import emit
from soc.notifications.sending import drain


def notices(member):
    """Titles, oldest first."""
    rows = Notice.objects.for_tenant(member.tenant).filter(user=member.user)
    return list(rows.order_by("pk").values_list("event__title", flat=True))


def events(tenant, kind):
    return list(Event.objects.for_tenant(tenant).filter(event_type=kind).order_by("pk"))


def deliveries(tenant):
    return list(Delivery.objects.for_tenant(tenant).order_by("pk"))


def happen(tenant, title="Something happened", **fields):
    usual = {"event_type": Kind.CRITICAL_ALERT, "severity": "critical", "path": "/alerts"}
    return emit(Event(tenant=tenant, title=title, **usual | fields))


def make_rule(tenant, *destinations, event_type=Kind.CRITICAL_ALERT, **fields):
    rule = Rule.objects.create(tenant=tenant, event_type=event_type, **fields)
    rule.destinations.set(destinations)
    return rule


def make_destination(tenant, address="soc@test.example", channel="email", name="Test destination", **fields):
    return Destination.objects.create(tenant=tenant, name=name, channel=channel, address=address, **fields)


def deliver(destination, **fields):
    """Queue one event for the destination, try it once, and return the delivery."""
    make_rule(destination.tenant, destination, event_type=fields.get("event_type", Kind.CRITICAL_ALERT))
    happen(destination.tenant, **fields)
    drain(destination.pk)
    return deliveries(destination.tenant)[-1]


def later(**span):
    return time_machine.travel(timezone.now() + timedelta(**span))
