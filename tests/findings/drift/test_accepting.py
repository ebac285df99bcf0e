import pytest

from findings.drift import workflow
from soc.core.errors import Conflict, Forbidden
from tests.findings.drift.examples import findings, group, policy, scope_of, send, states
from tests.support import fresh, history

BEFORE = [policy(a=1), policy("Gone"), policy("Same")]
AFTER = [policy(a=2, assignments=[group("lab")], roleScopeTagIds=["1"]), policy("New"), policy("Same")]


@pytest.fixture
def scope(tenant):
    send(tenant, BEFORE)
    send(tenant, AFTER)
    return scope_of(tenant)


@pytest.mark.parametrize("position", range(5))
def test_accepting_one_change_ends_it_and_no_other(tenant, senior, scope, position):
    finding = findings(tenant)[position]
    workflow.accept_change(scope.pk, finding.evidence["version"], actor=senior)
    assert (fresh(finding).status, finding.resolved_reason) == ("resolved", "change_accepted")
    assert [row.actor_name for row in history(finding, "change_accepted")] == ["Test Senior"]
    assert history(scope, "change_accepted")[0].new_value == finding.evidence["rows"]
    receipt = send(tenant, AFTER)
    assert (receipt.seen, receipt.reopened, receipt.created, receipt.resolved) == (4, 0, 0, 0)


def test_after_accepting_everything_the_old_state_is_drift(tenant, senior, scope):
    assert workflow.accept_all(scope.pk, scope.version, actor=senior) == 5
    assert set(states(tenant).values()) == {"resolved"}
    assert send(tenant, AFTER).policies["unchanged"] == 3
    receipt = send(tenant, BEFORE)
    assert (receipt.reopened, receipt.created) == (3, 2)


def test_a_stale_page_cannot_accept_a_newer_change(tenant, senior, scope):
    shown = findings(tenant)[0].evidence["version"]
    send(tenant, [AFTER[0] | {"a": 3}, *AFTER[1:]])
    with pytest.raises(Conflict):
        workflow.accept_change(scope.pk, shown, actor=senior)
    with pytest.raises(Conflict):
        workflow.accept_all(scope.pk, scope.version, actor=senior)
    assert set(states(tenant).values()) == {"new"}


def test_the_same_export_again_does_not_make_a_page_stale(tenant, senior, scope):
    send(tenant, AFTER[::-1])
    assert workflow.accept_all(scope.pk, scope.version, actor=senior) == 5


def test_an_export_can_be_accepted_as_it_arrives(tenant, scope):
    receipt = send(tenant, [policy(a=9), policy("Gone"), policy("Same"), policy("Newer")], accept=True)
    assert (receipt.accepted, receipt.created, receipt.resolved) == (True, 0, 5)
    assert len(history(scope, "snapshot_accepted")[0].new_value) == 2


def test_an_analyst_cannot_accept(tenant, analyst, scope):
    for attempt in (
        lambda: workflow.accept_change(scope.pk, findings(tenant)[0].evidence["version"], actor=analyst),
        lambda: workflow.accept_all(scope.pk, scope.version, actor=analyst),
        lambda: send(tenant, AFTER, accept=True, actor=analyst),
    ):
        with pytest.raises(Forbidden, match="TENANT_FINDINGS_RISK_ACCEPT"):
            attempt()
