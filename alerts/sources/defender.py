"""Microsoft Defender alerts from the Graph API: alerts_v2, and the legacy alerts that it replaced."""

from typing import Any

from alerts.records import AlertRecord
from alerts.sources.base import Context, Data, Format, describe, entities, steps
from alerts.sources.envelopes import records_at
from soc.intake.values import as_dicts, as_list, as_texts, dig, first_text

MARKS = ("evidence", "serviceSource", "detectionSource", "providerAlertId", "alertWebUrl", "vendorInformation")
LISTS = ("evidence", "hostStates", "userStates", "networkConnections", "fileStates", "processes")
# Each kind of evidence has its own field names, so the paths alone tell the kinds apart.
PATHS = {
    "host": ("deviceDnsName", "hostName", "fqdn", "netBiosName"),
    "user": ("userAccount.userPrincipalName", "userAccount.accountName", "userPrincipalName", "primaryAddress"),
    "asset": ("resourceName",),
    "ip": ("ipAddress", "senderIp", "sourceAddress", "logonIp"),
    "url": ("url", "destinationUrl"),
    "file": ("fileDetails.fileName",),
    "process": ("imageFile.fileName",),
    "hash": ("fileDetails.sha256", "imageFile.sha256", "fileDetails.sha1", "fileHash.hashValue"),
    "other": ("subject",),
}


def matches(data: Data) -> bool:
    if data.get("@odata.type") == "#microsoft.graph.security.alert":
        return True
    return "createdDateTime" in data and "title" in data and ("id" in data or any(mark in data for mark in MARKS))


def unwrap(data: Data) -> Any:
    return records_at(data, "value")


def parse(data: Data, context: Context) -> AlertRecord:
    evidence = [item for name in LISTS for item in as_dicts(data.get(name))]
    commands = as_texts([item.get("processCommandLine") for item in evidence])
    category = first_text(data, "category", "categories")
    title = first_text(data, "title")
    return AlertRecord(
        title=title,
        severity=context.severity(data.get("severity")),
        time=context.time(first_text(data, "createdDateTime", "lastUpdateDateTime", "firstActivityDateTime")),
        description=describe(
            data.get("description"),
            facts={
                "Threat": data.get("threatDisplayName"),
                "Command line": commands[0] if commands else "",
                "Defender incident": data.get("incidentId"),
            },
        ),
        category="" if category == "None" else category,
        # One detector id can stand for many differently named detections, such as all custom indicators.
        rule=title,
        external_id=first_text(data, "id", "providerAlertId"),
        entities=entities(**{kind: [first_text(item, *paths) for item in evidence] for kind, paths in PATHS.items()}),
        tags=[first_text(data, "serviceSource", "vendorInformation.provider"), *as_list(data.get("systemTags"))],
        techniques=as_list(dig(data, "mitreTechniques")),
        recommendations=steps(data.get("recommendedActions")),
        url=first_text(data, "alertWebUrl", "incidentWebUrl", "sourceMaterials"),
        status=_status(data),
    )


def _status(data: Data) -> str:
    if first_text(data, "status").lower() not in ("resolved", "dismissed"):
        return "new"
    return "false_positive" if first_text(data, "classification", "feedback") == "falsePositive" else "resolved"


FORMAT = Format(name="defender", label="Microsoft Defender", matches=matches, parse=parse, unwrap=unwrap)
