from tests.findings.factories import make_findings
from tests.support import HTMX, toast_of


def test_a_bad_filter_has_its_label_on_pages_and_its_name_in_the_api(pages, api):
    page = pages.get("/alerts?since=soon")
    labelled = f"{page.context['filters'].form['since'].label}: Enter a valid date/time."
    assert labelled in page.text
    assert labelled in pages.get("/alerts/export?since=soon").text
    assert "since: Enter" not in page.text.replace(labelled, "")
    assert api.get("/api/v1/alerts?since=soon").json()["detail"] == "since: Enter a valid date/time."


def test_a_refusal_from_a_forms_own_check_has_the_fields_label(tenant, boss, client):
    client.force_login(boss.user)
    body = {
        "ids": make_findings(tenant, 1)[0].pk,
        "action": "risk_accepted",
        "reason": "Ok",
        "expires_at": "2020-01-01",
    }
    assert toast_of(client.post("/findings/bulk", body, headers=HTMX)).startswith("Expires on: Choose a time")
