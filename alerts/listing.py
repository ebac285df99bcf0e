from typing import Any

from alerts import forms, workflow
from alerts.filters import AlertFilter
from alerts.models import Alert
from soc.accounts.capabilities import Capability
from soc.accounts.models import Membership
from soc.lists.listing import BulkAction, Listing

Data = dict[str, Any]


def judge(key: Any, data: Data, actor: Membership, shown: workflow.Shown | None = None) -> Alert:
    change = workflow.conclude if data["close"] else workflow.set_disposition
    return change(key, data["disposition"], reason=data["reason"], shown=shown, actor=actor)


def set_status(key: Any, data: Data, actor: Membership) -> Alert:
    return workflow.set_status(key, data["status"], reason=data["reason"], actor=actor)


def assign(key: Any, data: Data, actor: Membership) -> Alert:
    return workflow.assign(key, data["assigned_to_id"], actor=actor)


def snooze(key: Any, data: Data, actor: Membership) -> Alert:
    return workflow.snooze(key, minutes=data["duration_minutes"], reason=data["reason"], actor=actor)


ALERTS = Listing(
    name="alerts",
    model=Alert,
    capability=Capability.ALERTS_READ,
    filters=AlertFilter,
    shortcuts={
        "Open": "status=open",
        "Low priority": "status=open&severity=medium,low,info&assignee=none",
        "Mine": "status=open&assignee=me",
        "Suppressed": "suppressed=true",
        "All": "all=1",
    },
    columns={
        **{name: name for name in ("reference", "title", "severity", "priority", "status", "disposition")},
        "disposition_reason": "disposition_reason",
        "assignee": "assigned_to__email",
        "source": "connector_type",
        **{name: name for name in ("rule", "category", "host", "user", "asset", "ip", "tags")},
        **{name: name for name in ("first_seen", "last_seen", "times_seen")},
        "investigation": "investigation__reference",
        "id": "id",
    },
    actions={
        "disposition": BulkAction("Verdict", forms.DispositionForm, judge, Capability.ALERTS_WRITE),
        "status": BulkAction("Status", forms.StatusForm, set_status, Capability.ALERTS_WRITE),
        "assign": BulkAction("Assign", forms.AlertAssigneeForm, assign, Capability.ALERTS_WRITE),
        "snooze": BulkAction("Snooze", forms.SnoozeForm, snooze, Capability.ALERTS_WRITE),
    },
)
