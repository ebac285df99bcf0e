from datetime import timedelta

import pytest
import time_machine
from django.db import IntegrityError
from django.utils import timezone

from findings import tasks, workflow
from findings.states import Status
from soc.administration.workflow import AFTER_ACCESS_CHANGE
from soc.core.errors import Conflict, Invalid
from soc.notifications.models import Event
from tests.findings.factories import LEGACY, make_finding, make_findings
from tests.support import fresh, history, together

DAY = timedelta(days=1)
ENDINGS = {"resolved", "closed", "risk_accepted"}
LEGAL = {
    "new": {"triaged"} | ENDINGS,
    "reopened": {"triaged"} | ENDINGS,
    "triaged": {"in_progress"} | ENDINGS,
    "acknowledged": {"in_progress"} | ENDINGS,
    "in_progress": ENDINGS,
    **dict.fromkeys(sorted(ENDINGS), frozenset({"reopened"})),
}


def succeeds(finding, status, actor):
    try:
        return workflow.transition(finding.pk, status, actor=actor, reason="Why").status == status
    except Conflict:
        return False


@pytest.mark.parametrize("start", LEGAL)
def test_only_the_legal_moves_succeed(tenant, senior, start):
    findings = make_findings(tenant, len(Status), stored={"status": start})
    moved = {
        status for finding, status in zip(findings, Status.values, strict=True) if succeeds(finding, status, senior)
    }
    assert moved == LEGAL[start]


def test_each_move_sets_its_fields_and_reopening_clears_them(tenant, senior):
    finding = make_finding(tenant, now=timezone.now() - 20 * DAY)
    due_at, expiry = finding.due_at, timezone.now() + DAY
    for status in ("triaged", "in_progress"):
        workflow.transition(finding.reference, status, actor=senior)
    workflow.transition(finding.pk, "risk_accepted", actor=senior, reason=" Until Friday ", expires_at=expiry)
    assert fresh(finding).triaged_at < finding.in_progress_at < finding.closed_at
    assert (finding.closed_reason, finding.closed_by, finding.expires_at) == ("Until Friday", senior.user, expiry)
    assert finding.due_at == due_at
    workflow.transition(finding.pk, "reopened", actor=senior)
    assert (fresh(finding).closed_at, finding.closed_reason, finding.closed_by, finding.expires_at) == (
        None,
        "",
        None,
        None,
    )
    assert (finding.triaged_at, finding.in_progress_at, finding.due_at) == (None, None, finding.reopened_at + 7 * DAY)
    assert [(row.previous_value, row.new_value) for row in history(finding)[-2:]] == [
        ("in_progress", "risk_accepted"),
        ("risk_accepted", "reopened"),
    ]


@pytest.mark.parametrize(
    ("status", "reason", "expires_in", "field"),
    [
        *[(status, "  ", None, "reason") for status in sorted(ENDINGS)],
        ("closed", "Why", DAY, "expires_at"),
        ("risk_accepted", "Why", -DAY, "expires_at"),
        ("fixed", "Why", None, "status"),
    ],
)
def test_bad_terms_are_refused_by_name(tenant, senior, status, reason, expires_in, field):
    finding, expires_at = make_finding(tenant), expires_in and timezone.now() + expires_in
    with pytest.raises(Invalid, match=f"^{field}"):
        workflow.transition(finding.pk, status, actor=senior, reason=reason, expires_at=expires_at)
    assert fresh(finding).status == "new"


def test_legacy_row_can_be_worked_and_gets_a_deadline_on_reopening(tenant, analyst):
    finding = make_finding(tenant, stored=LEGACY | {"status": "acknowledged"})
    for status in ("resolved", "reopened"):
        workflow.transition(finding.pk, status, actor=analyst, reason="Why")
    assert (history(finding)[1].previous_value, fresh(finding).sla_days) == ("triaged", 7)


def test_job_reopens_an_acceptance_once_it_has_expired(tenant, senior):
    soon, later, never = make_findings(tenant, 3)
    for finding, expires_at in [(soon, timezone.now() + DAY), (later, timezone.now() + 9 * DAY), (never, None)]:
        workflow.transition(finding.pk, "risk_accepted", actor=senior, reason="Why", expires_at=expires_at)
    with time_machine.travel(timezone.now() + 2 * DAY, tick=False):
        for _ in range(2):
            tasks.expire_risk_acceptances(0)
        assert (fresh(soon).status, soon.due_at) == ("reopened", timezone.now() + 7 * DAY)
    assert (fresh(later).status, fresh(never).status) == ("risk_accepted", "risk_accepted")
    assert [row.actor_name for row in history(soon, "reopened")] == ["System"]


def test_owner_and_assignee_are_separate_and_the_assignee_is_told(tenant, analyst, teammate, viewer):
    finding = make_finding(tenant)
    workflow.set_owner(finding.pk, viewer.user_id, actor=analyst)
    for _ in range(2):
        workflow.assign(finding.pk, teammate.user_id, actor=analyst)
    assert (fresh(finding).owner, finding.assignee) == (viewer.user, teammate.user)
    assert [row.new_value for row in history(finding)[1:]] == ["Test Viewer", "Test Teammate"]
    assert [event.recipient for event in Event.objects.for_tenant(tenant)] == [teammate.user]


def test_assignee_must_be_able_to_work_in_this_tenant(tenant, analyst, viewer, outsider):
    finding = make_finding(tenant)
    for member in (viewer, outsider):
        with pytest.raises(Invalid, match="assignee_id"):
            workflow.assign(finding.pk, member.user_id, actor=analyst)


def test_stale_page_cannot_take_a_finding_from_its_new_assignee(tenant, analyst, teammate):
    finding = make_finding(tenant, stored={"assignee": teammate.user})
    with pytest.raises(Conflict, match="Test Teammate"):
        workflow.assign(finding.pk, analyst.user_id, actor=analyst, expected="")


@pytest.mark.parametrize(("change", "still_owns"), [({"role": "viewer"}, True), ({"is_active": False}, False)])
def test_member_who_loses_access_is_unassigned(tenant, analyst, boss, change, still_owns):
    finding = make_finding(tenant, stored={"assignee": analyst.user, "owner": analyst.user})
    vars(analyst).update(change)
    for hook in AFTER_ACCESS_CHANGE:
        hook(analyst, boss)
    assert (fresh(finding).assignee, finding.owner is not None) == (None, still_owns)


@pytest.mark.parametrize("stored", [{"resolved_reason": "x"}, {"closed_reason": "x"}, {"status": "fixed"}])
def test_database_refuses_inconsistent_rows(tenant, stored):
    with pytest.raises(IntegrityError):
        make_finding(tenant, stored=stored)


@pytest.mark.django_db(transaction=True)
def test_of_two_simultaneous_endings_one_wins(tenant, analyst, teammate):
    finding = make_finding(tenant)
    outcomes = together(lambda: succeeds(finding, "resolved", analyst), lambda: succeeds(finding, "closed", teammate))
    assert (sorted(outcomes), len(history(finding, "status_changed"))) == ([False, True], 1)
