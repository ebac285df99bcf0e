"""An alert's two independent states: where it is in the work, and what it turned out to be."""

from django.db import models


class Status(models.TextChoices):
    NEW = "new", "New"
    ACKNOWLEDGED = "acknowledged", "Acknowledged"
    INVESTIGATING = "investigating", "Investigating"
    ESCALATED = "escalated", "Escalated"
    RESOLVED = "resolved", "Resolved"
    FALSE_POSITIVE = "false_positive", "False positive"
    CLOSED = "closed", "Closed"


class Disposition(models.TextChoices):
    UNDETERMINED = "undetermined", "Undetermined"
    TRUE_POSITIVE = "true_positive", "Malicious"
    FALSE_POSITIVE = "false_positive", "False positive"
    BENIGN = "benign", "Benign"
    SUSPICIOUS = "suspicious", "Suspicious"
    INCONCLUSIVE = "inconclusive", "Inconclusive"


ENDED = [Status.RESOLVED, Status.FALSE_POSITIVE, Status.CLOSED]
OPEN = [status for status in Status if status not in ENDED]
SPELLINGS = {"fp": Status.FALSE_POSITIVE}
TRANSITIONS: dict[str, list[Status]] = {
    Status.NEW: [Status.ACKNOWLEDGED, Status.INVESTIGATING, Status.ESCALATED, Status.CLOSED],
    Status.ACKNOWLEDGED: [Status.INVESTIGATING, Status.ESCALATED, Status.RESOLVED, Status.CLOSED],
    Status.INVESTIGATING: [Status.ESCALATED, Status.RESOLVED, Status.FALSE_POSITIVE, Status.CLOSED],
    Status.ESCALATED: [Status.INVESTIGATING, Status.RESOLVED, Status.CLOSED],
    Status.RESOLVED: [Status.CLOSED, Status.INVESTIGATING],
    Status.FALSE_POSITIVE: [Status.CLOSED, Status.INVESTIGATING],
    Status.CLOSED: [Status.INVESTIGATING],
}
