from uuid import UUID

from findings.drift import changes
from findings.drift.changes import Change
from findings.drift.masking import Masker
from findings.drift.models import DriftScope, loaded
from findings.drift.records import as_records
from findings.models import ImportRun
from findings.reconcile import lock_scope, reconcile
from findings.records import Report
from findings.states import FindingType
from soc.accounts.models import Membership


def masker_for(workspace_id: UUID) -> Masker:
    return Masker(str(workspace_id))


def lock(key: object, actor: Membership, *capabilities: str) -> DriftScope:
    for capability in capabilities:
        actor.require(capability)
    scopes = DriftScope.objects.for_tenant(actor.tenant_id)
    lock_scope(actor.tenant_id, scopes.only("key").find(key).key)
    return scopes.find(key)


def unaccepted(scope: DriftScope) -> list[Change]:
    return changes.since_accepted(loaded(scope.accepted), loaded(scope.latest))


def off_baseline(scope: DriftScope) -> list[Change]:
    if not (scope.baseline and scope.latest_at):
        return []
    return list(changes.from_baseline(loaded(scope.baseline.policies), loaded(scope.latest)))


def save(scope: DriftScope, open_changes: list[Change]) -> None:
    scope.policy_count, scope.change_count = len(scope.latest), len(open_changes)
    scope.version = changes.version_of(open_changes)
    scope.save()


def report(
    scope: DriftScope, found: list[Change], tools: set[str], *, actor: Membership | None, file_name: str = ""
) -> ImportRun:
    """Open findings of these `tools` resolve unless found. A doubtful export is held before it gets here."""
    return reconcile(
        scope.tenant,
        scope.key,
        Report(format="drift", tools=tools, records=as_records(scope, found)),
        actor=actor,
        finding_type=FindingType.DRIFT,
        file_name=file_name,
        allow_mass_resolve=True,
    )
