from soc.notifications.retention import prune
from soc.notifications.sending import drain
from tests.notifications.helpers import deliver, deliveries, happen, later, make_destination, notices
from tests.support import fresh


def test_only_what_is_past_the_limit_is_pruned(tenant, analyst, http, settings):
    settings.SOC_DELIVERY_DAYS = 10
    deliver(make_destination(tenant, f"http://{http.host}/", "webhook"), title="Old")
    with later(days=2):
        happen(tenant, "Recent")
    with later(days=11):
        prune()
    assert notices(analyst) == [each.event.title for each in deliveries(tenant)] == ["Recent"]


def test_a_backlog_is_given_up_only_while_its_destination_fails(tenant, http):
    http.answers = [(500, {})] * 2
    delivery = deliver(make_destination(tenant, f"http://{http.host}/", "webhook"))
    with later(hours=25):
        prune()  # the worker was down, so nothing is known of the destination
        assert fresh(delivery).state == "pending"
        drain(delivery.destination_id)
        prune()
    assert (fresh(delivery).state, "HTTP 500" in delivery.error, "Given up" in delivery.error) == ("failed", True, True)
