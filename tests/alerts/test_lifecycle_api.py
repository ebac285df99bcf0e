"""The camelCase dialect, with the bodies that its clients send and expect."""

from functools import partial

import pytest
import time_machine

from alerts import workflow
from investigations import workflow as investigations
from investigations.models import Investigation
from soc.accounts.models import Team
from tests.factories import make_alert, make_alerts
from tests.support import api_for, fresh, history, together

NOW = "2024-12-09T15:30:00Z"
REASON = "Confirmed malicious PowerShell execution based on behavioral analysis"
LEGAL = {
    "new": "acknowledged investigating escalated closed",
    "acknowledged": "investigating escalated resolved closed",
    "investigating": "escalated resolved false_positive closed",
    "escalated": "investigating resolved closed",
    "resolved": "closed investigating",
    "false_positive": "closed investigating",
    "closed": "investigating",
}


@pytest.fixture
def alert(tenant):
    with time_machine.travel("2024-12-09T10:00:00Z", tick=False):
        alert = make_alert(tenant, title="Suspicious PowerShell Activity Detected", description="...")
    with time_machine.travel(NOW, tick=False):
        yield alert


@pytest.fixture
def url(alert):
    return "/api/alerts/ALT-2024-000001"


def person(member, *keys):
    everything = {"id": str(member.user_id), "name": member.user.name, "email": member.user.email, "role": member.role}
    return {key: everything[key] for key in ("id", "name", *keys)}


def test_update_disposition(api, url, analyst):
    response = api.patch(f"{url}/disposition", {"disposition": "true_positive", "reason": REASON})
    assert response.status_code == 200
    assert response.json() == {
        "id": "ALT-2024-000001",
        "disposition": "true_positive",
        "dispositionReason": REASON,
        "dispositionSetAt": NOW,
        "dispositionSetBy": person(analyst, "email"),
    }
    [activity] = api.get(f"{url}/activity").json()["items"]
    assert activity == {
        "id": activity["id"],
        "type": "disposition_changed",
        "alertId": "ALT-2024-000001",
        "timestamp": NOW,
        "user": person(analyst),
        "description": "Changed disposition from undetermined to true_positive",
        "previousValue": "undetermined",
        "newValue": "true_positive",
        "metadata": {"reason": REASON},
    }


def test_undetermined_clears_reason_time_and_author(api, url):
    api.patch(f"{url}/disposition", {"disposition": "benign", "reason": "Expected"})
    cleared = api.patch(f"{url}/disposition", {"disposition": "undetermined", "reason": "Ignored"}).json()
    assert [cleared[name] for name in ("dispositionReason", "dispositionSetAt", "dispositionSetBy")] == [None] * 3


def test_a_false_positive_without_a_reason_is_accepted_with_a_warning(api, url):
    assert "no reason" in api.patch(f"{url}/disposition", {"disposition": "false_positive"}).json()["warning"]
    assert (
        "warning" not in api.patch(f"{url}/disposition", {"disposition": "false_positive", "reason": "Scanner"}).json()
    )


@pytest.mark.parametrize("status", LEGAL)
def test_any_status_takes_any_disposition(api, tenant, status):
    alert = make_alert(tenant, stored={"status": status})
    for disposition in ("true_positive", "false_positive", "benign", "suspicious", "inconclusive", "undetermined"):
        assert api.patch(f"/api/alerts/{alert.pk}/disposition", {"disposition": disposition}).status_code == 200
        assert (fresh(alert).status, alert.disposition) == (status, disposition)


def test_update_assignee_and_unassign(api, url, alert, teammate, senior):
    response = api.patch(f"{url}/assignee", {"assigneeId": str(teammate.user_id)})
    assert (response.status_code, response.json()) == (
        200,
        {"id": alert.reference, "assignee": person(teammate, "email")},
    )
    api.patch(f"{url}/assignee", {"assigneeId": str(senior.user_id)})
    assert history(alert, "assignment")[-1].description == "Changed assignee from Test Teammate to Test Senior"
    assert api.patch(f"{url}/assignee", {"assigneeId": None}).json() == {"id": alert.reference, "assignee": None}


