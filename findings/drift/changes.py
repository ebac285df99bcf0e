"""Comparing exports: one change for each policy and dimension in which they differ."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import sha256
from typing import Any
from uuid import UUID

from django.db import models

from findings.drift.differences import Row, differences
from findings.drift.matching import match
from findings.drift.policies import Policy
from soc.intake.documents import digest

SUBJECT_TYPE = "policy"


class Dimension(models.TextChoices):
    ADDED = "policy_snapshot:added", "Policy added"
    REMOVED = "policy_snapshot:removed", "Policy removed"
    CHANGED = "policy_snapshot:changed", "Settings changed"
    ASSIGNMENTS = "policy_assignments", "Assignments changed"
    SCOPE_TAGS = "policy_scope_tags", "Scope tags changed"
    MISSING = "baseline_compare:missing", "Baseline policy missing"
    DIFFERENT = "baseline_compare:different", "Differs from the baseline"
    UNEXPECTED = "baseline_compare:unexpected", "Not in the baseline"


PARTS = {Dimension.CHANGED: "settings", Dimension.ASSIGNMENTS: "assignments", Dimension.SCOPE_TAGS: "scope_tags"}


def recurrence_key(tenant_id: UUID, scope_key: str, subject_type: str, subject_id: str, dimension: str) -> str:
    return sha256(f"drift:{tenant_id}:{scope_key}:{subject_type}:{subject_id}:{dimension}".encode()).hexdigest()


@dataclass(frozen=True)
class Change:
    dimension: Dimension
    policy: Policy
    """As it is now or, when it is gone, as it was."""
    subject: str
    before: Any
    after: Any

    @cached_property
    def rows(self) -> list[Row]:
        heading = {Dimension.ASSIGNMENTS: ["Assignments"], Dimension.SCOPE_TAGS: ["Scope tags"]}
        return differences(self.before, self.after, *heading.get(self.dimension, []))

    @cached_property
    def version(self) -> str:
        """Names exactly this change, so that a stale page cannot accept a later one."""
        return digest([self.subject, self.dimension.value, self.before, self.after]).hex()


def since_accepted(accepted: list[Policy], current: list[Policy]) -> list[Change]:
    """Both sides have their subjects."""
    known = {policy.subject: policy for policy in accepted}
    changes = []
    for policy in current:
        if old := known.pop(policy.subject, None):
            for dimension, part in PARTS.items():
                change = Change(dimension, policy, policy.subject, getattr(old, part), getattr(policy, part))
                changes += [change] if change.rows else []
        else:
            changes.append(Change(Dimension.ADDED, policy, policy.subject, None, _whole(policy)))
    changes += [Change(Dimension.REMOVED, old, old.subject, _whole(old), None) for old in known.values()]
    return sorted(changes, key=lambda change: (change.policy.name.casefold(), change.subject))


def from_baseline(baseline: list[Policy], current: list[Policy]) -> Iterator[Change]:
    """Ids, assignments and scope tags belong to one tenant, so a baseline has none."""
    matching = match(baseline, current, by_id=False)
    for expected, policy in matching.pairs:
        change = Change(Dimension.DIFFERENT, policy, policy.subject, expected.settings, policy.settings)
        if change.rows:
            yield change
    for expected in matching.removed:
        yield Change(Dimension.MISSING, expected, expected.subject, expected.settings, None)
    covered = {policy.type for policy in baseline}
    for policy in matching.added:
        if policy.type in covered:
            yield Change(Dimension.UNEXPECTED, policy, policy.subject, None, policy.settings)


def with_change(accepted: list[Policy], change: Change) -> list[Policy]:
    """The accepted snapshot with this one change, and none of the policy's others."""
    old = next((policy for policy in accepted if policy.subject == change.subject), None)
    rest = [policy for policy in accepted if policy is not old]
    if change.dimension == Dimension.REMOVED:
        return rest
    if old is None:
        return [*rest, change.policy]
    named = change.policy if change.dimension == Dimension.CHANGED else old
    part: dict[str, Any] = {PARTS[change.dimension]: change.after}
    return [*rest, replace(old, id=named.id or old.id, name=named.name, **part)]


def version_of(changes: list[Change]) -> str:
    return digest(sorted(change.version for change in changes)).hex()


def count(changes: list[Change], current: list[Policy]) -> dict[str, int]:
    added, removed = (sum(each.dimension == kind for each in changes) for kind in (Dimension.ADDED, Dimension.REMOVED))
    changed = len({change.subject for change in changes if change.dimension in PARTS})
    return {"added": added, "removed": removed, "changed": changed, "unchanged": len(current) - added - changed}


def _whole(policy: Policy) -> dict[str, Any]:
    parts = {"Assignments": policy.assignments, "Scope tags": policy.scope_tags}
    return policy.settings | {name: part for name, part in parts.items() if part}
