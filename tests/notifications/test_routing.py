import pytest
from django.db import transaction
from procrastinate.contrib.django.models import ProcrastinateJob

from soc.accounts.models import Membership, User
from soc.notifications.kinds import Kind
from soc.notifications.models import Rule
from soc.notifications.routing import BURST
from soc.notifications.summaries import release_held
from tests.notifications.helpers import deliveries, events, happen, later, make_destination, make_rule, notices
from tests.support import together


def test_with_no_set_up_those_who_work_alerts_are_told(tenant, analyst, boss, viewer, outsider, teammate):
    Membership.objects.for_tenant(tenant).filter(pk=teammate.pk).update(is_active=False)
    happen(tenant, "One")
    assert [notices(each) for each in (analyst, boss, viewer, outsider, teammate)] == [["One"], ["One"], [], [], []]


def test_a_rule_replaces_the_built_in_one_for_its_event_and_tenant_only(tenant, analyst, outsider):
    make_rule(tenant, in_app=False)
    happen(tenant, "Silenced")
    happen(tenant, "Other event", event_type=Kind.ALERT_MALICIOUS)
    happen(outsider.tenant, "Other tenant")
    assert (notices(analyst), notices(outsider)) == (["Other event"], ["Other tenant"])


def test_a_rule_ignores_what_is_below_its_minimum(tenant, analyst):
    make_rule(tenant, minimum_severity="high")
    for severity in ("medium", "high", "critical"):
        happen(tenant, severity, severity=severity)
    release_held()
    assert notices(analyst) == ["high", "critical"]


def test_overlapping_rules_send_one_copy(tenant, analyst):
    destination = make_destination(tenant)
    make_rule(tenant, destination)
    make_rule(tenant, destination, make_destination(tenant, name="Off", is_active=False))
    happen(tenant)
    assert (len(notices(analyst)), [each.destination for each in deliveries(tenant)]) == (1, [destination])


def test_deliveries_and_their_job_share_the_fate_of_the_change(tenant, analyst):
    make_rule(tenant, make_destination(tenant))
    jobs = ProcrastinateJob.objects.filter(task_name="send_deliveries")
    before = jobs.count()
    with transaction.atomic():
        happen(tenant)
        assert (len(deliveries(tenant)), jobs.count()) == (1, before + 1)
        transaction.set_rollback(True)
    assert (deliveries(tenant), jobs.count(), notices(analyst)) == ([], before, [])


def test_what_a_cooldown_holds_back_is_summarised_when_it_ends(tenant, analyst):
    make_rule(tenant, make_destination(tenant), cooldown_minutes=10)
    happen(tenant, "First")
    happen(tenant, "Second", severity="high", count=4)
    happen(tenant, "Third", severity="low", list_path="/alerts?all")
    with later(minutes=9):
        release_held()
    assert notices(analyst) == ["First"]
    with later(minutes=11):
        release_held()
        release_held()
    summary = deliveries(tenant)[1].event
    assert notices(analyst) == ["First", "5 new critical alerts"]
    assert (summary.severity, summary.body, summary.path) == ("high", "Third\nSecond", "/alerts?all")


def test_a_new_event_does_not_overtake_those_held(tenant, analyst):
    make_rule(tenant, cooldown_minutes=10)
    happen(tenant, "First")
    happen(tenant)
    with later(minutes=11):
        happen(tenant)
        release_held()
    assert notices(analyst) == ["First", "2 new critical alerts"]


def test_an_event_held_by_a_rule_since_deleted_arrives_as_itself(tenant, analyst):
    rule = make_rule(tenant, cooldown_minutes=10)
    happen(tenant, "First")
    happen(tenant, "Second")
    rule.delete()
    release_held()
    assert notices(analyst) == ["First", "Second"]


def test_a_flood_is_summarised_with_no_cooldown_set(tenant, analyst):
    for number in range(BURST + 20):
        happen(tenant, f"Alert {number}")
    release_held()
    assert notices(analyst)[BURST:] == ["20 new critical alerts"]
    assert events(tenant, Kind.CRITICAL_ALERT)[-1].body.endswith("Alert 18\nand 15 more")
    with later(minutes=6):
        happen(tenant, "Calm again")
    assert notices(analyst)[-1] == "Calm again"


def test_each_recipient_has_a_cooldown_of_their_own(tenant, analyst, teammate):
    make_rule(tenant, event_type=Kind.ALERT_ASSIGNED, cooldown_minutes=10)
    for member in (analyst, teammate):
        happen(tenant, str(member), event_type=Kind.ALERT_ASSIGNED, recipient=member.user)
    assert (notices(analyst), notices(teammate)) == (["Test Analyst"], ["Test Teammate"])


@pytest.mark.django_db(transaction=True)
def test_simultaneous_events_and_workers_keep_to_the_cooldown(tenant, analyst):
    make_rule(tenant, cooldown_minutes=10)
    together(*[lambda: happen(tenant, "One")] * 6)
    with later(minutes=11):
        together(release_held, release_held)
    assert notices(analyst) == ["One", "5 new critical alerts"]


@pytest.mark.django_db(transaction=True)
def test_emitting_waits_for_no_other_transaction(tenant, analyst):
    make_rule(tenant, make_destination(tenant), cooldown_minutes=10)
    make_rule(tenant, make_destination(tenant, name="Second"))

    @transaction.atomic
    def impatient():
        transaction.get_connection().cursor().execute("SET LOCAL lock_timeout = '2s'")
        happen(tenant, "Second")

    with transaction.atomic():
        happen(tenant, "First")
        list(Rule.objects.for_tenant(tenant).select_for_update())
        list(User.objects.select_for_update())
        together(impatient)
    assert notices(analyst) == ["First", "Second"]
