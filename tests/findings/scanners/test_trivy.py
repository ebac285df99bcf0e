from datetime import UTC, datetime

import pytest

from findings.records import Coverage
from tests.findings.scanners.reports import CHECK, SECRET, identities, only, read, trivy, trivy_flaw


def folder(name=".", **result):
    return {"ArtifactName": name, "ArtifactType": "filesystem", "Results": [{"Target": "Dockerfile"} | result]}


def test_vulnerability_with_a_fix_is_open_and_keeps_its_details():
    report = read(trivy(trivy_flaw()))
    [record] = report.records
    assert (record.title, record.severity, record.cvss) == ("CVE-2030-1111 in libzip", "high", 8.1)
    assert (record.cves, record.cwes, record.fixed_version) == (["CVE-2030-1111"], ["CWE-787"], "1.2.5-r0")
    assert record.asset == "registry.example.com:5000/shop"
    assert report.time == datetime(2025, 3, 1, 1, 0, 0, 123456, tzinfo=UTC)


def test_identity_survives_a_new_tag_base_image_and_package_version():
    rebuilt = trivy(
        trivy_flaw(InstalledVersion="1.2.4-r0"),
        image="registry.example.com:5000/shop:2.0@sha256:" + "a" * 64,
        system="alpine 3.20.0",
    )
    assert identities(rebuilt) == identities(trivy(trivy_flaw()))


def test_packages_paths_and_versions_side_by_side_stay_apart():
    flaws = [{}, {"PkgName": "zip"}, {"PkgPath": "a/zip.jar"}, {"InstalledVersion": "0.9"}, {}]
    found = identities(trivy(*[trivy_flaw(**fields) for fields in flaws]))
    assert (len(set(found)), found[0]) == (4, found[4])


def test_misconfiguration_survives_moving_renumbering_and_a_new_checkout():
    moved = CHECK | {"ID": "AVD-DS-0002", "CauseMetadata": {"StartLine": 13}}
    assert identities(folder("/ci/1", Misconfigurations=[CHECK])) == identities(
        folder("/ci/2", Misconfigurations=[moved])
    )


def test_passed_and_suppressed_records_are_skipped():
    checks = [CHECK | {"Status": status} for status in ("PASS", "EXCEPTION", "FAIL")]
    report = read(folder(Misconfigurations=checks, ExperimentalModifiedFindings=[{}]))
    assert (report.skipped, len(report.records)) == (3, 1)


def test_secret_is_located_but_not_kept():
    secret = {"RuleID": "pat", "Severity": "HIGH", "StartLine": 4, "Match": SECRET, "Code": {"Lines": [SECRET]}}
    record = only(folder(Secrets=[secret]))
    assert record.location == "Dockerfile:4"
    assert SECRET not in repr(record)


def test_licence_is_a_finding():
    licence = {"Name": "AGPL-3.0", "PkgName": "pdf", "Severity": "CRITICAL"}
    assert only(folder(Licenses=[licence])).title == "AGPL-3.0 licence in pdf"


def test_old_bare_array_names_the_image_in_its_target():
    assert only([{"Target": "shop:1 (debian 10.8)", "Vulnerabilities": [trivy_flaw()]}]).asset == "shop"


@pytest.mark.parametrize("report", ["null", {"SchemaVersion": 2, "ArtifactName": "chart"}])
def test_report_that_scanned_nothing_is_held(report):
    assert (read(report).coverage, read(report).tools) == (Coverage.UNCERTAIN, {"trivy"})


def test_scanned_target_without_findings_is_clean():
    assert read(trivy()).coverage == Coverage.COMPLETE


def test_cluster_report_is_partial_when_a_workload_failed():
    resources = [
        {"Namespace": "shop", "Kind": "Deployment", "Name": "web", "Results": trivy(trivy_flaw())["Results"]},
        {"Kind": "Pod", "Name": "db", "Error": "cannot pull"},
    ]
    report = read({"ClusterName": "prod", "Resources": resources})
    assert [record.asset for record in report.records] == ["shop/Deployment/web"]
    assert (report.coverage, report.reason) == (Coverage.PARTIAL, "Trivy could not scan Pod/db: cannot pull")
