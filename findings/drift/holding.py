"""A failed export looks like removed policies. This tells when to ask a person first."""

from dataclasses import dataclass

from findings.drift.exports import Export
from findings.drift.policies import Policy

MIN_LOST = 2
MIN_UNASSIGNED = 3


@dataclass(frozen=True)
class Doubt:
    reason: str
    lost: int


def doubt(export: Export, accepted: list[Policy], latest: list[Policy]) -> Doubt | None:
    """Only accepted policies that the last export still had can be lost: a confirmed loss is not asked about again."""
    approved = {policy.subject for policy in accepted}
    expected = [policy for policy in latest if policy.subject in approved]
    present = {policy.subject for policy in export.policies}
    lost = sum(policy.subject not in present for policy in expected)
    assigned = sum(bool(policy.assignments) for policy in expected if policy.subject in present)
    if export.errors:
        more = f" Files with problems: {len(export.errors):,}." if export.errors[1:] else ""
        return Doubt("{file} has a problem. {message}".format(**export.errors[0]) + more, lost)
    if latest and not export.policies:
        return Doubt("It has no policies.", lost)
    if lost >= MIN_LOST and lost * 2 > len(expected):
        return Doubt(f"It lacks {lost:,} of the scope's {len(expected):,} policies.", lost)
    if assigned >= MIN_UNASSIGNED and not export.has_assignments:
        return Doubt(f"It was saved without assignments, and {assigned:,} of its policies had some.", lost)
    return None
