from datetime import timedelta

from django.conf import settings
from django.db.models import TextField, Value
from django.db.models.functions import Concat, Trim
from django.utils import timezone

from soc.notifications.models import Delivery, Event, Mark, State

GIVE_UP_AFTER = timedelta(days=1)
"""The backlog of a destination that stays dead is not sent when it comes back days later."""
BATCH = 2000


def prune() -> None:
    now = timezone.now()
    stale = Delivery.objects.across_tenants().filter(state=State.PENDING, created_at__lt=now - GIVE_UP_AFTER)
    error = Trim(Concat("error", Value(" Given up: it was still failing after a day."), output_field=TextField()))
    failing = stale.filter(destination__resting_until__gt=now - timedelta(hours=1))
    failing.update(state=State.FAILED, next_attempt_at=None, error=error)
    Mark.objects.across_tenants().filter(keep_until__lt=now).delete()
    events = Event.objects.across_tenants()
    old = events.filter(created_at__lt=now - timedelta(days=max(settings.SOC_DELIVERY_DAYS, 2)))
    while ids := list(old.values_list("pk", flat=True)[:BATCH]):
        events.filter(pk__in=ids).only("pk").delete()  # with their notices, passages and deliveries
