from datetime import timedelta

import pytest
import time_machine
from django.utils import timezone

from alerts import workflow
from tests.factories import make_alert
from tests.support import HTMX, fresh, history, toast_of


def snooze(client, alert, **body):
    return client.post(f"/api/v1/alerts/{alert.pk}/snooze", body)


def waiting(client):
    return client.get("/api/v1/alerts/queue").json()["total"]


@pytest.mark.parametrize("minutes", [15, 60, 240, 1440, 43_200])
def test_a_snooze_hides_the_alert_until_it_ends(api, alert, minutes):
    with time_machine.travel(timezone.now(), tick=False) as clock:
        assert snooze(api, alert, duration_minutes=minutes, reason="Patching").status_code == 200
        clock.shift(timedelta(minutes=minutes, seconds=-1))
        assert waiting(api) == 0
        clock.shift(1)
        assert waiting(api) == 1
    assert [(row.type, row.metadata) for row in history(alert)] == [("snoozed", {"reason": "Patching"})]


def test_until_keeps_its_offset(api, alert):
    with time_machine.travel("2030-01-01 00:00Z"):
        assert snooze(api, alert, until="2030-01-02T03:00:00+03:00").json()["snoozed_until"] == "2030-01-02T00:00:00Z"


@pytest.mark.parametrize("days", [-1, 31])
def test_until_must_be_ahead_and_within_thirty_days(api, alert, days):
    response = snooze(api, alert, until=(timezone.now() + timedelta(days=days)).isoformat())
    assert (response.status_code, list(response.json()["errors"]), fresh(alert).snoozed_until) == (400, ["until"], None)


@pytest.mark.parametrize(
    "body",
    [
        {},
        {"duration_minutes": 0},
        {"duration_minutes": 43_201},
        {"duration_minutes": 10**30},
        {"duration_minutes": "soon"},
        {"until": "tomorrow"},
        {"until": 5},
        {"duration_minutes": 5, "until": "2030-01-01T00:00:00Z"},
    ],
)
def test_a_bad_snooze_changes_nothing(api, alert, body):
    assert (snooze(api, alert, **body).status_code, fresh(alert).snoozed_until) == (400, None)


def test_an_ended_alert_cannot_be_snoozed(api, tenant):
    assert snooze(api, make_alert(tenant, status="resolved"), duration_minutes=5).status_code == 409


def test_repeats_do_not_prolong_a_snooze_and_no_worker_is_needed(api, tenant):
    alert = make_alert(tenant, group_key="noisy")
    with time_machine.travel(timezone.now()) as clock:
        snooze(api, alert, duration_minutes=15)
        clock.shift(timedelta(minutes=14))
        assert (make_alert(tenant, group_key="noisy").times_seen, waiting(api)) == (2, 0)
        clock.shift(timedelta(minutes=1))
        assert waiting(api) == 1


def test_waking_returns_the_alert_at_once(api, pages, alert):
    snooze(api, alert, duration_minutes=60)
    assert "Passes while snoozed" in pages.get("/queue/snoozed").text
    assert api.delete(f"/api/v1/alerts/{alert.pk}/snooze").json()["snoozed_until"] is None
    assert (waiting(api), history(alert)[-1].type) == (1, "woken")
    assert "Nothing is snoozed" in pages.get("/queue/snoozed").text


def test_a_stale_queue_row_cannot_hide_a_colleagues_alert(pages, alert, teammate):
    workflow.claim(alert.pk, actor=teammate)
    response = pages.post(f"/queue/{alert.pk}/snooze", {"duration_minutes": 15}, headers=HTMX)
    assert "Test Teammate claimed" in toast_of(response)
    assert fresh(alert).snoozed_until is None
