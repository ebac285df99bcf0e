from datetime import timedelta

import pytest
import time_machine
from django.utils import timezone

from alerts import retention, workflow
from alerts.models import Alert, Occurrence
from alerts.tasks import apply_retention
from investigations import workflow as investigations
from soc.accounts.models import SettingOverride
from soc.activity.models import Activity
from soc.core.errors import Invalid
from tests.factories import make_alert, make_alerts
from tests.support import fresh, history


def test_it_deletes_only_what_a_tenant_asked_for_and_no_investigation_holds(tenant, analyst, outsider, monkeypatch):
    monkeypatch.setattr(retention, "BATCH", 2)
    with time_machine.travel(timezone.now() - timedelta(days=40)):
        old, held, ended_lately, still_open = make_alert(tenant, group_key="g"), *make_alerts(tenant, 3)
        make_alerts(tenant, 4, status="closed")
        theirs = make_alert(outsider.tenant, status="closed")
        investigations.create_from_alert(held.pk, actor=analyst)
        for alert in (old, held):
            workflow.set_status(alert.pk, "closed", actor=analyst)
    workflow.set_status(ended_lately.pk, "closed", actor=analyst)
    recurrence = make_alert(tenant, group_key="g")
    apply_retention(0)
    assert Alert.objects.across_tenants().count() == 10

    SettingOverride.objects.create(
        workspace=tenant.workspace, tenant=tenant, key="alerts.retention", value={"days": 30}
    )
    apply_retention(0)
    assert set(Alert.objects.across_tenants()) == {held, ended_lately, still_open, recurrence, theirs}
    assert (Occurrence.objects.across_tenants().count(), fresh(recurrence).previous, len(history(old))) == (5, None, 1)
    batches = Activity.objects.for_tenant(tenant).filter(type="retention").order_by("pk")
    assert [len(row.metadata["references"]) for row in batches] == [2, 2, 1]


@pytest.mark.parametrize("value", [{"days": 0}, {"days": "30"}, {"days": True}, {"weeks": 4}])
def test_a_bad_setting_names_its_key(value):
    with pytest.raises(Invalid, match=f"alerts.retention.{next(iter(value))}"):
        retention.RETENTION.validate(value)
