"""Every change that a person makes to an alert.

Each function takes the alert's UUID or reference and the acting member. It checks the capability, locks or
compares-and-sets the row, and writes the change and its activity in one transaction.
"""

from alerts.workflow.ownership import assign, claim, claim_next, release, return_to_queue
from alerts.workflow.snoozing import snooze, wake
from alerts.workflow.triage import Shown, comment, conclude, edit, set_disposition, set_status

__all__ = [
    "Shown",
    "assign",
    "claim",
    "claim_next",
    "comment",
    "conclude",
    "edit",
    "release",
    "return_to_queue",
    "set_disposition",
    "set_status",
    "snooze",
    "wake",
]
