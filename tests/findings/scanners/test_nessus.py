from datetime import UTC, datetime

import pytest

from findings.records import Coverage
from soc.intake.errors import IntakeError, LimitExceeded
from soc.intake.options import ReadOptions
from tests.findings.scanners.reports import SECRET, identities, nessus, nessus_host, nessus_item, only, read


def check(name, result):
    more = f"<cm:compliance-check-name>{name}</cm:compliance-check-name>"
    return nessus_item(more=f"{more}<cm:compliance-result>{result}</cm:compliance-result>")


def test_item_keeps_its_details_and_the_digit_outranks_the_risk_factor():
    more = "<risk_factor>Low</risk_factor><cve>CVE-2030-1111</cve><cve>CVE-2030-2222</cve><xref>CWE:327</xref>"
    more += "<cvss_base_score>5.0</cvss_base_score><cvss3_base_score>9.1</cvss3_base_score>"
    record = only(nessus(nessus_host(nessus_item(4, more=more))))
    assert (record.severity, record.asset, record.location, record.cvss) == ("critical", "web-1", "443/tcp", 9.1)
    assert (record.cves, record.cwes) == (["CVE-2030-1111", "CVE-2030-2222"], ["CWE-327"])


def test_inventory_is_skipped_and_only_present_hosts_may_be_resolved():
    report = read(nessus(nessus_host(nessus_item(0)), nessus_host(name="WEB-2")))
    assert (report.skipped, report.assets, report.coverage) == (1, {"web-1", "web-2"}, Coverage.COMPLETE)


def test_host_without_a_login_is_left_out_of_resolving():
    hosts = nessus_host(Credentialed_Scan="true"), nessus_host(name="printer", Credentialed_Scan="false")
    report = read(nessus(*hosts))
    assert (report.assets, report.coverage) == ({"web-1"}, Coverage.COMPLETE)
    assert "printer" in report.warnings[0]


def test_scan_without_any_login_is_held():
    assert read(nessus(nessus_host(Credentialed_Scan="false"))).coverage == Coverage.UNCERTAIN


def test_scan_without_hosts_is_partial():
    assert read(nessus()).coverage == Coverage.PARTIAL


def test_changed_output_is_the_same_finding_but_two_outputs_are_two():
    first, second = nessus_item(output="/opt/a"), nessus_item(output="/opt/b")
    assert identities(nessus(nessus_host(first))) == identities(nessus(nessus_host(second)))
    assert len(set(identities(nessus(nessus_host(first, second, first))))) == 2


def test_compliance_items_follow_their_own_result():
    report = read(nessus(nessus_host(check("Audit", "FAILED"), check("Banner", "PASSED"), check("Keys", "ERROR"))))
    assert ([record.title for record in report.records], report.skipped) == (["Audit"], 2)
    assert report.undecided == set(identities(nessus(nessus_host(check("Keys", "FAILED")))))


def test_policy_and_found_credentials_are_not_kept():
    items = nessus_item(name="Default Password", output=SECRET), nessus_item(output=f"Set-Cookie: id={SECRET}")
    report = read(nessus(nessus_host(*items), policy=f"<value>{SECRET}</value>"))
    assert len(report.records) == 2
    assert SECRET not in repr(report)


def test_start_without_a_zone_is_in_the_senders_zone():
    report = read(nessus(nessus_host(HOST_START="Sat Mar  1 02:00:00 2025")), options=ReadOptions(timezone="CET"))
    assert report.time == datetime(2025, 3, 1, 1, tzinfo=UTC)


@pytest.mark.parametrize("declaration", ['<!ENTITY a "text">', '<!ENTITY % a "text">', '<!ENTITY a SYSTEM "{file}">'])
@pytest.mark.parametrize("padding", [0, 200_000])
def test_entity_declarations_are_refused(declaration, padding, tmp_path):
    prolog = f"<!--{' ' * padding}--><!DOCTYPE r [{declaration.format(file=tmp_path / 'other.xml')}]>"
    with pytest.raises(IntakeError, match="declares entities"):
        read(prolog + nessus(nessus_host(*[nessus_item()] * 2000)).partition("\n")[2])


def test_cut_file_says_so():
    with pytest.raises(IntakeError, match="cut short"):
        read(nessus(nessus_host(nessus_item()))[:-30])


def test_deep_nesting_is_refused():
    with pytest.raises(LimitExceeded, match="SOC_MAX_NESTING"):
        read(nessus(policy="<a>" * 200 + "</a>" * 200))


def test_indentation_of_reformatted_xml_is_not_part_of_the_description():
    item = nessus_item(more=f"<description>One\n{' ' * 20}two\n  - three</description>")
    assert only(nessus(nessus_host(item))).description == "One\ntwo\n  - three"
