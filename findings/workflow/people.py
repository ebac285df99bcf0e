"""Who answers for a finding (its owner), who works on it (its assignee), and what they say."""

from datetime import datetime

from django.db import transaction
from django.utils import timezone

from findings import events
from findings.models import Finding
from findings.workflow.base import lock, save
from soc.accounts.access import assignable_user
from soc.accounts.capabilities import Capability
from soc.accounts.models import Membership, User
from soc.activity import log
from soc.core.errors import Conflict

WORKS = Capability.FINDINGS_TRIAGE
"""What an assignee, or the writer of a comment, must be able to do."""
ROLES = {"assignee": WORKS, "owner": Capability.FINDINGS_VIEW}


def assign(key: object, user_id: object, *, actor: Membership, expected: str | None = None) -> Finding:
    """A page passes the person it showed as `expected` ("" for nobody), and is refused if that has changed."""
    return _name(key, "assignee", user_id, actor, expected)


def set_owner(key: object, user_id: object, *, actor: Membership, expected: str | None = None) -> Finding:
    return _name(key, "owner", user_id, actor, expected)


def comment(key: object, text: str, *, actor: Membership) -> Finding:
    finding = Finding.objects.for_tenant(actor.tenant_id).defer("search").find(key)
    actor.require(WORKS)
    log.comment(finding, text, actor=actor)
    return finding


@transaction.atomic
def unassign_member(member: Membership, actor: log.Actor) -> None:
    """Ended findings are freed too, or one that came back would go to someone who has left."""
    for role, capability in ROLES.items():
        if not member.can(capability):
            held = Finding.objects.for_tenant(member.tenant_id).filter(**{role: member.user_id}).defer("search")
            for finding in held.select_for_update(no_key=True).order_by("pk"):
                hand(finding, role, None, actor, reason="They no longer work on findings in this tenant.")


@transaction.atomic
def _name(key: object, role: str, user_id: object, actor: Membership, expected: str | None) -> Finding:
    finding = lock(key, actor, Capability.FINDINGS_ASSIGN)
    user = assignable_user(actor.tenant, user_id, ROLES[role], field=f"{role}_id")
    current = getattr(finding, role)
    if user == current:
        return finding
    if expected is not None and expected != str(current.pk if current else ""):
        raise Conflict(f"The {role} of {finding.reference} changed to {current or 'nobody'} meanwhile.")
    hand(finding, role, user, actor)
    if role == "assignee":
        events.assigned(finding, user, actor)
    return finding


def hand(
    finding: Finding, role: str, user: User | None, actor: log.Actor, *, reason: str = "", now: datetime | None = None
) -> None:
    """Write a change that the caller has checked, on a row that it has locked."""
    previous, now = getattr(finding, role), now or timezone.now()
    save(finding, updated_at=now, **{role: user})
    entry = log.entry(
        finding,
        "assignment" if role == "assignee" else "owner_changed",
        f"Changed {role} from {previous or 'nobody'} to {user or 'nobody'}",
        actor=actor,
        before=previous and str(previous),
        after=user and str(user),
        reason=reason,
    )
    log.write([entry | {"created_at": now}])
