"""A made-up directory whose policies have drifted in each way."""

import io
from typing import Any

from findings.drift import exports, workflow
from soc.accounts.models import Membership
from soc.intake.documents import dump_json

SCOPE = "entra/demo-directory"


def populate(people: dict[str, Membership]) -> None:
    senior = people["senior"]
    tenant = senior.tenant

    def export(policies: list[dict[str, Any]]) -> exports.Export:
        return exports.read(io.BytesIO(dump_json(policies)), workflow.masker_for(tenant.workspace_id))

    mfa = _access("Require MFA for all users", "mfa", excluded=["Emergency access"])
    legacy = _access("Block legacy authentication", "block")
    risky = _access("Block high-risk sign-ins", "block")
    before = [mfa, legacy, _compliance(encrypted=True, group="All staff"), _wifi("made-up key 1", ["Default"])]
    after = [
        _access(mfa["displayName"], "mfa", excluded=["Emergency access", "Contractors"]),
        _access("Allow sign-in from the test lab", "compliantDevice"),
        _compliance(encrypted=False, group="Pilot devices"),
        _wifi("made-up key 2", ["Default", "Branch offices"]),
    ]
    baseline = workflow.save_baseline(tenant.workspace, "Demo baseline", export([mfa, legacy, risky]), actor=None)
    workflow.receive(tenant, SCOPE, export(before), actor=senior)
    workflow.receive(tenant, SCOPE, export(after), actor=senior, baseline=baseline.name)


def _access(name: str, control: str, excluded: list[str] | None = None) -> dict[str, Any]:
    return {
        "@odata.type": "#microsoft.graph.conditionalAccessPolicy",
        "displayName": name,
        "state": "enabled",
        "conditions": {"users": {"includeUsers": ["All"], "excludeGroups": excluded}},
        "grantControls": {"operator": "OR", "builtInControls": [control]},
    }


def _compliance(*, encrypted: bool, group: str) -> dict[str, Any]:
    return {
        "@odata.type": "#microsoft.graph.windows10CompliancePolicy",
        "displayName": "Windows compliance",
        "bitLockerEnabled": encrypted,
        "secureBootEnabled": True,
        "passwordMinimumLength": 12 if encrypted else 8,
        "assignments": [{"target": {"@odata.type": "#microsoft.graph.groupAssignmentTarget", "groupName": group}}],
    }


def _wifi(key: str, tags: list[str]) -> dict[str, Any]:
    return {
        "@odata.type": "#microsoft.graph.windowsWifiConfiguration",
        "displayName": "Office Wi-Fi",
        "ssid": "demo-office",
        "preSharedKey": key,
        "roleScopeTagIds": tags,
    }
