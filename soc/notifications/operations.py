"""The end of a run is news to whoever started it, and to nobody else."""

from soc.core.severity import Severity
from soc.notifications.kinds import Kind
from soc.notifications.models import Event
from soc.notifications.routing import emit
from soc.operations.models import OperationRun, State


def ended(run: OperationRun) -> None:
    if run.initiator is None:
        return
    failed = run.state == State.FAILED
    emit(
        Event(
            tenant_id=run.tenant_id,
            event_type=Kind.OPERATION_ENDED,
            fingerprint_key=f"{Kind.OPERATION_ENDED}:{run.pk}",
            severity=Severity.HIGH if failed else Severity.INFO,
            title=f"{'Failed' if failed else 'Finished'}: {run.title}",
            body=run.summary,
            path=run.get_absolute_url(),
            recipient_id=run.initiator.user_id,
        )
    )
