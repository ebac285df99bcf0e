"""Trivy's JSON: schema 2, the bare array before it, and cluster reports."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from findings.records import Coverage
from findings.scanners.common import identity
from findings.scanners.common.collector import Collector, Unreadable
from findings.scanners.common.large_json import entries
from findings.scanners.common.ratings import cves_in, cwes_in, score
from findings.scanners.common.secrets import redact
from soc.intake.values import as_dict, as_line, as_text, first_text

LABEL = "Trivy JSON"
SYNTAX = "json"
CLUSTER_LISTS = ("Resources", "Findings", "Vulnerabilities", "Misconfigurations")


@dataclass(frozen=True, slots=True)
class Target:
    name: str
    """As shown. Of an operating system, it holds the image's tag."""
    asset: str
    owner: str
    """The image or workload, for the identity. Empty for a folder, which CI checks out somewhere new each time."""
    path: str
    ecosystem: str


def recognises(document: dict[str, Any]) -> bool:
    return (
        "ArtifactName" in document
        or "ClusterName" in document
        or (isinstance(document.get("SchemaVersion"), int) and not {"Results", "Trivy"}.isdisjoint(document))
        or ("Target" in document and not {"Vulnerabilities", "Type", "Class"}.isdisjoint(document))
    )


def parse(documents: Iterable[Any], out: Collector) -> None:
    out.tool("trivy")
    for document in documents:
        out.each([{"ArtifactName": ""} if document is None else document], _document)


def _document(document: dict[str, Any], out: Collector) -> None:
    if not recognises(document):
        raise Unreadable("The record is not a Trivy report.")
    if "Target" in document:
        _result(document, out, "", "")
        return
    out.scanned_at(document.get("CreatedAt"))
    if "ClusterName" in document:
        scanned = [document.get(name) for name in CLUSTER_LISTS]
        for resources in scanned:
            out.each(resources, _workload)
    else:
        scanned = [document.get("Results")]
        asset, owner = as_line(document.get("ArtifactName")), ""
        if document.get("ArtifactType") == "container_image":
            owner = identity.image_name(asset) or identity.image_name(first_text(document, "Metadata.RepoTags"))
        out.each(scanned[0], _result, owner or asset, owner)
    if not any(scanned):
        out.report.doubt(Coverage.UNCERTAIN, "Trivy lists nothing that it scanned, as when it cannot read its target.")


def _workload(resource: dict[str, Any], out: Collector) -> None:
    name = "/".join(filter(None, (as_line(resource.get(part), 255) for part in ("Namespace", "Kind", "Name"))))
    if error := as_line(resource.get("Error"), 200):
        out.report.doubt(Coverage.PARTIAL, f"Trivy could not scan {name}: {redact(error)}")
    out.each(resource.get("Results"), _result, name, name)


def _result(result: dict[str, Any], out: Collector, asset: str, owner: str) -> None:
    name = as_line(result.get("Target"))
    path = identity.file_path(name)
    is_system = result.get("Class") == "os-pkgs" or ("Class" not in result and name.endswith(")"))
    if is_system or (owner and identity.image_name(name) == owner):
        # A workload may run several images, and the oldest reports name the image nowhere else.
        path = identity.image_name(name) if owner or not asset else ""
        asset = asset or path
    target = Target(name, asset, owner, path, "" if is_system else as_line(result.get("Type")))
    out.each(result.get("Vulnerabilities"), _vulnerability, target)
    out.each(result.get("Misconfigurations"), _misconfiguration, target)
    out.each(result.get("Secrets"), _secret, target)
    out.each(result.get("Licenses"), _license, target)
    for _ in entries(result.get("ExperimentalModifiedFindings")):
        out.skip()


