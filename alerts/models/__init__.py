from alerts.models.alert import Alert, Occurrence
from alerts.models.source import RejectedRecord, Source, SourceHour, SourceReceipt
from alerts.models.suppression import SuppressionRule
from alerts.models.target import SlaTarget

__all__ = [
    "Alert",
    "Occurrence",
    "RejectedRecord",
    "SlaTarget",
    "Source",
    "SourceHour",
    "SourceReceipt",
    "SuppressionRule",
]
