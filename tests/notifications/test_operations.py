import pytest

from soc.core.errors import Refused
from soc.lists import bulk
from soc.lists.listing import LISTINGS
from soc.notifications.models import Notice
from soc.operations import runs
from tests.factories import make_alerts
from tests.notifications.helpers import notices
from tests.support import HTMX, finish_operations, page_for


@pytest.fixture(autouse=True)
def kinds(monkeypatch):
    def refuse(run):
        raise Refused("No.")

    monkeypatch.setitem(runs.STEPS, "works", lambda run: True)
    monkeypatch.setitem(runs.STEPS, "fails", refuse)


def assign_in_bulk(count, actor, to):
    keys = [alert.reference for alert in make_alerts(actor.tenant, count)]
    params = bulk.parameters(LISTINGS["alerts"], "assign", {"assigned_to_id": str(to.user_id)}, actor=actor)
    bulk.submit(bulk.select_named(LISTINGS["alerts"], keys, actor=actor), params)
    finish_operations()


@pytest.mark.parametrize(("kind", "title"), [("works", "Finished: A job"), ("fails", "Failed: A job")])
def test_only_the_initiator_hears_once_of_the_end(tenant, analyst, boss, kind, title):
    run = runs.start(tenant, kind, "A job", initiator=analyst)
    runs.execute(run.pk)
    runs.execute(run.pk)
    assert (notices(analyst), notices(boss)) == ([title], [])


def test_a_run_that_nobody_started_tells_nobody(tenant, boss):
    run = runs.execute(runs.start(tenant, "works", "A job", initiator=None).pk)
    assert (run.state, notices(boss)) == ("succeeded", [])


@pytest.mark.parametrize(("count", "told"), [(2, 0), (3, 1)])
def test_a_bulk_action_is_announced_only_if_a_worker_did_it(analyst, monkeypatch, count, told):
    monkeypatch.setattr(bulk, "STEP_ITEMS", 2)
    assign_in_bulk(count, analyst, analyst)
    assert len(notices(analyst)) == told


@pytest.mark.parametrize("kind", ["works", "fails"])
def test_a_dry_run_is_not_announced(tenant, analyst, kind):
    runs.execute(runs.start(tenant, kind, "A job", initiator=analyst, params={"dry_run": True}).pk)
    assert notices(analyst) == []


def test_seeing_a_run_end_reads_its_notice_and_no_other(tenant, analyst, boss):
    watched, _ = (runs.start(tenant, "works", title, initiator=analyst) for title in ("Watched", "Left"))
    finish_operations()
    unread = Notice.objects.for_tenant(tenant).filter(read_at=None)
    page_for(boss).get(watched.get_absolute_url())
    assert unread.count() == 2
    page_for(analyst).get(watched.get_absolute_url(), headers=HTMX)
    assert [str(notice) for notice in unread] == ["Finished: Left"]
