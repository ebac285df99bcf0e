import gzip
from datetime import timedelta

import time_machine
from django.utils import timezone

from alerts import tasks
from alerts.feeds import ledger, volume
from alerts.models import RejectedRecord
from tests.support import fresh

GOOD, BAD = {"title": "Good", "severity": "low"}, {"title": "Bad", "severity": "dire"}


def test_a_delivery_leaves_a_receipt_and_its_bad_records(feed):
    feed.send([GOOD, BAD])
    receipt, kept = feed.source.receipts.get(), feed.source.rejected.get()
    assert (receipt.format, receipt.counts) == ("native", {"created": 1, "rejected": 1})
    assert "severity must be" in kept.reason
    assert bytes(kept.content) == b'{"title":"Bad","severity":"dire"}'
    assert fresh(feed.source).state == "delivering"
    assert volume.last_day(feed.source.hours.all())[feed.source.pk].total == 2


def test_an_unreadable_body_is_kept_whole_and_is_no_sign_of_life(feed):
    body = gzip.compress(b"plain \0 words\n" * 3)
    assert feed.send(body).status_code == 400
    kept = feed.source.rejected.get()
    assert (bytes(kept.content), kept.excerpt[:5]) == (body, "plain")
    assert "Nothing could be read" in feed.source.receipts.get().problem
    assert feed.send(BAD).status_code == 400
    assert fresh(feed.source).last_delivery_at is None


def test_single_alert_routes_keep_what_they_refuse(feed):
    assert [feed.send(BAD, path).status_code for path in ("/api/v1/alerts", "/api/alert")] == [400, 400]
    assert [kept.reason.split()[0] for kept in ledger.kept(feed.source)] == ["type", "severity"]


def test_only_the_start_of_a_huge_body_is_kept(feed, monkeypatch):
    monkeypatch.setattr(ledger, "LARGEST_KEPT_BODY", 1000)
    feed.send(b"words " * 1000)
    kept = feed.source.rejected.get()
    assert (kept.content, len(kept.excerpt)) == (None, ledger.SHOWN_CHARACTERS)


def test_only_the_latest_receipts_are_kept(feed):
    feed.send(BAD)
    for _ in range(ledger.KEPT_RECEIPTS):
        feed.send([])
    assert [receipt.problem for receipt in feed.source.receipts.all()] == [""] * ledger.KEPT_RECEIPTS


def test_rejected_records_are_bounded_in_number_and_size(feed, monkeypatch):
    monkeypatch.setattr(ledger, "KEPT_REJECTED", 3)
    monkeypatch.setattr(ledger, "KEPT_REJECTED_BYTES", 1000)
    for number in range(5):
        feed.send(BAD | {"title": str(number)})
    assert [kept.excerpt[10] for kept in ledger.kept(feed.source)] == ["4", "3", "2"]
    feed.send(BAD | {"description": "x" * 940})
    assert feed.source.rejected.count() == 1


def test_rejected_records_expire_with_or_without_a_worker(feed, settings):
    feed.send(BAD)
    tasks.prune_sources(0)
    assert ledger.kept(feed.source).count() == 1
    with time_machine.travel(timezone.now() + timedelta(days=settings.SOC_REJECTED_RECORD_DAYS, seconds=1)):
        assert ledger.kept(feed.source).count() == 0
        tasks.prune_sources(0)
    assert not RejectedRecord.objects.across_tenants().exists()