def test_create_investigation(api, url, alert):
    title = "Investigation: Suspicious PowerShell Activity"
    response = api.post(f"{url}/investigation", {"title": title, "description": "From the alert"})
    assert response.status_code == 201
    assert response.json() == {
        "investigation": {"id": "INV-2024-000001", "title": title, "status": "open", "createdAt": NOW},
        "alert": {"id": "ALT-2024-000001", "investigationId": "INV-2024-000001"},
    }
    assert [row.type for row in history(alert)] == ["investigation_linked"]


def test_without_a_body_the_title_is_generated_and_the_evidence_comes_along(api, url, alert):
    assert api.post(f"{url}/investigation").status_code == 201
    made = fresh(alert).investigation
    assert (made.title, made.severity) == (f"Investigation: {alert.title}", "high")
    assert made.description == "Investigation created from alert ALT-2024-000001"
    assert bytes(made.evidence.get().data).decode() == alert.occurrences.get().raw


@pytest.mark.django_db(transaction=True)
def test_create_clicked_twice_makes_one_investigation(tenant, analyst):
    url = f"/api/alerts/{make_alert(tenant).pk}/investigation"
    answers = together(*(partial(api_for(analyst).post, url) for _ in range(4)))
    assert sorted(answer.status_code for answer in answers) == [201, 409, 409, 409]
    assert Investigation.objects.for_tenant(tenant).count() == 1


def test_link_unlink_and_link_elsewhere(api, url, alert, analyst):
    first, second = ({"investigationId": investigations.create(title=name, actor=analyst).reference} for name in "AB")
    for _ in range(2):
        response = api.patch(f"{url}/investigation", first)
        assert (response.status_code, response.json()) == (200, {"id": alert.reference} | first)
    refused = api.patch(f"{url}/investigation", second)
    assert (refused.status_code, refused.json()["investigationId"]) == (409, first["investigationId"])
    assert api.delete(f"{url}/investigation").json() == {"id": alert.reference, "investigationId": None}
    assert api.patch(f"{url}/investigation", second).status_code == 200
    assert [row.type for row in history(alert)] == [
        "investigation_linked",
        "investigation_unlinked",
        "investigation_linked",
    ]


def test_assignable_users_by_role_and_team(api, tenant, analyst, senior, viewer, outsider):
    team = Team.objects.create(tenant=tenant, name="Night shift")
    team.members.add(senior, viewer)

    def users(**query):
        return api.get("/api/users/assignable", query).json()["users"]

    assert users() == [person(analyst, "email", "role"), person(senior, "email", "role")]
    assert users(role="analyst") == users()[:1]
    assert users(team="night shift") == users(team=team.pk) == users()[1:]
    assert users(team="Night shift", role="analyst") == []


def test_full_and_list_shapes(api, url, alert, analyst, teammate):
    workflow.set_status(alert.pk, "investigating", actor=analyst)
    workflow.set_disposition(alert.pk, "true_positive", reason=REASON, actor=analyst)
    workflow.assign(alert.pk, teammate.user_id, actor=analyst)
    item = {
        "id": "ALT-2024-000001",
        "title": "Suspicious PowerShell Activity Detected",
        "status": "investigating",
        "severity": "high",
        "priority": "P2",
        "disposition": "true_positive",
        "assignee": person(teammate),
        "createdAt": "2024-12-09T10:00:00Z",
    }
    assert api.get("/api/alerts").json() == {"items": [item], "total": 1, "page": 1, "pageSize": 50, "pages": 1}
    assert api.get(url).json()["investigationId"] is None
    api.post(f"{url}/investigation")
    assert api.get(url).json() == item | {
        "description": "...",
        "dispositionReason": REASON,
        "dispositionSetAt": NOW,
        "dispositionSetBy": person(analyst, "email"),
        "assignee": person(teammate, "email"),
        "investigationId": "INV-2024-000001",
        "updatedAt": NOW,
    }


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("disposition=true_positive,suspicious&sort=dispositionSetAt", [2, 0]),
        ("hasDisposition=false", [3]),
        ("hasDisposition=true&sort=-dispositionSetAt", [1, 0, 2]),
        ("sort=dispositionSetAt", [2, 0, 1, 3]),
        ("sortBy=dispositionSetAt&sortOrder=desc", [1, 0, 2, 3]),
    ],
)
def test_disposition_filters_and_sorting(api, tenant, analyst, query, expected):
    alerts = make_alerts(tenant, 4)
    for place, disposition in ((2, "suspicious"), (0, "true_positive"), (1, "benign")):
        workflow.set_disposition(alerts[place].pk, disposition, actor=analyst)
    assert [item["id"] for item in api.get(f"/api/alerts?{query}").json()["items"]] == [
        alerts[at].reference for at in expected
    ]


