"""Taking in an export: comparing it, or holding it until someone confirms it."""

from django.db import transaction
from django.utils import timezone

from findings.drift import changes
from findings.drift.exports import Export
from findings.drift.holding import Doubt, doubt
from findings.drift.matching import assign_subjects
from findings.drift.models import DriftScope, loaded, stored
from findings.drift.policies import Policy
from findings.drift.receipt import Receipt
from findings.drift.records import BASELINE_TOOL, SNAPSHOT_TOOL
from findings.drift.workflow.accepting import accept_latest
from findings.drift.workflow.base import lock, off_baseline, report, save, unaccepted
from findings.drift.workflow.baselines import set_baseline
from findings.reconcile import clean_scope, lock_scope
from soc.accounts.capabilities import Capability
from soc.accounts.models import Membership, Tenant
from soc.activity import log
from soc.core.errors import Conflict, Refused

MAX_LISTED = 100
TO_CONFIRM = (Capability.FINDINGS_IMPORT, Capability.FINDINGS_RESOLVE)


@transaction.atomic
def receive(
    tenant: Tenant,
    scope_key: str,
    export: Export,
    *,
    actor: Membership | None,
    accept: bool = False,
    confirm: bool = False,
    baseline: str = "",
    file_name: str = "",
) -> Receipt:
    """`accept` makes the export the accepted snapshot. `confirm` compares one that would be held."""
    if actor:
        actor.require(Capability.FINDINGS_IMPORT)
        if accept or baseline:
            actor.require(Capability.FINDINGS_RISK_ACCEPT)
        if confirm:
            actor.require(Capability.FINDINGS_RESOLVE)
    key = clean_scope(scope_key)
    lock_scope(tenant.pk, key)
    scope = DriftScope.objects.for_tenant(tenant).filter(key=key).first() or DriftScope(tenant=tenant, key=key)
    if not (scope.accepted_at or export.policies):
        raise Refused("The export has no policies, so it cannot be the scope's first snapshot.")
    if baseline:
        set_baseline(scope, baseline, actor=actor)
    accepted, latest = loaded(scope.accepted), loaded(scope.latest)
    assign_subjects(export.policies, accepted, latest)
    doubted = doubt(export, accepted, latest)
    if doubted and not confirm:
        receipt = _hold(scope, export, doubted, actor)
    else:
        if doubted:
            log.record(scope, "export_confirmed", "Confirmed a doubtful export", actor=actor, reason=doubted.reason)
        receipt = _compare(scope, export.policies, actor, accept=accept, file_name=file_name)
    receipt.errors, receipt.skipped = export.errors[:MAX_LISTED], export.skipped[:MAX_LISTED]
    return receipt


@transaction.atomic
def confirm_held(key: object, version: str, *, actor: Membership) -> Receipt:
    scope = _lock_held(key, version, actor)
    log.record(scope, "export_confirmed", "Confirmed the held export", actor=actor, reason=scope.held_reason)
    policies = loaded(scope.held)
    assign_subjects(policies, loaded(scope.accepted), loaded(scope.latest))
    return _compare(scope, policies, actor)


@transaction.atomic
def discard_held(key: object, version: str, *, actor: Membership) -> None:
    scope = _lock_held(key, version, actor)
    log.record(scope, "export_discarded", "Discarded the held export", actor=actor, reason=scope.held_reason)
    _release(scope)
    scope.save()


def _lock_held(key: object, version: str, actor: Membership) -> DriftScope:
    scope = lock(key, actor, *TO_CONFIRM)
    if not scope.held_at or scope.held_version != version:
        raise Conflict("That export is no longer held: a newer one came, or someone dealt with it. Reload the page.")
    return scope


def _release(scope: DriftScope) -> None:
    scope.held, scope.held_at, scope.held_reason, scope.held_errors = [], None, "", []


def _hold(scope: DriftScope, export: Export, doubted: Doubt, actor: Membership | None) -> Receipt:
    scope.held, scope.held_at = stored(export.policies), timezone.now()
    scope.held_reason, scope.held_errors = doubted.reason, export.errors[:MAX_LISTED]
    scope.save()
    log.record(scope, "export_held", "Sent an export that was held", actor=actor, reason=doubted.reason)
    counts = changes.count(changes.since_accepted(loaded(scope.accepted), export.policies), export.policies)
    return Receipt(scope.key, counts | {"removed": 0}, held=max(doubted.lost, 1), reason=doubted.reason)


def _compare(
    scope: DriftScope, policies: list[Policy], actor: Membership | None, *, accept: bool = False, file_name: str = ""
) -> Receipt:
    first = scope.accepted_at is None
    _release(scope)
    scope.latest, scope.latest_at = stored(policies), timezone.now()
    if first:
        scope.accepted, scope.accepted_at = scope.latest, scope.latest_at
    found = unaccepted(scope)
    receipt = Receipt(scope.key, changes.count(found, policies), accepted=first or accept)
    if accept and not first:
        receipt.resolved = accept_latest(scope, found, actor=actor)
        found = []
    save(scope, found)
    # A first export was compared with nothing, so it says nothing about drift that an older system had found.
    tools = set() if first else {SNAPSHOT_TOOL, BASELINE_TOOL} if scope.baseline else {SNAPSHOT_TOOL}
    run = report(scope, found + off_baseline(scope), tools, actor=actor, file_name=file_name)
    receipt.created, receipt.reopened, receipt.seen = run.created, run.reopened, run.seen
    receipt.resolved += run.resolved
    log.record(scope, "export_compared", f"Sent an export. {receipt}", actor=actor)
    return receipt
