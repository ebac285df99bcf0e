"""The end of a run is news to whoever started it, and to nobody else. A dry run changes nothing, so it is no news."""

from django.utils import timezone

from soc.accounts.models import Membership
from soc.core.severity import Severity
from soc.notifications.kinds import Kind
from soc.notifications.models import Event, Notice
from soc.notifications.routing import emit
from soc.operations.models import OperationRun, State


def ended(run: OperationRun) -> None:
    if run.initiator is None or run.params.get("dry_run"):
        return
    failed = run.state == State.FAILED
    emit(
        Event(
            tenant_id=run.tenant_id,
            event_type=Kind.OPERATION_ENDED,
            fingerprint_key=_key(run),
            severity=Severity.HIGH if failed else Severity.MEDIUM if run.caveat else Severity.INFO,
            title=f"{'Failed' if failed else run.caveat or 'Finished'}: {run.title}",
            body=run.summary,
            path=run.get_absolute_url(),
            recipient_id=run.initiator.user_id,
        )
    )


def seen(run: OperationRun, member: Membership) -> None:
    """Whoever has been shown how a run ended has no need to read its notice."""
    unread = Notice.objects.for_tenant(member.tenant_id).filter(user=member.user_id, read_at=None)
    unread.filter(event__fingerprint_key=_key(run)).update(read_at=timezone.now())


def _key(run: OperationRun) -> str:
    return f"{Kind.OPERATION_ENDED}:{run.pk}"
