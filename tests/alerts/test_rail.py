import re

from alerts import workflow
from tests.factories import make_alert, make_alerts
from tests.support import HTMX, fresh, history, page_for, toast_of


def test_it_shows_the_facts_the_raw_record_and_the_history(pages, tenant, analyst):
    alert = make_alert(
        tenant, host="web-01", techniques=["T1110.001"], ai_recommendations=["Lock it"], extra="only-in-raw"
    )
    workflow.comment(alert.pk, "Looking now", actor=analyst)
    html = pages.get(f"/alerts/{alert.reference}").text
    expected = ("web-01", "attack.mitre.org/techniques/T1110/001/", "Lock it", "only-in-raw", "Looking now")
    assert [text for text in expected if text not in html] == []


def test_times_are_in_the_users_zone_and_name_it(pages, tenant, analyst):
    analyst.user.time_zone = "Asia/Tokyo"
    analyst.user.save()
    alert = make_alert(tenant, first_seen="2020-03-01T23:30:00Z")
    assert "2 Mar 2020 08:30 JST" in pages.get(f"/alerts/{alert.pk}").text


def test_only_legal_transitions_are_offered(pages, tenant):
    alert = make_alert(tenant, stored={"status": "escalated"})
    html = pages.get(f"/alerts/{alert.pk}").text
    assert re.findall(r'name="status" value="(\w+)"', html) == ["investigating", "resolved", "closed"]


def test_a_viewer_is_offered_nothing(viewer, alert):
    assert "hx-post" not in page_for(viewer).get(f"/alerts/{alert.pk}").text


def test_it_says_how_the_rule_was_judged_before(pages, tenant, analyst, outsider):
    earlier = make_alerts(tenant, 18, rule="noisy")
    for alert, verdict in zip(earlier, ["benign"] * 4 + ["false_positive"] * 14, strict=True):
        workflow.set_disposition(alert.pk, verdict, actor=analyst)
    workflow.set_disposition(make_alert(tenant, rule="other").pk, "benign", actor=analyst)
    workflow.set_disposition(make_alert(outsider.tenant, rule="noisy").pk, "benign", actor=outsider)
    alert = make_alert(tenant, rule="noisy")
    assert "14 of the last 15 were false positives." in pages.get(f"/alerts/{alert.pk}").text


def test_it_lists_other_alerts_on_the_same_entities(pages, tenant, outsider):
    alert = make_alert(tenant, host="web-01", ip="10.0.0.5")
    related = {make_alert(tenant, host="WEB-01"), make_alert(tenant, ip="10.0.0.5")}
    make_alert(tenant, host="web-011")
    make_alert(outsider.tenant, host="web-01")
    assert set(pages.get(f"/alerts/{alert.pk}").context["related"]) == related


def test_one_gesture_judges_closes_and_moves_on(pages, tenant):
    alert, following = make_alerts(tenant, 2)
    response = pages.post(
        f"/alerts/{alert.pk}/verdict", {"disposition": "true_positive", "close": "true"}, headers=HTMX
    )
    assert (fresh(alert).disposition, alert.status, alert.resolve_met) == ("true_positive", "closed", True)
    assert response["HX-Redirect"] == f"/alerts/{following.pk}"
    assert "from undetermined to malicious" in pages.get(f"/alerts/{alert.pk}").text


def test_a_stale_gesture_does_not_overwrite_a_colleagues_verdict(pages, alert, teammate):
    workflow.conclude(alert.pk, "true_positive", actor=teammate)
    response = pages.post(f"/alerts/{alert.pk}/verdict", {"disposition": "benign", "close": "true"}, headers=HTMX)
    assert "closed already, with the verdict malicious" in toast_of(response)
    assert len(history(alert, "disposition_changed")) == 1


def test_a_false_positive_without_a_reason_warns(pages, alert):
    response = pages.post(f"/alerts/{alert.pk}/verdict", {"disposition": "false_positive"}, headers=HTMX)
    assert (response["X-Toast"].split()[0], fresh(alert).status) == ("warning", "new")


def test_a_verdict_from_a_page_that_missed_a_colleagues_work_is_refused(pages, alert, teammate):
    url = f"/alerts/{alert.pk}/verdict"
    form = {"disposition": "benign", "close": "true", "shown_owner": "", "shown_verdict": "undetermined"}
    workflow.claim(alert.pk, actor=teammate)
    assert pages.post(url, form, headers=HTMX).status_code == 409
    workflow.set_disposition(alert.pk, "true_positive", actor=teammate)
    form["shown_owner"] = teammate.user_id
    assert pages.post(url, form, headers=HTMX).status_code == 409
    assert (fresh(alert).disposition, fresh(alert).is_open) == ("true_positive", True)
    pages.post(url, form | {"shown_verdict": "true_positive"}, headers=HTMX)
    assert (fresh(alert).disposition, fresh(alert).is_open) == ("benign", False)
