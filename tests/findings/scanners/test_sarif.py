from datetime import UTC, datetime

import pytest

from findings.records import Coverage
from soc.intake.errors import IntakeError
from tests.findings.scanners.reports import RULE, SECRET, identities, only, read, sarif, sarif_result


def test_result_is_described_by_its_rule():
    record = only(sarif(sarif_result(path="app/my%20db.py"), rules=[RULE | {"helpUri": "https://example.com/sql"}]))
    assert (record.tool, record.title, record.cwes) == ("linter", "SQL injection", ["CWE-89"])
    assert (record.location, record.url) == ("app/my db.py:10", "https://example.com/sql")


@pytest.mark.parametrize(
    ("result", "rule", "severity"),
    [
        ({}, {}, "medium"),
        ({}, {"defaultConfiguration": {"level": "error"}}, "high"),
        ({"level": "note"}, {"defaultConfiguration": {"level": "error"}}, "low"),
        ({"level": "warning"}, {"properties": {"security-severity": "9.8"}}, "critical"),
        ({"level": "warning"}, {"properties": {"security-severity": 2.1}}, "low"),
        ({"level": "note"}, {"properties": {"security-severity": "HIGH"}}, "high"),
        ({"level": "error"}, {"properties": {"security-severity": "0.0"}}, "high"),
    ],
)
def test_severity_comes_from_the_score_then_the_level(result, rule, severity):
    assert only(sarif(sarif_result(**result), rules=[RULE | rule])).severity == severity


def test_invocation_overrides_the_rules_level():
    override = {"descriptor": {"index": 0}, "configuration": {"level": "note"}}
    report = sarif(sarif_result(), rules=[RULE], invocations=[{"ruleConfigurationOverrides": [override]}])
    assert only(report).severity == "low"


def test_rule_file_and_message_may_be_given_by_reference():
    result = {
        "rule": {"index": 0, "toolComponent": {"index": 0}},
        "message": {"id": "default", "arguments": ["q"]},
        "locations": [{"physicalLocation": {"artifactLocation": {"index": 0}}}],
    }
    report = sarif(result, artifacts=[{"location": {"uri": "a.py"}}])
    report["runs"][0]["tool"]["extensions"] = [{"rules": [RULE | {"messageStrings": {"default": {"text": "{{{0}}}"}}}]}]
    record = only(report)
    assert (record.rule, record.location, record.description) == ("sql-injection", "a.py", "{q}")


@pytest.mark.parametrize(
    ("fields", "skipped"),
    [
        ({"kind": "pass"}, 1),
        ({"baselineState": "absent"}, 1),
        ({"suppressions": [{"kind": "inSource"}]}, 1),
        ({"suppressions": [{"status": "rejected"}, {"status": "accepted"}]}, 1),
        ({"suppressions": [{"status": "underReview"}]}, 0),
        ({"suppressions": []}, 0),
    ],
)
def test_what_is_not_a_problem_is_skipped(fields, skipped):
    report = read(sarif(sarif_result(**fields)))
    assert (report.skipped, len(report.records)) == (skipped, 1 - skipped)


@pytest.mark.parametrize("fields", [{}, {"snippet": "run(q)"}, {"fingerprints": {"hash/v1": "abc123"}}])
def test_alike_results_stay_apart_and_survive_moving_and_reordering(fields):
    before = identities(sarif(sarif_result(9, **fields), sarif_result(95, **fields)))
    after = identities(sarif(sarif_result(105, **fields), sarif_result(19, **fields)))
    assert before == after[::-1]
    assert before[0] != before[1]


def test_fixing_one_result_leaves_its_neighbours_identity():
    first, second = sarif_result(10, snippet="run(a)"), sarif_result(20, snippet="run(b)")
    assert identities(sarif(second)) == identities(sarif(first, second))[1:]


def test_true_repeats_share_an_identity():
    assert len(set(identities(sarif(sarif_result(), sarif_result())))) == 1


