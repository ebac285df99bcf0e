"""Making changes part of the accepted snapshot. Each function takes the version that the person was shown."""

from django.db import transaction
from django.utils import timezone

from findings.drift import changes
from findings.drift.changes import Change
from findings.drift.models import DriftScope, loaded, stored
from findings.drift.records import key_of
from findings.drift.workflow.base import lock, save, unaccepted
from findings.models import Finding
from findings.states import CHANGE_ACCEPTED, Status
from findings.workflow.status import move
from soc.accounts.capabilities import Capability
from soc.accounts.models import Membership
from soc.activity import log
from soc.core.errors import Conflict

STALE = "Nothing was accepted: this has changed since the page was loaded. Reload it and look again."


@transaction.atomic
def accept_change(key: object, version: str, *, actor: Membership) -> Change:
    scope = lock(key, actor, Capability.FINDINGS_RISK_ACCEPT)
    change = next((change for change in unaccepted(scope) if change.version == version), None)
    if change is None:
        raise Conflict(STALE)
    scope.accepted = stored(changes.with_change(loaded(scope.accepted), change))
    scope.accepted_at = timezone.now()
    save(scope, unaccepted(scope))
    description = f"Accepted a change. {change.dimension.label}: {change.policy.name}"
    log.record(scope, "change_accepted", description, actor=actor, after=change.rows)
    resolve_accepted(scope, [change], actor=actor)
    return change


@transaction.atomic
def accept_all(key: object, version: str, *, actor: Membership) -> int:
    scope = lock(key, actor, Capability.FINDINGS_RISK_ACCEPT)
    found = unaccepted(scope)
    if not found or changes.version_of(found) != version:
        raise Conflict(STALE)
    accept_latest(scope, found, actor=actor)
    save(scope, [])
    return len(found)


def accept_latest(scope: DriftScope, found: list[Change], *, actor: Membership | None) -> int:
    """Returns how many findings that resolved. The caller holds the lock, and saves the scope."""
    scope.accepted, scope.accepted_at = scope.latest, timezone.now()
    accepted = [{"policy": each.policy.name, "dimension": each.dimension, "rows": each.rows} for each in found]
    description = f"Accepted the latest export, with {len(found):,} change{'' if len(found) == 1 else 's'}"
    log.record(scope, "snapshot_accepted", description, actor=actor, after=accepted)
    return resolve_accepted(scope, found, actor=actor)


def resolve_accepted(scope: DriftScope, accepted: list[Change], *, actor: Membership | None) -> int:
    keys = [key_of(scope, change) for change in accepted]
    findings = Finding.objects.for_tenant(scope.tenant_id).filter(recurrence_key__in=keys).defer("search", "evidence")
    resolved = 0
    for finding in findings.select_for_update(no_key=True).order_by("pk"):
        log.record(finding, "change_accepted", "Accepted the change into the scope's snapshot", actor=actor)
        if finding.is_open:
            move(finding, Status.RESOLVED, actor=actor, now=timezone.now(), reason=CHANGE_ACCEPTED)
            resolved += 1
    return resolved