def _vulnerability(item: dict[str, Any], out: Collector, target: Target) -> None:
    if not (rule := as_line(item.get("VulnerabilityID"))):
        raise Unreadable("The vulnerability has no VulnerabilityID.")
    package, installed = as_line(item.get("PkgName")), as_line(item.get("InstalledVersion"))
    fixed, path = as_line(item.get("FixedVersion")), as_line(item.get("PkgPath"))
    scores = as_dict(item.get("CVSS"))
    sources = [as_dict(source) for source in (scores.get(as_text(item.get("SeveritySource"))), *scores.values())]
    summary = as_line(item.get("Title"))
    out.add(
        identity=identity.key(target.owner, identity.package_path(path or target.path), package, rule),
        place=(path, installed, target.name, target.asset),
        tool="trivy",
        title=(f"{rule} in {package}" if package else rule) + (f": {summary}" if summary else ""),
        severity=item.get("Severity"),
        description=item.get("Description"),
        rule=rule,
        cves=cves_in(rule),
        cwes=cwes_in(item.get("CweIDs")),
        cvss=score(*[source.get(version) for version in ("V3Score", "V40Score", "V2Score") for source in sources]),
        component=package,
        installed_version=installed,
        fixed_version=fixed,
        location=path or target.name,
        asset=target.asset,
        remediation=fixed and f"Upgrade {package} to {fixed}.",
        url=item.get("PrimaryURL"),
        evidence={"ecosystem": target.ecosystem, "fix state": as_line(item.get("Status"))},
    )


def _misconfiguration(item: dict[str, Any], out: Collector, target: Target) -> None:
    if as_text(item.get("Status")).upper() in ("PASS", "EXCEPTION"):
        out.skip()
        return
    rule, message = first_text(item, "ID", "AVDID"), redact(as_text(item.get("Message")))
    resource = first_text(item, "CauseMetadata.Resource")
    line = identity.line_number(first_text(item, "CauseMetadata.StartLine", "IacMetadata.StartLine"))
    # One check has been KSV001, AVD-KSV-0001 and KSV-0001.
    check = re.sub(r"^AVD-|(?<=[A-Z])-?0*(?=\d)", "", rule.upper())
    out.add(
        identity=identity.key(target.owner, target.path, check, resource, identity.without_numbers(message)),
        place=(line, message, target.asset),
        tool="trivy",
        title=item.get("Title") or rule,
        severity=item.get("Severity"),
        description=f"{message}\n\n{as_text(item.get('Description'))}",
        rule=rule,
        component=resource,
        location=identity.at_line(target.name, line),
        asset=target.asset,
        remediation=item.get("Resolution"),
        url=item.get("PrimaryURL"),
    )


def _secret(item: dict[str, Any], out: Collector, target: Target) -> None:
    rule, line = as_line(item.get("RuleID")), identity.line_number(item.get("StartLine"))
    match = identity.digest(as_text(item.get("Match")), secret=True)
    out.add(
        identity=identity.key(target.owner, target.path, rule, match),
        place=(line, "", target.asset),
        tool="trivy",
        title=item.get("Title") or rule,
        severity=item.get("Severity"),
        rule=rule,
        cwes=["CWE-798"],
        location=identity.at_line(target.name, line),
        asset=target.asset,
        remediation="Revoke the secret, then remove it from the file.",
        evidence={"category": as_line(item.get("Category"))},
    )


def _license(item: dict[str, Any], out: Collector, target: Target) -> None:
    if not (name := as_line(item.get("Name"))):
        raise Unreadable("The licence has no Name.")
    package, path = as_line(item.get("PkgName")), as_line(item.get("FilePath"))
    out.add(
        identity=identity.key(target.owner, identity.package_path(path or target.path), package, "licence", name),
        place=(path, target.asset),
        tool="trivy",
        title=f"{name} licence in {package or path or target.name}",
        severity=item.get("Severity"),
        rule=name,
        component=package,
        location=path or target.name,
        asset=target.asset,
        url=item.get("Link"),
        evidence={"category": as_line(item.get("Category"))},
    )
