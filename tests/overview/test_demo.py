from django.db.models import F
from django.utils import timezone

from alerts.models import Alert
from alerts.queue import Queue
from soc.activity.models import Activity
from soc.notifications.evaluation import evaluate
from soc.notifications.models import Event
from soc.overview import demo, reports
from soc.overview.handover import Shift
from tests import factories


def test_the_history_fills_every_chart_and_disturbs_nobody(tenant):
    people = {name: factories.member(tenant) for name in ("lead", "senior", "investigator", "analyst1", "analyst2")}
    demo.populate(people)
    lead, alerts = people["lead"], Alert.objects.for_tenant(tenant)

    report = reports.build(lead)
    assert all(day.arrived.value and day.closed.value for day in report.flow[:-1])
    assert all(row.pickup.met.value and row.pickup.breached.value for row in report.response)
    assert (len(report.rules), len(report.workload)) == (10, 6)
    shift = Shift(lead, 8, timezone.now())
    owed, happened = shift.owed(), shift.happened()
    assert all([*(owed[name].rows for name in ("untouched", "breaching", "dropped")), happened["notes"]])

    assert not alerts.filter(picked_up_at__lt=F("first_seen")).exists()
    assert not alerts.filter(ended_at__lt=F("picked_up_at")).exists()
    closures = Activity.objects.for_tenant(tenant).filter(type="status_changed")
    closed = alerts.exclude(ended_at=None)
    assert set(closures.values_list("subject_id", "created_at")) == set(closed.values_list("pk", "ended_at"))

    assert Queue.of(lead).counts()["all"] == 0
    evaluate(tenant, "alert_sla")
    assert not Event.objects.for_tenant(tenant).exists()
