"""Every change to a finding that does not come from a report.

Each function takes the finding's UUID or reference and the acting member. It checks the capability, locks the row,
and writes the change and its activity in one transaction.
"""

from findings.workflow.people import assign, comment, set_owner, unassign_member
from findings.workflow.status import expire_acceptances, moves_for, transition

__all__ = ["assign", "comment", "expire_acceptances", "moves_for", "set_owner", "transition", "unassign_member"]
