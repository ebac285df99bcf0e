from datetime import timedelta

import pytest
from django.utils import timezone

from alerts import workflow as alert_workflow
from alerts.models import Alert, SuppressionRule
from alerts.suppression import workflow
from tests.factories import make_alert, make_alerts
from tests.support import finish_operations, fresh, history, page_for


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"rule": " "}, "conditions"),
        ({"reason": " "}, "reason"),
        ({"days": -1}, "expires_at"),
        ({"days": 400}, "expires_at"),
        ({"host": "web-01"}, "host"),
        ({"rule": "a\0"}, "rule"),
    ],
)
def test_a_bad_rule_is_refused_by_field(lead, tenant, change, field):
    body = {"rule": "scan", "reason": "Known", "days": 1} | change
    body["expires_at"] = timezone.now() + timedelta(days=body.pop("days"))
    answer = lead.post("/api/v1/suppressions", body)
    assert (answer.status_code, list(answer.json()["errors"])) == (400, [field])
    assert not SuppressionRule.objects.for_tenant(tenant).exists()


def test_a_rule_in_force_may_be_extended_but_not_repeated(suppress, lead):
    suppress(rule="scan", entities=["web-01"])
    body = {"rule": "scan", "entities": ["web-01"], "reason": "Again"}
    ends = [timezone.now() + timedelta(days=days) for days in (1, 7)]
    assert [lead.post("/api/v1/suppressions", body | {"expires_at": end}).status_code for end in ends] == [409, 201]


def test_an_analyst_can_read_rules_but_not_change_them(suppress, api):
    rule = suppress(rule="scan")
    assert [each["id"] for each in api.get("/api/v1/suppressions").json()["items"]] == [rule["id"]]
    assert api.post("/api/v1/suppressions", {}).status_code == 403
    assert api.post(f"/api/v1/suppressions/{rule['id']}/end").status_code == 403


def test_the_preview_covers_thirty_days_and_warns_of_malicious_alerts(lead, tenant, analyst, outsider):
    make_alert(outsider.tenant, rule="scan")
    make_alert(tenant, rule="scan", minutes_ago=31 * 24 * 60)
    judged, _ = make_alerts(tenant, 2, rule="scan")
    alert_workflow.conclude(judged.pk, "true_positive", actor=analyst)
    preview = lead.post("/api/v1/suppressions/preview", {"rule": "scan"}).json()
    assert [preview[name] for name in ("alerts", "records", "malicious", "closable")] == [2, 2, 1, 2]


def test_open_alerts_close_only_when_asked_and_not_under_a_colleague(suppress, tenant, senior, analyst):
    free, mine, theirs = make_alerts(tenant, 3, rule="scan")
    other = make_alert(tenant, rule="other")
    alert_workflow.claim(mine.pk, actor=senior), alert_workflow.claim(theirs.pk, actor=analyst)
    assert (suppress(rule="scan")["closed"], suppress(rule="scan", close_open=True)["closed"]) == (0, 2)
    assert [fresh(alert).status for alert in (free, mine, theirs, other)] == ["closed", "closed", "new", "new"]
    assert history(free)[0].metadata["reason"] == "Suppressed: Known"


def test_many_open_alerts_are_closed_by_a_worker(suppress, tenant, monkeypatch):
    monkeypatch.setattr(workflow, "CLOSED_PER_STEP", 2)
    make_alerts(tenant, 7, rule="scan")
    made = suppress(rule="scan", close_open=True)
    (run,) = finish_operations()
    assert (made["closed"], made["operation_id"], run.state, run.done) == (2, str(run.pk), "succeeded", 5)
    assert not Alert.objects.for_tenant(tenant).filter(ended_at=None).exists()


def test_adding_and_ending_are_in_the_activity_log(suppress, senior):
    rule = workflow.end(suppress(source="ids", entities=["web-01"])["id"], actor=senior)
    assert [(row.actor_name, row.description) for row in history(rule)] == [
        ("Test Senior", "Suppressed: Everything from ids on web-01"),
        ("Test Senior", "Ended early: Everything from ids on web-01"),
    ]


def test_the_form_is_filled_from_an_alert_a_link_or_an_earlier_rule(suppress, senior, tenant, outsider):
    def initial(query):
        return page_for(senior).get(f"/sources/suppression/new?{query}").context["form"].initial

    alert = make_alert(tenant, title="Scan", host="web-01", ip="192.0.2.1")
    assert initial(f"alert={alert.reference}") == {"source": "native", "rule": "Scan", "entities": "web-01\n192.0.2.1"}
    assert initial("source=wazuh&rule=5710") == {"source": "wazuh", "rule": "5710"}
    assert initial(f"like={suppress(rule='x')['id']}") == {"source": "", "rule": "x", "entities": "", "reason": "Known"}
    assert page_for(outsider).get(f"/sources/suppression/new?alert={alert.pk}").status_code == 404
