from typing import Any

from findings.drift.changes import Dimension
from soc.accounts import registry
from soc.core.severity import Severity

DEFAULTS = {
    Dimension.ADDED.value: "medium",
    Dimension.REMOVED.value: "high",
    Dimension.CHANGED.value: "medium",
    Dimension.ASSIGNMENTS.value: "medium",
    Dimension.SCOPE_TAGS.value: "low",
    Dimension.MISSING.value: "high",
    Dimension.DIFFERENT.value: "medium",
    Dimension.UNEXPECTED.value: "low",
}


def _check_entry(dimension: str, severity: Any) -> str | None:
    if dimension not in DEFAULTS:
        return f"is not a kind of drift. Use {', '.join(DEFAULTS)}."
    return None if severity in Severity.values else f"must be one of {', '.join(Severity.values)}."


SEVERITY_MAPPING = registry.register(
    registry.Setting("drift.severity_mapping", "The severity of each kind of drift.", DEFAULTS, _check_entry)
)
