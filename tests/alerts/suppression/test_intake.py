import itertools
from datetime import timedelta

import pytest
import time_machine
from django.utils import timezone

from alerts import workflow
from alerts.models import Alert
from soc.notifications.models import Event
from tests.support import api_for, fresh, together

numbers = itertools.count()


def noise(**fields):
    scan = {"title": "Port scan", "severity": "high", "connector_type": "ids", "rule": "scan", "host": "Edge-1"}
    return scan | {"external_id": str(next(numbers))} | fields


def send(api, *records):
    receipt = api.post("/api/v1/ingest", list(records)).json()
    return {name: receipt[name] for name in ("created", "merged", "duplicates", "suppressed") if receipt[name]}


def hits(api, rule):
    return api.get(f"/api/v1/suppressions/{rule['id']}").json()["hits"]


def test_suppressed_records_are_one_closed_searchable_alert_outside_the_queue(suppress, api, pages):
    rule = suppress(source="ids", rule="scan")
    assert send(api, noise(), noise()) == {"suppressed": 2}
    assert send(api, noise()) == {"suppressed": 1}
    (alert,) = api.get("/api/v1/alerts?q=edge-1&suppressed=true").json()["items"]
    assert (alert["status"], alert["times_seen"], alert["suppressed_by_id"]) == ("closed", 3, rule["id"])
    assert api.get(f"/api/v1/alerts/{alert['id']}/occurrences").json()["total"] == hits(api, rule) == 3
    assert api.get("/api/v1/alerts?suppressed=false").json()["total"] == 0
    assert api.post("/api/v1/alerts/queue/claim-next").status_code == 204
    assert '<span class="tag">Suppressed</span>' in pages.get("/alerts?all=1").text


def test_a_redelivery_is_a_duplicate_and_no_hit(suppress, api):
    rule, record = suppress(rule="scan"), noise()
    answer = api.post("/api/v1/alerts", record)
    assert (answer.status_code, answer.json()["suppressed"]) == (200, True)
    assert (send(api, record), hits(api, rule)) == ({"duplicates": 1}, 1)


@pytest.mark.parametrize(
    ("conditions", "matches"),
    [
        ({"source": "IDS"}, True),
        ({"entities": ["edge-1", "2001:DB8:0::1"]}, True),
        ({"source": "ids", "rule": "scan", "entities": ["EDGE-1"]}, True),
        ({"source": "edr", "rule": "scan"}, False),
        ({"rule": "Port scan"}, False),
        ({"rule": "scan", "entities": ["edge-1", "root"]}, False),
        ({"entities": ["edge"]}, False),
    ],
)
def test_intake_and_the_preview_agree_on_what_matches(suppress, lead, conditions, matches):
    send(lead, noise(ip="2001:db8::1"))
    assert lead.post("/api/v1/suppressions/preview", conditions).json()["alerts"] == matches
    suppress(**conditions)
    assert send(lead, noise(ip="2001:db8::1")) == {"suppressed" if matches else "created": 1}


def test_an_alert_without_a_rule_matches_by_title(suppress, api):
    suppress(rule="Port scan")
    assert send(api, noise(rule=None), noise(rule=None, title="Other")) == {"suppressed": 1, "created": 1}


def test_a_rule_has_no_effect_on_other_tenants(suppress, outsider):
    suppress(rule="scan")
    assert send(api_for(outsider), noise()) == {"created": 1}


def test_a_rule_past_its_expiry_has_no_effect(suppress, api, tenant):
    rule = suppress(rule="scan")
    send(api, noise(group_key="g"))
    with time_machine.travel(timezone.now() + timedelta(days=1, seconds=1)):
        assert send(api, noise(group_key="g"), noise(group_key="g")) == {"created": 1, "merged": 1}
    old, new = Alert.objects.for_tenant(tenant).order_by("id")
    assert (new.status, new.suppressed_by, new.previous, old.times_seen, hits(api, rule)) == ("new", None, old, 1, 1)


def test_a_rule_ended_early_has_no_effect(suppress, lead):
    path = f"/api/v1/suppressions/{suppress(rule='scan')['id']}/end"
    assert lead.post(path).json()["is_active"] is False
    assert (send(lead, noise()), lead.post(path).status_code) == ({"created": 1}, 409)


def test_a_reopened_alert_is_a_normal_one(suppress, api, analyst, tenant):
    rule = suppress(rule="scan")
    alert = workflow.set_status(api.post("/api/v1/alerts", noise()).json()["id"], "investigating", actor=analyst)
    assert send(api, noise()) == {"merged": 1}
    assert api.get("/api/v1/alerts?suppressed=true").json()["total"] == 0
    assert str(alert.pk) in api.get("/api/v1/alerts/queue").text
    workflow.set_status(alert.pk, "closed", actor=analyst)
    assert send(api, noise(), noise()) == {"suppressed": 2}
    assert send(api, noise()) == {"suppressed": 1}
    assert (fresh(alert).times_seen, alert.is_suppressed, hits(api, rule)) == (2, False, 4)
    assert Alert.objects.for_tenant(tenant).count() == 2


def test_an_open_alert_gets_its_own_updates_but_not_the_noise(suppress, api):
    send(api, noise(external_id="mine", group_key="g"))
    suppress(rule="scan")
    assert send(api, noise(group_key="g")) == {"suppressed": 1}
    assert send(api, noise(external_id="mine", group_key="g", severity="critical")) == {"merged": 1}


def test_a_record_with_no_time_or_id_counts_once_an_hour(suppress, api, tenant):
    suppress(rule="scan")
    record = noise(external_id=None)
    send(api, record)
    with time_machine.travel(timezone.now() + timedelta(hours=2)):
        assert send(api, record, record) == {"suppressed": 1, "duplicates": 1}
        assert send(api, record) == {"duplicates": 1}
    assert Alert.objects.for_tenant(tenant).get().times_seen == 2


def test_only_unsuppressed_critical_alerts_are_announced(suppress, api, tenant):
    suppress(rule="scan")
    events = Event.objects.for_tenant(tenant)
    send(api, noise(), noise(host="edge-2", severity="critical"), noise(rule="other", group_key="g"))
    send(api, noise(severity="critical"))
    assert events.count() == 0
    for _ in range(2):
        send(api, noise(rule="other", group_key="g", severity="critical"))
    send(api, noise(rule="third", severity="critical"))
    assert [event.count for event in events] == [1, 1]


@pytest.mark.django_db(transaction=True)
def test_noise_from_many_workers_at_once_is_one_alert(suppress, analyst, tenant):
    rule, clients = suppress(rule="scan"), [api_for(analyst) for _ in range(6)]
    assert together(*(lambda api=api: send(api, noise(), noise()) for api in clients)) == [{"suppressed": 2}] * 6
    assert (Alert.objects.for_tenant(tenant).get().times_seen, hits(clients[0], rule)) == (12, 12)
