import pytest

from findings.records import Coverage
from tests.findings.scanners.reports import asff, identities, lines, only, read


@pytest.mark.parametrize(
    "report",
    [{"Findings": [asff()]}, {"findings": [asff()]}, [asff()], lines(asff()), {"detail": {"findings": [asff()]}}],
)
def test_every_envelope_gives_the_finding(report):
    record = only(report)
    assert (record.tool, record.severity, record.asset) == ("securityhub", "high", "arn:aws:s3:::logs")


@pytest.mark.parametrize(
    "fields",
    [
        {"Compliance": {"Status": "PASSED"}},
        {"Workflow": {"Status": "SUPPRESSED"}},
        {"Workflow": {"Status": "RESOLVED"}},
        {"RecordState": "ARCHIVED"},
        {"Compliance": {"Status": "WARNING"}, "ProductArn": "product/prowler/prowler"},
    ],
)
def test_what_is_not_a_problem_is_skipped(fields):
    report = read([asff(**fields)])
    assert (report.skipped, report.records, report.undecided, report.coverage) == (1, [], set(), Coverage.COMPLETE)


@pytest.mark.parametrize("status", ["NOT_AVAILABLE", "WARNING"])
def test_control_that_was_not_evaluated_does_not_resolve_its_finding(status):
    assert read([asff(Compliance={"Status": status})]).undecided == set(identities([asff()]))


def test_export_is_partial_until_its_last_page():
    page = {"Findings": [asff()], "NextToken": "more"}
    assert read(page).coverage == Coverage.PARTIAL
    assert read(lines(page, {"Findings": [asff(Id="2")]})).coverage == Coverage.COMPLETE


def test_event_says_nothing_of_the_findings_that_it_leaves_out():
    assert read({"detail": {"findings": [asff()]}}).coverage == Coverage.PARTIAL


def test_empty_export_is_held():
    report = read({"Findings": []})
    assert (report.format, report.coverage) == ("asff", Coverage.UNCERTAIN)


@pytest.mark.parametrize(("number", "severity"), [(0, "info"), (39, "low"), (40, "medium"), (90, "critical")])
def test_normalized_severity_stands_in_for_the_label(number, severity):
    assert only([asff(Severity={"Normalized": number})]).severity == severity


def test_inspector_finding_survives_a_rebuild():
    def build(digest):
        flaw = {"Id": "CVE-2030-1111", "VulnerablePackages": [{"Name": "zip", "Version": digest}]}
        image = {"Type": "AwsEcrContainerImage", "Id": f"arn:aws:ecr:repository/shop/sha256:{digest}"}
        return [asff(Id=f"finding/{digest}", Resources=[image], Vulnerabilities=[flaw])]

    assert identities(build("aa")) == identities(build("bb"))


def test_trivy_packages_with_one_id_stay_apart_across_tags():
    def scan(tag):
        target = f"shop:{tag} (alpine 3.{tag})"
        details = [{"Other": {"CVE ID": "CVE-2030-1111", "PkgName": name}} for name in ("libssl", "libcrypto")]
        return [
            asff(Id=f"{target}/CVE", GeneratorId="Trivy/CVE", Resources=[{"Id": target, "Details": detail}])
            for detail in details
        ]

    assert identities(scan(1)) == identities(scan(2))
    assert len(set(identities(scan(1)))) == 2
