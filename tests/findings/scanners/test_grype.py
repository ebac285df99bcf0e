from findings.records import Coverage
from tests.findings.scanners.reports import grype, grype_match, identities, only, read


def test_related_vulnerability_supplies_the_cve_text_and_score():
    record = only(grype(grype_match()))
    assert (record.rule, record.cves, record.cvss) == ("GHSA-aaaa-bbbb-cccc", ["CVE-2030-2222"], 10)
    assert (record.description, record.fixed_version, record.asset) == ("Lookups run code.", "2.17.0", "shop")


def test_identity_survives_a_new_tag_and_an_upgrade_that_renames_the_file():
    assert identities(grype(grype_match())) == identities(grype(grype_match("2.15.0"), image="shop:build-77"))


def test_copies_in_two_folders_are_two_findings_and_a_repeat_is_not():
    first, other, repeat = identities(grype(grype_match(), grype_match(folder="/opt"), grype_match()))
    assert first == repeat != other


def test_negligible_is_info():
    assert only(grype(grype_match(severity="Negligible"))).severity == "info"


def test_ignored_matches_are_skipped_in_a_clean_report():
    report = read(grype(ignoredMatches=[grype_match()]))
    assert (report.skipped, report.records, report.tools, report.coverage) == (1, [], {"grype"}, Coverage.COMPLETE)


def test_folder_scan_has_a_text_target():
    assert only(grype(grype_match(), source={"type": "directory", "target": "src"})).asset == "src"


def test_null_matches_are_held():
    assert read(grype(matches=None)).coverage == Coverage.UNCERTAIN
