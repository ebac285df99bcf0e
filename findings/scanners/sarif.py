"""SARIF 2.1.0, from any tool."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

from findings.records import Coverage
from findings.scanners.common import identity
from findings.scanners.common.collector import Collector, Unreadable
from findings.scanners.common.large_json import Packed, entries
from findings.scanners.common.ratings import cves_in, cwes_in, score, severity_of_score, severity_of_words
from findings.scanners.common.sarif_rules import Rule, Rules, labelled_lines
from findings.scanners.common.secrets import WITHHELD, redact, redact_message
from soc.intake.errors import IntakeError
from soc.intake.values import as_dict, as_dicts, as_line, as_list, as_text, dig, first_text

LABEL = "SARIF 2.1.0"
SYNTAX = "json"
LEVELS = {"error": "high", "warning": "medium", "note": "low", "none": "info"}
NOT_FAILURES = ("pass", "notapplicable", "informational", "review", "open")
# Gitleaks files the commit under fingerprints, and Semgrep a notice that it "requires login".
NOT_FINGERPRINTS = re.compile(r"commit|author|email|date|column|^\d+$", re.IGNORECASE)
FINGERPRINT = re.compile(r"[\w+=-]+(?::\d+)?")


@dataclass(frozen=True, slots=True)
class Run:
    tool: str
    rules: Rules
    asset: str
    image: str
    files: list[str]
    roots: list[str]


def recognises(document: dict[str, Any]) -> bool:
    if "runs" not in document:
        return False
    first = as_dict(next(iter(entries(document["runs"])), None))
    return "tool" in first or "sarif" in as_text(document.get("$schema")) or document.get("version") == "2.1.0"


def parse(documents: Iterable[Any], out: Collector) -> None:
    out.each(documents, _log)
    if not out.report.tools:
        out.report.doubt(Coverage.PARTIAL, "The report has no runs, so no scan took place.")


def _log(log: dict[str, Any], out: Collector) -> None:
    if not recognises(log):
        raise Unreadable("The record is not a SARIF log.")
    if (version := as_line(log.get("version"), 20)).startswith("1."):
        raise IntakeError(f"The report is SARIF {version}. Have the tool write SARIF 2.1.0.")
    out.each(log["runs"], _run)


def _run(run: dict[str, Any], out: Collector) -> None:
    name = first_text(run, "tool.driver.name", "tool.name")
    tool = out.tool("semgrep" if name.lower().startswith("semgrep") else name)  # its name varies with the licence
    invocations = as_dicts(run.get("invocations"))
    _judge(run, invocations, out, tool)
    named = first_text(run, "properties.imageName")
    image = identity.image_name(named) or identity.image_name(first_text(run, "properties.repoTags"))
    repository = first_text(next(iter(as_dicts(run.get("versionControlProvenance"))), {}), "repositoryUri")
    roots = [*as_dict(run.get("originalUriBaseIds")).values(), *(item.get("workingDirectory") for item in invocations)]
    context = Run(
        tool=tool,
        rules=Rules(run, tool),
        asset=image or named or redact(repository),
        image=image,
        files=[first_text(artifact, "location.uri") for artifact in entries(run.get("artifacts"))],
        roots=[uri.rstrip("/") + "/" for root in roots[:20] if (uri := first_text(root, "uri")).startswith("file:")],
    )
    out.each(run.get("results"), _result, context)


def _judge(run: dict[str, Any], invocations: list[dict[str, Any]], out: Collector, tool: str) -> None:
    for invocation in invocations:
        out.scanned_at(first_text(invocation, "startTimeUtc", "endTimeUtc"))
        for kind in ("toolExecutionNotifications", "toolConfigurationNotifications"):
            for notice in entries(invocation.get(kind)):
                level = first_text(notice, "level").lower() or "warning"
                if level in ("warning", "error"):
                    # Later lines quote the code that could not be parsed.
                    cause = as_line(redact(first_text(notice, "message.text").partition("\n")[0]), 200)
                    coverage = Coverage.UNCERTAIN if level == "warning" and run.get("results") else Coverage.PARTIAL
                    out.report.doubt(coverage, f"The {tool} scan may have left something out: {cause or level}")
        if str(invocation.get("executionSuccessful")).lower() == "false":
            out.report.doubt(Coverage.PARTIAL, f"The {tool} scan reports that it failed.")
    if not isinstance(run.get("results"), (list, Packed)) or dig(run, "externalPropertyFileReferences.results"):
        out.report.doubt(Coverage.PARTIAL, f"The {tool} run lacks its list of results, which even a clean scan has.")


def _result(result: dict[str, Any], out: Collector, run: Run) -> None:
    suppressions = as_dicts(result.get("suppressions"))
    if (
        as_text(result.get("kind")).lower() in NOT_FAILURES
        or result.get("baselineState") == "absent"
        or any(as_text(item.get("status") or item.get("state")) in ("", "accepted") for item in suppressions)
    ):
        out.skip()
        return
    rule = run.rules.of(result)
    rule_id = as_text(result.get("ruleId")) or rule.id
    message = run.rules.message(result.get("message"), rule)
    if not (rule_id or message):
        raise Unreadable("The result has neither a rule nor a message.")
    location = as_dict(next(iter(as_list(result.get("locations"))), None))
    physical = as_dict(location.get("physicalLocation"))
    region = as_dict(physical.get("region"))
    path, line = _path(as_dict(physical.get("artifactLocation")), run), identity.line_number(region.get("startLine"))
    if run.tool in ("trivy", "grype") and _add_package(out, run, rule, message, path):
        return

    snippet = first_text(region, "snippet.text")
    logical = first_text(next(iter(as_list(location.get("logicalLocations"))), None), "fullyQualifiedName", "name")
    # The first line names a resource or holds the call. The rest changes with every edit nearby.
    anchor = _fingerprint(result) or snippet.partition("\n")[0] or identity.without_numbers(f"{logical} {message}")
    title, description, help = rule.title, rule.description, rule.help
    if rule.secret:
        quoted = ("Match:" in help) or (len(snippet) > 3 and snippet in f"{title} {description} {help}")
        description, help = ("", "") if quoted else (description, help)
        title = rule_id if len(snippet) > 3 and snippet in title else title or rule.name or rule_id or "Secret"
    shown = WITHHELD if rule.secret else redact_message(message, snippet)
    if not rule.secret and shown != message and redact(message) == description:
        shown = description  # the rule's own advice, which quotes nothing from the scanned code
    out.add(
        identity=identity.key(run.image, rule_id, path, identity.digest(anchor, secret=rule.secret)),
        place=(line, identity.line_number(region.get("startColumn")), logical, identity.digest(message + snippet)),
        tool=run.tool,
        title=title or shown.partition("\n")[0] or rule.name or rule_id,
        severity=_severity(result, rule, run),
        description=shown if description in shown or description in message else f"{shown}\n\n{description}",
        rule=rule_id,
        cves=cves_in(rule_id),
        cwes=rule.cwes
        or cwes_in(dig(result, "properties.tags"), [tax.get("id") for tax in as_dicts(result.get("taxa"))]),
        component=logical,
        location=identity.at_line(path, line),
        asset=run.asset,
        remediation="" if help in (description, rule.url) else help,
        url=rule.url,
    )


def _add_package(out: Collector, run: Run, rule: Rule, message: str, path: str) -> bool:
    """Trivy and Grype name a vulnerable package only in their text, beside versions and tags that move."""
    # Trivy has one rule for all the packages with a CVE, so there the message is what counts.
    facts = labelled_lines(rule.help) | labelled_lines(message)
    if not (package := facts.get("Package")):
        return False
    flaw = facts.get("Vulnerability") or rule.id
    mentioned = re.search(r"\bversion (\S+)", message)
    installed = facts.get("Installed Version") or (mentioned[1] if mentioned else facts.get("Version", ""))
    fixed = facts.get("Fixed Version") or facts.get("Fix Version")
    is_system = rule.name == "OsPackageVulnerability" or facts.get("Type") in identity.OS_PACKAGE_TYPES
    own_path = "" if is_system else identity.package_path(re.sub(r"[:@][\w.:-]+(?=//)", "", path[:1000]))
    cvss = score(rule.security_severity)
    out.add(
        identity=identity.key(run.image, own_path, package, flaw),
        place=(path, installed),
        tool=run.tool,
        title=f"{flaw} in {package}" + (f": {rule.title}" if rule.title and flaw not in rule.title else ""),
        severity=facts.get("Severity"),
        description=rule.description,
        rule=flaw,
        cves=cves_in(flaw),
        cwes=rule.cwes,
        cvss=cvss,
        component=package,
        installed_version=installed,
        fixed_version=fixed,
        location=path,
        asset=run.asset,
        remediation=fixed and f"Upgrade {package} to {fixed}.",
        url=facts.get("Link", "").partition("](")[2].removesuffix(")") or rule.url,
    )
    return True


def _path(artifact: dict[str, Any], run: Run) -> str:
    uri, index = as_text(artifact.get("uri")), artifact.get("index")
    if not uri and isinstance(index, int) and 0 <= index < len(run.files):
        uri = run.files[index]
    if uri.startswith(("http:", "https:")):
        return redact(uri)
    root = next((root for root in run.roots if uri.startswith(root)), "file://")
    return identity.file_path(unquote(uri.removeprefix(root)))


def _fingerprint(result: dict[str, Any]) -> str:
    for kind in ("fingerprints", "partialFingerprints"):
        for name, value in sorted(as_dict(result.get(kind)).items()):
            if not NOT_FINGERPRINTS.search(name) and FINGERPRINT.fullmatch(as_text(value)):
                return as_text(value)
    return ""


def _severity(result: dict[str, Any], rule: Rule, run: Run) -> str:
    rating = as_text(as_dict(result.get("properties")).get("security-severity")) or rule.security_severity
    if number := score(rating):
        return severity_of_score(number)
    level = as_text(result.get("level")) or run.rules.levels.get(rule.id) or rule.level or "warning"
    return severity_of_words(rating[:40]) or LEVELS.get(level.lower(), level)
