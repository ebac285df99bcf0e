"""Telling which policy of one export is which of another. File names play no part."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

from findings.drift.policies import Policy
from soc.intake.documents import digest


@dataclass
class Matching:
    removed: list[Policy]
    added: list[Policy]
    pairs: list[tuple[Policy, Policy]] = field(default_factory=list)

    def pair_by(self, key: Callable[[Policy], Hashable], *, untyped_only: bool = False) -> None:
        waiting: dict[Hashable, deque[Policy]] = defaultdict(deque)
        for policy in self.removed:
            if found := key(policy):
                waiting[found].append(policy)
        for new in self.added:
            candidates = waiting.get(key(new))
            if candidates and not (untyped_only and new.type and candidates[0].type):
                self.pairs.append((candidates.popleft(), new))
        paired = {id(policy) for pair in self.pairs for policy in pair}
        self.removed = [policy for policy in self.removed if id(policy) not in paired]
        self.added = [policy for policy in self.added if id(policy) not in paired]


def match(before: list[Policy], after: list[Policy], *, by_id: bool = True) -> Matching:
    """By an id that is unique on both sides, then by type and name."""
    matching = Matching(removed=before, added=after)
    if by_id:
        usable = _unique_ids(before) & _unique_ids(after)
        matching.pair_by(lambda policy: policy.id if policy.id in usable else None)
    # Namesakes that are alike pair first, so that their order in the export does not matter.
    matching.pair_by(lambda policy: digest([policy.type, policy.name, policy.settings, policy.assignments]))
    matching.pair_by(lambda policy: digest([policy.type, policy.name, policy.settings]))
    matching.pair_by(lambda policy: (policy.type, policy.name.casefold()))
    matching.pair_by(lambda policy: policy.name.casefold(), untyped_only=True)
    return matching


def assign_subjects(policies: list[Policy], *earlier: list[Policy]) -> None:
    """Give each policy the subject that it had in the first of the earlier exports to know it, or else a new one."""
    taken: set[str] = set()
    unknown = policies
    for known in earlier:
        matching = match([policy for policy in known if policy.subject not in taken], unknown)
        for old, new in matching.pairs:
            new.subject = old.subject
        taken |= {policy.subject for policy in known}
        unknown = matching.added
    unique = _unique_ids(policies)
    repeats: Counter[str] = Counter()
    for policy in unknown:
        policy.subject = natural = policy.id if policy.id in unique else _name_subject(policy)
        while policy.subject in taken:
            repeats[natural] += 1
            policy.subject = f"{natural}#{repeats[natural] + 1}"
        taken.add(policy.subject)


def _name_subject(policy: Policy) -> str:
    subject = f"{policy.type}/{policy.name}"
    return subject if len(subject) <= 240 else f"{subject[:200]}~{digest(subject).hex()}"


def _unique_ids(policies: list[Policy]) -> set[str]:
    return {found for found, count in Counter(policy.id for policy in policies).items() if found and count == 1}
