from findings.records import Coverage
from tests.findings.scanners.reports import SECRET, identities, lines, nuclei, only, read


def test_old_field_names_give_the_same_identity():
    old = {"templateID": "open-metrics", "matched": "https://shop.example.com/metrics", "matcher_name": "go"}
    assert identities(old) == identities(nuclei(**{"matcher-name": "go"}))


def test_matchers_and_extractors_stay_apart():
    results = [nuclei(), nuclei(**{"matcher-name": "go"}), nuclei(**{"extractor-name": "go"}), nuclei()]
    assert len(set(identities(lines(*results)))) == 3


def test_random_payload_is_not_in_the_identity():
    first, second = (nuclei(**{"matched-at": f"https://shop.example.com/?q={marker}"}) for marker in "ab")
    assert identities(first) == identities(second)


def test_classification_is_kept_and_the_host_is_worked_out():
    classification = {"cve-id": ["cve-2030-1111"], "cwe-id": ["cwe-22"], "cvss-score": 7.5}
    record = only(nuclei(host=None, info={"severity": "high", "classification": classification}))
    assert (record.cves, record.cwes, record.cvss) == (["CVE-2030-1111"], ["CWE-22"], 7.5)
    assert record.asset == "shop.example.com"


def test_traffic_extracts_and_credentials_in_urls_are_not_kept():
    url = f"https://admin:{SECRET}@shop.example.com/?t={SECRET}"
    fields = {"request": SECRET, "response": SECRET, "curl-command": SECRET, "extracted-results": [SECRET]}
    assert SECRET not in repr(only(nuclei(host=url, **fields, **{"matched-at": url})))


def test_template_that_did_not_match_is_skipped():
    report = read(nuclei(**{"matcher-status": False}))
    assert (report.skipped, report.records, report.coverage) == (1, [], Coverage.COMPLETE)


def test_failed_request_holds_the_report():
    assert read(nuclei(error="timed out", **{"matcher-status": False})).coverage == Coverage.UNCERTAIN
