from datetime import UTC, datetime

import pytest

from tests.findings.scanners.reports import identities, only, prowler, read


def test_failed_check_names_its_resource():
    record = only([prowler()])
    assert (record.rule, record.asset, record.location) == ("s3_bucket_public", "arn:aws:s3:::logs", "eu-west-1")


@pytest.mark.parametrize("fields", [{"status_code": "PASS"}, {"status": "Suppressed"}])
def test_passed_or_muted_check_is_skipped(fields):
    report = read([prowler(**fields)])
    assert (report.skipped, report.records, report.tools, report.undecided) == (1, [], {"prowler"}, set())


def test_manual_check_does_not_resolve_its_finding():
    assert read([prowler(status_code="MANUAL")]).undecided == set(identities([prowler()]))


def test_two_failures_of_one_check_on_one_resource_stay_apart():
    assert len(set(identities([prowler(status_detail="Key 1 is old."), prowler(status_detail="Key 2 is old.")]))) == 2


@pytest.mark.parametrize(
    "fields", [{"time_dt": "2025-03-01T09:00:00"}, {"time": None, "event_time": "2025-03-01T01:00"}]
)
def test_time_is_read_from_old_and_new_fields(fields):
    assert read([prowler(**fields)]).time == datetime(2025, 3, 1, 1, tzinfo=UTC)


def test_severity_id_stands_in_for_the_word():
    assert only([prowler(severity=None, severity_id=5)]).severity == "critical"
