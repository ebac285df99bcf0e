"""What people are told about findings."""

from django.urls import reverse

from findings.models import Finding
from soc.accounts.models import Membership, User
from soc.notifications import text
from soc.notifications.kinds import Kind
from soc.notifications.models import Event
from soc.notifications.routing import emit


def assigned(finding: Finding, user: User | None, actor: Membership | None) -> None:
    if user is None or (actor and actor.user_id == user.pk):
        return
    emit(
        Event(
            tenant_id=finding.tenant_id,
            event_type=Kind.FINDING_ASSIGNED,
            fingerprint_key=f"{Kind.FINDING_ASSIGNED}:{finding.pk}",
            severity=finding.severity,
            title=f"Assigned to you: {finding.reference} {finding.title}",
            body=text.one_line(f"By {actor}") if actor else "",
            path=finding.get_absolute_url(),
            list_path=_list("assignee=me&status=open"),
            metadata={"id": str(finding.pk), "reference": finding.reference},
            recipient=user,
            actor_id=actor.user_id if actor else None,
        )
    )


def _list(query: str) -> str:
    return f"{reverse('findings')}?{query}"
