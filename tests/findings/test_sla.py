from datetime import timedelta

import pytest
from django.urls import reverse
from django.utils import timezone

from findings import sla, workflow
from soc.accounts.models import SettingOverride
from tests.findings.factories import make_finding
from tests.support import fresh, page_for

DAY = timedelta(days=1)


def set_in_admin(member, value):
    data = {"tenant": member.tenant_id, "key": "findings.sla_days", "value": value}
    return page_for(member).post(reverse("admin:accounts_settingoverride_add"), data)


def test_default_days_by_severity(tenant):
    days = [make_finding(tenant, severity=name).sla_days for name in ("critical", "high", "medium", "low", "info")]
    assert days == [3, 7, 14, 30, None]


def test_tenant_overrides_workspace_overrides_default_key_by_key(tenant, boss, outsider):
    SettingOverride.objects.create(workspace=tenant.workspace, key="findings.sla_days", value={"high": 5, "low": 60})
    assert set_in_admin(boss, '{"high": 2}').status_code == 302
    assert sla.policy(tenant) == {"critical": 3, "high": 2, "medium": 14, "low": 60}
    assert sla.policy(outsider.tenant) == {"critical": 3, "high": 5, "medium": 14, "low": 60}


@pytest.mark.parametrize(
    ("value", "message"),
    [
        *[(f'{{"high": {days}}}', "sla_days.high: must be a whole") for days in ("0", "1.5", '"7"', "true", "9999")],
        ('{"urgent": 1}', "sla_days.urgent: is not a severity"),
        ("[3]", "sla_days: must be a JSON object"),
    ],
)
def test_admin_refuses_a_bad_policy_naming_the_key(boss, value, message):
    assert message in set_in_admin(boss, value).text
    assert not SettingOverride.objects.exists()


def test_new_policy_applies_only_from_creation_or_reopening(tenant, boss):
    finding = make_finding(tenant)
    due_at = finding.due_at
    set_in_admin(boss, '{"high": 2}')
    workflow.transition(finding.pk, "resolved", actor=boss, reason="Patched")
    assert (fresh(finding).due_at, make_finding(tenant).sla_days) == (due_at, 2)
    finding = workflow.transition(finding.pk, "reopened", actor=boss)
    assert (finding.sla_days, finding.due_at) == (2, finding.reopened_at + 2 * DAY)


def test_finding_with_no_deadline_is_never_overdue(tenant, api):
    long_ago = timezone.now() - 900 * DAY
    make_finding(tenant, severity="info", now=long_ago)
    make_finding(tenant, now=long_ago, stored={"severity": "info"})
    make_finding(tenant, now=long_ago, stored={"due_at": None})
    assert api.get("/api/v1/findings?overdue=true").json()["total"] == 0
    assert [item["overdue"] for item in api.get("/api/v1/findings?overdue=false").json()["items"]] == [False] * 3


def test_fixed_finding_is_judged_at_the_time_of_its_fix(tenant, api):
    seen = timezone.now() - 40 * DAY
    for title, took in [("met", 6), ("missed", 8)]:
        make_finding(tenant, title=title, now=seen, stored={"status": "resolved", "resolved_at": seen + took * DAY})
    make_finding(tenant, now=seen, stored={"status": "resolved", "resolved_reason": "consolidated_duplicate"})
    for outcome in ("met", "missed"):
        [item] = api.get(f"/api/v1/findings?sla={outcome}").json()["items"]
        assert (item["title"], item["sla_met"], item["overdue"]) == (outcome, outcome == "met", False)
