"""What administrators ask of destinations and deliveries. The worker does the sending, so no request waits for it."""

from django.db import transaction
from django.db.models import QuerySet
from django.urls import reverse
from django.utils import timezone

from soc.accounts.models import User
from soc.activity import log
from soc.core.severity import Severity
from soc.notifications import routing, sending
from soc.notifications.kinds import Kind
from soc.notifications.models import Delivery, Destination, Event, State
from soc.notifications.text import one_line


@transaction.atomic
def send_test(destination: Destination, *, actor: User) -> None:
    sending.rest(destination, None)
    if destination.deliveries.filter(state=State.PENDING, event__event_type=Kind.TEST).exists():
        routing.wake_sender()
        return
    event = Event(
        tenant_id=destination.tenant_id,
        event_type=Kind.TEST,
        severity=Severity.INFO,
        title=f"A test of the destination {destination}",
        body=one_line(f"Sent by {actor}. Nothing needs doing."),
        path=reverse("notices"),
        actor=actor,
    )
    routing.queue(routing.emit(event), [destination])
    # Ahead of any backlog, whose first failure would put the destination to rest again.
    event.deliveries.update(next_attempt_at=destination.tenant.created_at)
    log.record(destination, "test_sent", f"Sent a test to the destination {destination}", actor=actor)


@transaction.atomic
def send_again(deliveries: QuerySet[Delivery]) -> int:
    """Give the failed ones a new round of attempts, and say how many they were."""
    now = timezone.now()
    count = deliveries.filter(state=State.FAILED).update(
        state=State.PENDING, attempts=0, created_at=now, next_attempt_at=now
    )
    routing.wake_sender()
    return count
