import json
import re
from pathlib import Path

import pytest

from findings.records import Coverage
from soc.intake.errors import IntakeError
from tests.findings.scanners.reports import SECRET, identities, lines, only, read

FINDING = {"title": "Open port", "severity": "High"}


@pytest.mark.parametrize("report", [FINDING, [FINDING], lines(FINDING), {"findings": [FINDING]}])
def test_title_and_severity_are_enough_in_any_envelope(report):
    record = only(report)
    assert (record.tool, record.title, record.severity) == ("native", "Open port", "high")


def test_documented_example_is_read_whole():
    page = (Path(__file__).parents[3] / "docs" / "report-formats.md").read_text()
    example = json.loads(re.search(r"```json\n(.*?)```", page, re.DOTALL)[1])
    report = read(example)
    given = {name: value for name, value in example["findings"][0].items() if name not in ("id", "evidence")}
    assert {name: getattr(report.records[0], name) for name in given} == given
    assert example["findings"][0]["evidence"].items() <= report.records[0].evidence.items()
    assert (report.tools, report.time.year) == ({example["tool"]}, 2026)


@pytest.mark.parametrize("name", ["id", "key"])
def test_own_id_outlives_every_other_field(name):
    assert identities(FINDING | {name: 7}) == identities({name: "7", "title": "B", "severity": "low", "asset": "a"})


def test_one_id_on_two_problems_is_two_findings():
    assert len(set(identities([FINDING | {"id": 1, "asset": asset} for asset in "aba"]))) == 2


def test_without_an_id_severity_and_line_may_change():
    moved = FINDING | {"location": "a.py:15", "severity": "low"}
    assert identities(FINDING | {"location": "a.py:5"}) == identities(moved) != identities(FINDING)


@pytest.mark.parametrize(("envelope", "tool"), [({}, "native"), ({"tool": "Pentest"}, "pentest")])
def test_empty_list_in_an_envelope_is_a_clean_scan(envelope, tool):
    report = read(envelope | {"findings": []})
    assert (report.format, report.tools, report.coverage) == ("native", {tool}, Coverage.COMPLETE)


def test_sender_may_say_that_the_scan_is_incomplete():
    assert read({"complete": False, "findings": [FINDING]}).coverage == Coverage.PARTIAL


def test_secrets_in_evidence_are_hidden():
    record = only(FINDING | {"evidence": {"login": {"user": "root", "password": SECRET}}})
    assert record.evidence == {"login": {"user": "root", "password": "[hidden]"}}


def test_link_must_be_http():
    assert only(FINDING | {"url": "javascript:alert(1)"}).url == ""


def test_report_with_no_readable_record_is_refused():
    with pytest.raises(IntakeError, match="no title"):
        read([{"severity": "low"}], format="native")


def test_current_folder_is_no_asset():
    assert only([{"title": "a", "severity": "low", "asset": "."}]).asset == ""
