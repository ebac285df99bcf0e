from findings import workflow
from findings.reconcile import confirm, undo
from tests.findings.factories import LEGACY, by_title, make_finding, record, scan


def test_a_finding_is_created_resolved_and_reopened_as_one_row(tenant, analyst):
    scan(tenant, "a", "b")
    assert undo(scan(tenant, "a").pk, actor=analyst).restored == 1
    assert confirm(scan(tenant, "a", hold="Why").pk, actor=analyst).resolved == 1
    assert scan(tenant, record("a", severity="low"), "b").reopened == 1
    assert by_title(tenant)["b"].status == "reopened"
    old = make_finding(tenant, stored=LEGACY | {"status": "acknowledged"})
    for status in ("in_progress", "closed", "reopened"):
        assert workflow.transition(old.pk, status, actor=analyst, reason="x").status == status
