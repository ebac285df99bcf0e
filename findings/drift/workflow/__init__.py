"""Every change to a drift scope or a baseline.

Each function checks the capability, takes the lock that `reconcile` takes for the scope, and writes the change and
its activity in one transaction. An actor of None is the command line.
"""

from findings.drift.workflow.accepting import accept_all, accept_change
from findings.drift.workflow.base import masker_for
from findings.drift.workflow.baselines import choose_baseline, remove_baseline, save_baseline
from findings.drift.workflow.receiving import confirm_held, discard_held, receive

__all__ = [
    "accept_all",
    "accept_change",
    "choose_baseline",
    "confirm_held",
    "discard_held",
    "masker_for",
    "receive",
    "remove_baseline",
    "save_baseline",
]
