from datetime import timedelta

import pytest
from django.utils import timezone

from tests import factories
from tests.findings.factories import LEGACY, make_finding, make_findings, scan
from tests.support import HTMX, api_for, finish_operations, fresh, page_for

STARTS = {"in_progress": "triaged", "reopened": "closed"}
MOVES = ["triaged", "in_progress", "reopened", "resolved", "closed", "risk_accepted"]


def move(api, finding, status, **terms):
    return api.post(f"/api/v1/findings/{finding.reference}/transition", {"status": status} | terms)


def test_transition_answers_with_the_finding(tenant, api, analyst):
    body = move(api, make_finding(tenant), "closed", reason="False positive").json()
    assert (body["status"], body["closed_reason"], body["resolved_reason"]) == ("closed", "False positive", None)
    assert body["closed_by_user_id"] == str(analyst.user_id)


def test_illegal_transition_is_409_with_the_legal_ones(tenant, api):
    answer = move(api, make_finding(tenant, stored={"status": "closed"}), "triaged")
    assert (answer.status_code, answer.json()["allowed"]) == (409, ["reopened"])


def test_acknowledged_reads_and_writes_as_triaged(tenant, api):
    legacy = make_finding(tenant, stored=LEGACY | {"status": "acknowledged"})
    body = api.get(f"/api/v1/findings/{legacy.pk}").json()
    assert (body["status"], body["due_at"], body["overdue"]) == ("triaged", None, False)
    assert move(api, make_finding(tenant), "acknowledged").json()["status"] == "triaged"


@pytest.mark.parametrize(
    ("capability", "allowed"),
    [
        ("VIEW", []),
        ("TRIAGE", MOVES[:3]),
        ("ACKNOWLEDGE", MOVES[:3]),
        ("RESOLVE", ["resolved"]),
        ("CLOSE", ["closed"]),
        ("RISK_ACCEPT", ["risk_accepted"]),
        ("ASSIGN", ["assign"]),
    ],
)
def test_each_capability_allows_the_same_in_api_bulk_and_pages(tenant, capability, allowed):
    member = factories.member(tenant, "viewer", extra_capabilities=[f"TENANT_FINDINGS_{capability}"])
    api, pages = api_for(member), page_for(member)
    for action in [*MOVES, "assign"]:
        one, two, three = make_findings(tenant, 3, stored={"status": STARTS.get(action, "new")})
        button = 'id="assignee-button"' if action == "assign" else f'id="to-{action}"'
        assert (button in pages.get(f"/findings/{one.pk}", headers=HTMX).text) == (action in allowed), action
        if action == "assign":
            answers = [api.patch(f"/api/v1/findings/{one.pk}", {"assignee_id": None})]
            answers.append(pages.post(f"/findings/{two.pk}/assignee", headers=HTMX))
        else:
            answers = [move(api, one, action, reason="Why")]
            answers.append(
                pages.post(f"/findings/{two.pk}/transition", {"status": action, "reason": "Why"}, headers=HTMX)
            )
        data = {"action": action, "ids": [three.reference], "reason": "Why", "assigned_to_id": None}
        answers.append(api.post("/api/v1/findings/bulk", data))
        assert [answer.status_code for answer in answers] == [200 if action in allowed else 403] * 3, action


def test_outsider_gets_404_whatever_their_role(tenant, outsider):
    finding, api = make_finding(tenant), api_for(factories.member(outsider.tenant, "viewer"))
    assert move(api, finding, "closed", reason="Why").status_code == 404
    assert api.patch(f"/api/v1/findings/{finding.pk}", {"owner_id": None}).status_code == 404


def test_patch_changes_both_people_or_neither(tenant, api, analyst, viewer):
    finding = make_finding(tenant)
    path, owner = f"/api/v1/findings/{finding.pk}", {"owner_id": str(viewer.user_id)}
    for bad in ({"assignee_id": str(viewer.user_id)}, {"status": "closed"}):
        assert (api.patch(path, owner | bad).status_code, fresh(finding).owner) == (400, None)
    assert api.patch(path, owner | {"assignee_id": str(analyst.user_id)}).status_code == 200
    assert (fresh(finding).owner, finding.assignee) == (viewer.user, analyst.user)


def test_bulk_gives_a_result_for_each_finding(tenant, api):
    ids = [make_finding(tenant).reference, make_finding(tenant, stored={"status": "closed"}).reference]
    assert api.post("/api/v1/findings/bulk", {"action": "resolved", "ids": ids}).status_code == 400
    items = api.post("/api/v1/findings/bulk", {"action": "resolved", "reason": "Patched", "ids": ids}).json()["items"]
    assert {item["reference"]: item["ok"] for item in items} == {ids[0]: True, ids[1]: False}


def test_large_acceptance_expires_at_midnight_in_the_members_zone(tenant):
    api = api_for(factories.member(tenant, "senior_analyst", user__time_zone="Asia/Tokyo"))
    findings, day = make_findings(tenant, 101), (timezone.now() + timedelta(days=9)).date()
    data = {"action": "risk_accepted", "reason": "Why", "filter": {"status": "open"}}
    for bad in (7, "2001-01-01"):
        assert list(api.post("/api/v1/findings/bulk", data | {"expires_at": bad}).json()["errors"]) == ["expires_at"]
    assert api.post("/api/v1/findings/bulk", data | {"expires_at": str(day)}).status_code == 202
    assert finish_operations()[0].result == {"succeeded": 101, "failed": 0}
    assert fresh(findings[-1]).expires_at.isoformat() == f"{day - timedelta(days=1)}T15:00:00+00:00"


def test_scope_counts_equal_their_lists(tenant, api):
    scan(tenant, "late", "fixed", now=timezone.now() - timedelta(days=9))
    scan(tenant, "late", "fresh")
    scan(tenant, scope="clean")
    clean, shop = api.get("/api/v1/findings/scopes").json()["items"]
    assert (clean["key"], clean["total"], shop["last_import"]["resolved"]) == ("clean", 0, 1)
    listed = [
        api.get(f"/api/v1/findings?scope=shop&{query}").json()["total"] for query in ("", "status=open", "overdue=1")
    ]
    assert [shop["total"], shop["open"], shop["overdue"]] == listed == [3, 2, 1]
