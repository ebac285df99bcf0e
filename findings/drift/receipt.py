from dataclasses import dataclass, field


@dataclass
class Receipt:
    """What one export did to its scope."""

    scope: str
    policies: dict[str, int]
    created: int = 0
    reopened: int = 0
    seen: int = 0
    resolved: int = 0
    held: int = 0
    """For a held export, the policies that it lacks, and at least 1."""
    reason: str = ""
    accepted: bool = False
    errors: list[dict[str, str]] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        if self.held:
            return f"Held, so no finding changed. {self.reason}"
        policies = ", ".join(f"{count:,} {name}" for name, count in self.policies.items())
        findings = ", ".join(f"{getattr(self, name):,} {name}" for name in ("created", "reopened", "seen", "resolved"))
        accepted = "This export is now the accepted snapshot. " if self.accepted else ""
        return f"{accepted}Policies: {policies}. Findings: {findings}."
