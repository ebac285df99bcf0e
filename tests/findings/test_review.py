import pytest

from findings import workflow
from findings.reconcile import confirm, reconcile, undo
from findings.records import Coverage
from soc.core.errors import Conflict
from tests.findings.factories import by_title, record, report, scan
from tests.support import fresh, history


def doubtful(tenant):
    return reconcile(tenant, "shop", report(coverage=Coverage.UNCERTAIN, reason="Empty."))


def test_confirmation_resolves_only_what_nobody_has_decided_since(tenant, analyst):
    scan(tenant, "waits", "closed", "reopened")
    run, findings = doubtful(tenant), by_title(tenant)
    assert (run.state, run.held, run.resolved) == ("held", 3, 0)
    for title, status in [("closed", "closed"), ("reopened", "resolved"), ("reopened", "reopened")]:
        workflow.transition(findings[title].pk, status, actor=analyst, reason="Checked")
    run = confirm(run.pk, actor=analyst)
    assert (run.state, run.held, run.resolved) == ("confirmed", 0, 1)
    assert [fresh(findings[title]).status for title in ("waits", "closed", "reopened")] == [
        "resolved",
        "closed",
        "reopened",
    ]
    assert history(findings["waits"])[-1].actor_name == "Test Analyst"
    with pytest.raises(Conflict, match="only a held one"):
        confirm(run.pk, actor=analyst)


def test_superseded_run_cannot_be_confirmed(tenant, analyst):
    scan(tenant, "a")
    run = doubtful(tenant)
    scan(tenant, record("b", tool="trivy"))
    assert fresh(run).state == "held", "another tool says nothing of these findings"
    scan(tenant, "a")
    with pytest.raises(Conflict, match="newer import"):
        confirm(run.pk, actor=analyst)
    assert by_title(tenant)["a"].status == "new"


def test_doubtful_report_with_nothing_to_resolve_needs_no_confirmation(tenant):
    assert doubtful(tenant).state == "complete"


def test_undo_restores_status_and_deadline(tenant, analyst):
    scan(tenant, "a")
    before = workflow.transition(by_title(tenant)["a"].pk, "triaged", actor=analyst)
    run = undo(scan(tenant).pk, actor=analyst)
    after = by_title(tenant)["a"]
    assert (run.state, run.restored, after.resolved_at, after.resolved_reason) == ("undone", 1, None, "")
    assert (after.status, after.due_at, after.triaged_at) == ("triaged", before.due_at, before.triaged_at)
    with pytest.raises(Conflict, match="already"):
        undo(run.pk, actor=analyst)


def test_undo_spares_findings_touched_since(tenant, analyst):
    scan(tenant, "untouched", "by hand", "by scan")
    run = scan(tenant)
    for status in ("reopened", "resolved"):
        workflow.transition(by_title(tenant)["by hand"].pk, status, actor=analyst, reason="Really fixed")
    scan(tenant, "by scan")
    scan(tenant)
    assert undo(run.pk, actor=analyst).restored == 1
    assert [title for title, finding in by_title(tenant).items() if finding.is_open] == ["untouched"]