@pytest.mark.parametrize("after", LEGAL)
@pytest.mark.parametrize("before", LEGAL)
def test_status_pair(api, tenant, before, after):
    alert = make_alert(tenant, stored={"status": before})
    response = api.patch(f"/api/alerts/{alert.reference}/status", {"status": after})
    outcome = (response.status_code, fresh(alert).status, len(history(alert, "status_changed")))
    assert outcome == ((200, after, 1) if after in LEGAL[before].split() else (409, before, 0))
    assert alert.is_open == (alert.status in ("new", "acknowledged", "investigating", "escalated"))


@pytest.mark.parametrize(("verdict", "expected"), [("undetermined", "false_positive"), ("benign", "benign")])
def test_ending_as_a_false_positive_gives_that_verdict_if_there_is_none(api, tenant, verdict, expected):
    alert = make_alert(tenant, stored={"status": "investigating", "disposition": verdict})
    body = api.patch(f"/api/alerts/{alert.pk}/status", {"status": "fp"}).json()
    assert (body["status"], body["disposition"]) == ("false_positive", expected)


@pytest.mark.django_db(transaction=True)
def test_the_second_of_two_stale_changes_is_checked_against_the_first(tenant, analyst, teammate):
    alert = make_alert(tenant, stored={"status": "investigating"})
    url = f"/api/alerts/{alert.pk}/status"
    changes = ((analyst, "resolved"), (teammate, "false_positive"))
    answers = together(*(partial(api_for(who).patch, url, {"status": status}) for who, status in changes))
    assert sorted(answer.status_code for answer in answers) == [200, 409]
    assert {answer.json()["status"] for answer in answers} == {fresh(alert).status}


def test_bad_input_names_its_cause_and_changes_nothing(api, url, alert, outsider):
    foreign = investigations.create(title="Theirs", actor=outsider)
    for route, body, cause in (
        ("disposition", '{"disposition": "evil"}', "disposition"),
        ("disposition", '{"disposition": "benign", "reason": "\\u0000"}', "reason"),
        ("disposition", '{"disposition": ', "not valid JSON"),
        ("disposition", "[]", "body"),
        ("status", '{"status": ["closed"]}', "status"),
        ("assignee", "{}", "assigneeId"),
        ("assignee", '{"assigneeId": "user-456"}', "assigneeId"),
        ("assignee", f'{{"assigneeId": "{outsider.user_id}"}}', "assigneeId"),
        ("investigation", f'{{"investigationId": "{foreign.pk}"}}', "investigationId"),
        ("investigation", f'{{"investigationId": "{foreign.reference}"}}', "investigationId"),
    ):
        response = api.patch(f"{url}/{route}", body, content_type="application/json")
        assert (response.status_code, cause in response.json()["detail"]) == (400, True), body
    for key in ("nonsense", "ALT-2024-999999", "%00"):
        assert api.get(f"/api/alerts/{key}").json() == {"detail": "No such alert."}
    assert history(alert) == []


def test_a_patch_in_the_other_dialect_is_all_or_nothing(api, alert):
    url = f"/api/v1/alerts/{alert.pk}"
    assert api.patch(url, {"severity": "low", "status": "resolved"}).status_code == 409
    assert api.patch(url, {"severity": "low", "titel": "x"}).status_code == 400
    assert (fresh(alert).severity, history(alert)) == ("high", [])
    changed = api.patch(url, {"severity": "low", "status": "acknowledged", "tags": ["Noise"]}).json()
    assert (changed["severity"], changed["priority"], changed["status"], len(history(alert))) == (
        "low",
        4,
        "acknowledged",
        4,
    )
    assert api.get("/api/v1/alerts?tag=noise").json()["total"] == 1