def test_commit_and_checkout_folder_are_not_in_the_identity():
    def scan(build):
        result = sarif_result(path=f"file:///ci/{build}/a.py", partialFingerprints={"commitSha": f"abc{build}"})
        return identities(sarif(result, originalUriBaseIds={"ROOT": {"uri": f"file:///ci/{build}/"}}))

    assert scan(1) == scan(2)


def test_trivy_packages_are_read_from_the_message():
    def scan(tag):
        text = "Package: {}\nInstalled Version: 1.{}\nVulnerability CVE-2030-1111\nSeverity: HIGH\nFixed Version: 2.0"
        results = [
            sarif_result(1, f"shop-{tag}.tar", ruleId="CVE-2030-1111", message={"text": text.format(package, tag)})
            for package in ("libssl", "libcrypto")
        ]
        rule = {"id": "CVE-2030-1111", "name": "OsPackageVulnerability", "help": {"text": "Package: libcrypto"}}
        return sarif(*results, tool="Trivy", rules=[rule], properties={"imageName": f"shop:{tag}"})

    record = read(scan(1)).records[0]
    assert (record.component, record.installed_version, record.fixed_version) == ("libssl", "1.1", "2.0")
    assert (record.asset, record.severity, record.cves) == ("shop", "high", ["CVE-2030-1111"])
    assert identities(scan(1)) == identities(scan(2))


@pytest.mark.parametrize(
    ("tool", "rule", "message"),
    [
        ("gitleaks", {}, f"Found {SECRET}"),
        ("Bandit", {"name": "hardcoded_password_string"}, f"Possible {SECRET}"),
        ("Linter", {"properties": {"tags": ["external/cwe/cwe-798"]}}, f"The value {SECRET} is used."),
        ("Linter", {}, f"The literal '{SECRET}' looks like a password."),
        ("Trivy", {"name": "Secret", "fullDescription": {"text": SECRET}, "help": {"text": f"Match: {SECRET}"}}, "a"),
        ("Linter", {}, "Unused variable."),
    ],
)
def test_secret_is_not_kept(tool, rule, message):
    result = sarif_result(snippet=f"x = {SECRET}", message={"text": message})
    assert SECRET not in repr(only(sarif(result, tool=tool, rules=[{"id": "sql-injection"} | rule])))


def notice(level):
    return [{"toolExecutionNotifications": [{"level": level, "message": {"text": "Cannot parse a.py"}}]}]


@pytest.mark.parametrize(
    ("report", "coverage"),
    [
        (sarif(), Coverage.COMPLETE),
        (sarif(invocations=notice("note")), Coverage.COMPLETE),
        (sarif(sarif_result(), invocations=notice("warning")), Coverage.UNCERTAIN),
        (sarif(invocations=notice("warning")), Coverage.PARTIAL),
        (sarif(sarif_result(), invocations=notice("error")), Coverage.PARTIAL),
        (sarif(sarif_result(), invocations=[{"executionSuccessful": False}]), Coverage.PARTIAL),
        (sarif(results=None), Coverage.PARTIAL),
        ({"version": "2.1.0", "runs": None}, Coverage.PARTIAL),
    ],
)
def test_coverage_follows_what_the_run_says_of_itself(report, coverage):
    assert read(report).coverage == coverage


def test_report_speaks_for_each_run_even_a_clean_one():
    report = sarif(tool="Semgrep OSS", invocations=[{"startTimeUtc": "2025-03-01T01:00:00Z"}])
    report["runs"] += sarif(sarif_result())["runs"]
    assert (read(report).tools, read(report).time) == ({"semgrep", "linter"}, datetime(2025, 3, 1, 1, tzinfo=UTC))


def test_first_version_of_sarif_is_refused():
    with pytest.raises(IntakeError, match=r"SARIF 1\.0\.0"):
        read(sarif() | {"version": "1.0.0"})


def test_a_message_that_only_repeats_its_rules_advice_is_shown_once_and_whole():
    advice = "Do not compare secrets with `==`, as in password = input()."
    result = sarif_result() | {"message": {"text": advice}}
    record = only(sarif(result, rules=[RULE | {"fullDescription": {"text": advice}}]))
    assert record.description.count("Do not compare secrets with `==`") == record.description.count("Do not") == 1
