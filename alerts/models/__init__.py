from alerts.models.alert import Alert, Occurrence
from alerts.models.target import SlaTarget

__all__ = ["Alert", "Occurrence", "SlaTarget"]
