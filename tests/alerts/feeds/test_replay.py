import pytest

from alerts.feeds import ledger, workflow
from alerts.feeds.replay import replay
from alerts.models import Alert
from soc.core.errors import Conflict, NotFound
from tests.support import fresh

DOORS = {"events": [{"what": "Door forced", "door": "lab"}, {"door": "hall"}]}
MAPPING = {"records": "events", "title": "what", "asset": "door", "severity": "'high'"}


def test_a_body_is_replayed_through_a_new_mapping(make_feed, boss, analyst, tenant):
    feed = make_feed(name="Door `control` \\ é")
    assert feed.send(DOORS).status_code == 400
    workflow.edit(feed.source.pk, mapping=MAPPING, actor=boss)
    assert replay(feed.source.pk, actor=analyst).counts == {"created": 1, "rejected": 1}
    alert = Alert.objects.for_tenant(tenant).get()
    assert (alert.title, alert.asset, alert.connector_type) == ("Door forced", "lab", "Door `control` \\ é")
    assert [kept.excerpt for kept in ledger.kept(feed.source)] == ['{"door":"hall"}']
    assert fresh(feed.source).last_delivery_at is None
    assert feed.send(DOORS).json()["duplicates"] == 1


def test_a_row_with_an_ambiguous_date_is_replayed_once_the_order_is_set(feed, boss, tenant):
    table = b"Title,Severity,Time,Host\nScan,high,03/04/2020 10:00,web-01\n"
    assert feed.send(table, "/api/v1/ingest?timezone=Asia/Tokyo").status_code == 400
    workflow.edit(feed.source.pk, options={"date_order": "dmy"}, actor=boss)
    assert replay(feed.source.pk, actor=boss).counts == {"created": 1}
    alert = Alert.objects.for_tenant(tenant).get()
    assert (alert.first_seen.isoformat(), alert.host, alert.connector_type) == (
        "2020-04-03T01:00:00+00:00",
        "web-01",
        "csv",
    )
    assert feed.send(table).json()["duplicates"] == 1


def test_a_record_from_a_legacy_code_page_is_not_decoded_twice(make_feed, boss, tenant):
    feed = make_feed(options={"encoding": "cp1251"})
    feed.send('[{"title": "Fine", "severity": "low"}, {"what": "Взлом"}]'.encode("cp1251"))
    workflow.edit(feed.source.pk, mapping=MAPPING, actor=boss)
    replay(feed.source.pk, actor=boss)
    assert Alert.objects.for_tenant(tenant).latest("id").title == "Взлом"


def test_a_record_that_fails_again_stays_once_with_its_new_reason(feed, boss):
    feed.send({"door": "hall"})
    workflow.edit(feed.source.pk, mapping=MAPPING, actor=boss)
    assert replay(feed.source.pk, actor=boss).counts == {"rejected": 1}
    assert "what finds no text" in feed.source.rejected.get().reason


def test_one_record_can_be_replayed_but_only_under_its_own_source(feed, make_feed, boss):
    feed.send({"what": "First"}), feed.send({"what": "Second"})
    workflow.edit(feed.source.pk, mapping=MAPPING, actor=boss)
    second, first = ledger.kept(feed.source)
    with pytest.raises(NotFound):
        replay(make_feed(name="Other").source.pk, only=first.pk, actor=boss)
    replay(feed.source.pk, only=first.pk, actor=boss)
    assert list(ledger.kept(feed.source)) == [second]


def test_the_start_of_an_oversized_record_is_not_replayed(feed, boss, settings):
    settings.SOC_MAX_RECORD_BYTES = 20_000
    receipt = feed.send([{"title": "Fine", "severity": "low"}, {"title": "x" * 30_000, "severity": "low"}]).json()
    assert (receipt["rejected"], feed.source.rejected.get().content) == (1, None)
    with pytest.raises(Conflict):
        replay(feed.source.pk, actor=boss)
