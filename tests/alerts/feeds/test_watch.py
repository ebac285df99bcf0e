from datetime import timedelta

import pytest
import time_machine
from django.utils import timezone

from alerts import tasks
from alerts import workflow as alert_workflow
from alerts.feeds import workflow
from alerts.models import Alert
from tests.support import fresh, together


@pytest.fixture
def after(tenant):
    """Lets minutes pass, runs the job, and gives the alerts about silence."""
    with time_machine.travel(timezone.now()) as clock:

        def wait(minutes):
            clock.shift(timedelta(minutes=minutes))
            tasks.watch_sources(0)
            return list(Alert.objects.for_tenant(tenant).filter(rule="source-quiet").order_by("id"))

        yield wait


def test_a_silence_raises_one_alert(after, make_feed, api):
    make_feed(expected_minutes=10).send(severity="low")
    assert after(9) == []
    (alert,) = after(2)
    assert alert.title == "The source Sensor has gone quiet"
    assert str(alert.pk) in api.get("/api/v1/alerts/queue").text
    assert [each.times_seen for each in after(600)] == [1]


def test_a_closed_alert_returns_only_with_a_new_silence(after, make_feed, boss):
    feed = make_feed(expected_minutes=10)
    (alert,) = after(11)
    alert_workflow.set_status(alert.pk, "closed", actor=boss)
    assert after(600) == [alert]
    feed.send([])
    assert after(5) == [alert]
    assert [each.previous_id for each in after(6)] == [None, alert.pk]


def test_paused_and_unwatched_sources_raise_nothing(after, make_feed, boss):
    make_feed(name="Unwatched")
    paused = workflow.edit(make_feed(expected_minutes=10).source.pk, is_paused=True, actor=boss)
    assert after(600) == []
    workflow.edit(paused.pk, is_paused=False, actor=boss)
    assert after(9) == []
    assert len(after(2)) == 1


def test_an_unwatched_source_is_shown_idle_after_a_day(after, feed):
    feed.send()
    after(25 * 60)
    assert fresh(feed.source).state == "idle"


@pytest.mark.django_db(transaction=True)
def test_two_workers_raise_one_alert(make_feed, tenant):
    make_feed(expected_minutes=1, watched_since=timezone.now() - timedelta(hours=1))
    together(*[lambda: tasks.watch_sources(0)] * 4)
    assert Alert.objects.for_tenant(tenant).get().times_seen == 1
