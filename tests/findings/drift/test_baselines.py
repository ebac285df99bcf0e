import json
from hashlib import sha256

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from findings.drift import workflow
from findings.drift.models import Baseline
from soc.core.errors import Conflict, Forbidden, Invalid
from tests import factories
from tests.findings.backfill.examples import backfill, load, old_drift
from tests.findings.drift.examples import SCOPE, findings, group, policy, scope_of, send, set_baseline, states, zipped
from tests.support import fresh, history, page_for

STANDARD = [policy(id="b", a=1, assignments=[group("theirs")]), policy("Missing"), policy("Wi-Fi", password="hunter2")]
OURS = [policy(id="p", a=2), policy("Extra"), policy("Wi-Fi", password="hunter2", roleScopeTagIds=["3"])]
OURS.append({"displayName": "Of a type that the baseline does not cover", "conditions": {}})


@pytest.fixture
def baseline(tenant):
    return set_baseline(tenant, STANDARD)


def test_a_scope_is_compared_by_type_and_name_from_its_first_export(tenant, baseline):
    send(tenant, OURS, baseline="Standard")
    assert [(each.rule, each.title) for each in findings(tenant)] == [
        ("baseline_compare:different", "Differs from the baseline: Compliance"),
        ("baseline_compare:missing", "Baseline policy missing: Missing"),
        ("baseline_compare:unexpected", "Not in the baseline: Extra"),
    ]
    text = f"drift:{tenant.pk}:{SCOPE}:policy:windows10CompliancePolicy/Missing:baseline_compare:missing"
    assert findings(tenant)[1].recurrence_key == sha256(text.encode()).hexdigest()
    assert "theirs" not in str(fresh(baseline).policies)
    assert send(tenant, STANDARD, accept=True).resolved == 3


def test_an_older_systems_difference_from_the_baseline_continues(tenant, baseline):
    known = {"kind": "baseline_compare", "change_type": "different", "scope_key": SCOPE, "status": "acknowledged"}
    load(tenant, [old_drift("a", **known), old_drift("b", **known, subject_external_id="gone")])
    backfill(tenant)
    first, second = (send(tenant, OURS, baseline="Standard") for _ in range(2))
    assert [(each.created, each.seen, each.resolved) for each in (first, second)] == [(2, 1, 0), (0, 3, 1)]
    assert [each.status for each in findings(tenant) if each.subject_external_id == "p"] == ["triaged"]


def test_choosing_and_dropping_a_baseline_leave_other_drift_alone(tenant, senior, baseline):
    send(tenant, OURS[1:])
    send(tenant, OURS)
    workflow.choose_baseline(tenant, SCOPE, "Standard", actor=senior)
    assert [each.status for each in findings(tenant)] == ["new"] * 4
    workflow.choose_baseline(tenant, SCOPE, "", actor=senior)
    assert [(each.status, each.times_seen) for each in findings(tenant)] == [("new", 1), *[("resolved", 1)] * 3]
    assert len(history(scope_of(tenant), "baseline_chosen")) == 2


def test_replacing_a_baseline_compares_every_tenant_again(tenant, outsider, baseline):
    for owner in (tenant, outsider.tenant):
        send(owner, OURS, baseline="Standard")
    set_baseline(tenant, OURS)
    assert {*states(tenant).values(), *states(outsider.tenant).values()} == {"resolved"}


def test_a_tenant_s_admin_cannot_replace_a_baseline(tenant, boss, baseline):
    with pytest.raises(Forbidden):
        set_baseline(tenant, OURS, actor=boss.user)
    upload = {"export": SimpleUploadedFile("a.json", json.dumps(OURS).encode())}
    answer = page_for(boss).post(reverse("admin:drift_baseline_change", args=[baseline.pk]), upload)
    assert (answer.status_code, fresh(baseline).policy_count) == (403, 3)


def test_an_analyst_cannot_choose_one(tenant, analyst, baseline):
    with pytest.raises(Forbidden):
        send(tenant, OURS, baseline="Standard", actor=analyst)
    with pytest.raises(Forbidden):
        workflow.choose_baseline(tenant, SCOPE, "", actor=analyst)


def test_another_workspace_cannot_choose_it(baseline):
    with pytest.raises(Invalid, match="none yet"):
        send(factories.TenantFactory(workspace__slug="other"), OURS, baseline="Standard")


def test_a_baseline_in_use_is_not_removed(tenant, baseline):
    send(tenant, OURS, baseline="Standard")
    with pytest.raises(Conflict, match="intune/main in acme"):
        workflow.remove_baseline(tenant.workspace, "Standard", actor=None)


def test_a_superuser_adds_replaces_and_removes_one_in_admin(tenant):
    root = page_for(factories.member(tenant, user__is_superuser=True))

    def post(page, content, *args):
        data = {"workspace": tenant.workspace_id, "name": "CIS", "export": SimpleUploadedFile("a.zip", zipped(content))}
        return root.post(reverse(f"admin:drift_baseline_{page}", args=args), data)

    assert b"must be whole. b.json" in post("add", {"a.json": OURS, "b.json": "{"}).content
    post("add", {"a.json": OURS})
    baseline = Baseline.objects.get(name="CIS", policy_count=4)
    assert b"already exists" in post("add", {"a.json": STANDARD}).content
    post("change", {"a.json": STANDARD}, baseline.pk)
    assert fresh(baseline).policy_count == 3
    post("delete", {}, baseline.pk)
    assert not Baseline.objects.exists()
