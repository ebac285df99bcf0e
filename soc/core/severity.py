"""The one severity scale that alerts, findings and notifications share."""

from django.db import models


class Severity(models.TextChoices):
    CRITICAL = "critical"
    HIGH = "high"
    MEDIUM = "medium"
    LOW = "low"
    INFO = "info"


RANK: dict[str, int] = {severity: rank for rank, severity in enumerate(Severity.values, start=1)}
"""1 is the worst. An alert's default priority is its severity's rank."""


def worst(*severities: str) -> str:
    return min(severities, key=RANK.__getitem__)


def at_least(minimum: str) -> list[str]:
    return [severity for severity, rank in RANK.items() if rank <= RANK[minimum]]
