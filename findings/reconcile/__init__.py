"""Every change that a report makes to findings, for all formats and for drift.

Whatever touches a scope holds its lock, then the rows in order of id, and takes references last.
"""

from findings.reconcile.apply import reconcile
from findings.reconcile.review import confirm, undo
from findings.reconcile.scopes import clean_scope, lock_scope

__all__ = ["clean_scope", "confirm", "lock_scope", "reconcile", "undo"]
