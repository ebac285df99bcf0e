import json

import pytest

from tests.alerts.sources.examples import CEF, named, one, read


@pytest.mark.parametrize("prefix", ["", "<134>Mar 14 15:30:00 fw-1 ", '<134>1 - fw-1 app - - [x a="b"] '])
def test_a_syslog_prefix_is_passed_over(prefix):
    assert named(one(prefix + CEF.replace("CEF:0", "CEF: 0"))) == ["host=web-1", "ip=192.0.2.1"]


def test_escapes_and_spaces_are_read():
    record = one(r"CEF:0|A|B|1|2|In \| out \\|3|msg=a\=b c|d\ne cs1=Guest net cs1Label=Zone suser=LAB\\test user")
    assert record.title == "In | out \\"
    assert record.description == "a=b c|d\ne\n\nReported by: A B\nZone: Guest net"
    assert named(record) == ["user=LAB\\test user"]


@pytest.mark.parametrize(
    ("given", "severity"), [("0", "low"), ("4", "medium"), ("8", "high"), ("9", "critical"), ("Very-High", "critical")]
)
def test_severity_is_a_number_or_a_word(given, severity):
    assert one(f"CEF:0|A|B|1|2|Name|{given}|").severity == severity


@pytest.mark.parametrize(
    ("prefix", "extension", "time"),
    [
        ("", "rt=Mar 14 2026 15:30:00", "2026-03-14 15:30:00+00:00"),
        ("<14>1 2026-03-14T16:30:00+01:00 fw-1 ", "", "2026-03-14 15:30:00+00:00"),
        ("Mar 14 15:30:00 fw-1 ", "rt=Mar 14 15:30:00", "None"),
    ],
)
def test_only_a_time_with_a_year_is_used(prefix, extension, time):
    assert str(one(f"{prefix}CEF:0|A|B|1|2|Name|3|{extension}").time) == time


def test_an_external_id_of_zero_is_no_id():
    assert one(f"{CEF} externalId=0").external_id == ""


def test_bad_lines_spare_their_neighbours():
    junk, short, record = read(f"log started\n\nCEF:0|A|B\n{CEF}\n")
    assert junk.message == "Line 1 has no CEF header."
    assert "seven fields" in short.message
    assert record.title == "Port scan"


def test_a_log_shippers_record_is_the_same_event():
    assert one(json.dumps([{"message": CEF, "file": "fw.log"}])).digest == one(CEF).digest
