"""The one registry of what a member may do, and what each role includes."""

from django.db import models


class Capability(models.TextChoices):
    ALERTS_READ = "alerts:read", "Read alerts and reports"
    ALERTS_WRITE = "alerts:write", "Send and work alerts"
    ALERTS_SUPPRESS = "alerts:suppress", "Manage suppression rules"
    INVESTIGATIONS_READ = "investigations:read", "Read investigations"
    INVESTIGATIONS_WRITE = "investigations:write", "Work investigations"
    FINDINGS_VIEW = "TENANT_FINDINGS_VIEW", "Read findings"
    FINDINGS_TRIAGE = "TENANT_FINDINGS_TRIAGE", "Triage, start and reopen findings"
    FINDINGS_ASSIGN = "TENANT_FINDINGS_ASSIGN", "Assign findings"
    FINDINGS_RESOLVE = "TENANT_FINDINGS_RESOLVE", "Resolve findings"
    FINDINGS_CLOSE = "TENANT_FINDINGS_CLOSE", "Close findings"
    FINDINGS_RISK_ACCEPT = "TENANT_FINDINGS_RISK_ACCEPT", "Accept the risk of findings"
    FINDINGS_ACKNOWLEDGE = "TENANT_FINDINGS_ACKNOWLEDGE", "Acknowledge findings (deprecated: counts as triage)"
    FINDINGS_IMPORT = "findings:import", "Import reports and policy exports"
    TENANT_ADMIN = "tenant:admin", "Administer the tenant"


class Role(models.TextChoices):
    VIEWER = "viewer", "Viewer"
    ANALYST = "analyst", "Analyst"
    INVESTIGATOR = "investigator", "Investigator"
    SENIOR_ANALYST = "senior_analyst", "Senior analyst"
    ADMIN = "admin", "Admin"


_VIEWER = frozenset({Capability.ALERTS_READ, Capability.INVESTIGATIONS_READ, Capability.FINDINGS_VIEW})
_ANALYST = _VIEWER | {
    Capability.ALERTS_WRITE,
    Capability.INVESTIGATIONS_WRITE,
    Capability.FINDINGS_TRIAGE,
    Capability.FINDINGS_ASSIGN,
    Capability.FINDINGS_RESOLVE,
    Capability.FINDINGS_CLOSE,
    Capability.FINDINGS_IMPORT,
}
_INVESTIGATOR = _ANALYST | {Capability.ALERTS_SUPPRESS}
_SENIOR_ANALYST = _INVESTIGATOR | {Capability.FINDINGS_RISK_ACCEPT}

GRANTS: dict[str, frozenset[str]] = {
    Role.VIEWER: _VIEWER,
    Role.ANALYST: _ANALYST,
    Role.INVESTIGATOR: _INVESTIGATOR,
    Role.SENIOR_ANALYST: _SENIOR_ANALYST,
    Role.ADMIN: _SENIOR_ANALYST | {Capability.TENANT_ADMIN},
}


def granted(role: str, extra: list[str]) -> frozenset[str]:
    capabilities = GRANTS[role].union(extra)
    if Capability.FINDINGS_ACKNOWLEDGE in capabilities:
        capabilities |= {Capability.FINDINGS_TRIAGE}
    return capabilities
