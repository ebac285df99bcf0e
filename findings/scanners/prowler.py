"""Prowler's OCSF JSON."""

from collections.abc import Iterable
from typing import Any

from findings.scanners.common import identity
from findings.scanners.common.collector import Collector, Unreadable
from findings.scanners.common.secrets import redact
from soc.intake.values import as_dict, as_dicts, as_line, as_text, first_text

LABEL = "Prowler OCSF JSON"
SYNTAX = "json"
SEVERITY_IDS = {"1": "info", "2": "low", "3": "medium", "4": "high", "5": "critical", "6": "critical"}


def recognises(document: dict[str, Any]) -> bool:
    return "finding_info" in document


def parse(documents: Iterable[Any], out: Collector) -> None:
    out.each(documents, _finding)
    if not out.report.tools:
        out.tool("prowler")


def check_key(check: str, account: str, region: str, resource: str, uid: str) -> str:
    """Prowler's own uid holds the resource's name, which is not unique."""
    return identity.key(check, account, region, resource, uid)


def passes(out: Collector, key: str, status: str, *, muted: bool) -> bool:
    """Whether the check is no problem, in which case it is counted as skipped."""
    status = status.upper()
    if skipped := muted or status in ("PASS", "MANUAL", "MUTED", "INFO"):
        out.skip(undecided=key if status == "MANUAL" else "")
    return skipped


def _finding(item: dict[str, Any], out: Collector) -> None:
    if not (info := as_dict(item.get("finding_info"))):
        raise Unreadable("The record has no finding_info.")
    tool = out.tool(first_text(item, "metadata.product.name") or "prowler")
    # Only the number is free of the scanning machine's time zone.
    out.scanned_at(first_text(item, "time", "time_dt", "event_time"))
    resource = next(iter(as_dicts(item.get("resources"))), {})
    check, account = first_text(item, "metadata.event_code"), first_text(item, "cloud.account.uid")
    region = first_text(resource, "region", "namespace") or first_text(item, "cloud.region")
    asset = first_text(resource, "uid", "name")
    key = check_key(check, account, region, asset, first_text(info, "uid", "title"))
    muted = as_text(item.get("status")).lower() in ("suppressed", "resolved", "archived")
    if passes(out, key, as_text(item.get("status_code")), muted=muted):
        return
    detail = redact(first_text(item, "status_detail", "message"))
    out.add(
        identity=key,
        place=(detail,),
        tool=tool,
        title=info.get("title") or check,
        severity=item.get("severity") or SEVERITY_IDS.get(as_text(item.get("severity_id"))),
        description=f"{detail}\n\n{as_text(item.get('risk_details') or info.get('desc'))}",
        rule=check,
        component=resource.get("type"),
        location=region,
        asset=asset,
        remediation=first_text(item, "remediation.desc"),
        url=first_text(item, "unmapped.related_url", "unmapped.additional_urls", "remediation.references"),
        evidence={
            "provider": first_text(item, "cloud.provider"),
            "account": account,
            "resource name": as_line(resource.get("name")),
        },
    )
