import io
import logging
import threading
from datetime import timedelta

import pytest
from django.utils import timezone
from django.utils.http import http_date
from procrastinate.contrib.django.models import ProcrastinateJob

from soc.notifications import sending
from soc.notifications.channels import webhook
from soc.notifications.models import Destination
from tests.notifications.conftest import serving
from tests.notifications.helpers import deliver, deliveries, happen, later, make_destination, make_rule
from tests.support import fresh, together

TOKEN = "the-secret-token"


@pytest.fixture(params=["webhook", "apprise"])
def at(request, tenant):
    scheme = {"webhook": "http", "apprise": "json"}[request.param]
    return lambda host, **fields: make_destination(tenant, f"{scheme}://{host}/{TOKEN}", request.param, **fields)


def wait_of(delivery):
    return round((delivery.next_attempt_at - timezone.now()).total_seconds(), -1)


def test_a_500_is_retried_with_growing_waits_until_it_arrives(at, http):
    http.answers = [(500, {})] * 2
    delivery = deliver(at(http.host))
    assert (delivery.state, wait_of(delivery)) == ("pending", 30)
    assert delivery.error == "It answered HTTP 500 Internal Server Error."
    sending.drain(delivery.destination_id)
    assert len(http.requests) == 1
    with later(seconds=31):
        sending.drain(delivery.destination_id)
        assert wait_of(fresh(delivery)) == 60
    with later(seconds=100):
        sending.drain(delivery.destination_id)
    assert (fresh(delivery).state, delivery.attempts, delivery.error, len(http.requests)) == ("sent", 3, "", 3)


@pytest.mark.parametrize(("header", "seconds"), [("900", 900), ("date", 900), ("soon", 30), ("9" * 400, 6 * 3600)])
def test_a_429_waits_as_long_as_it_is_told(at, http, header, seconds, time_machine):
    time_machine.move_to(timezone.now(), tick=False)
    date = http_date((timezone.now() + timedelta(seconds=900)).timestamp())
    http.answers = [(429, {"Retry-After": date if header == "date" else header})]
    assert wait_of(deliver(at(http.host))) == seconds


def test_retry_after_holds_the_destinations_other_deliveries_too(at, http, tenant):
    http.answers = [(429, {"Retry-After": "900"})]
    destination = deliver(at(http.host)).destination
    happen(tenant)
    for minutes, calls in ((14, 1), (16, 3)):
        with later(minutes=minutes):
            sending.drain(destination.pk)
        assert len(http.requests) == calls


def test_a_time_out_is_named_and_retried(at, http, settings):
    settings.SOC_DELIVERY_TIMEOUT_SECONDS, http.answers = 0.2, ["hang"]
    delivery = deliver(at(http.host))
    assert (delivery.state, delivery.error) == ("pending", "No answer within 0.2 s (SOC_DELIVERY_TIMEOUT_SECONDS).")


def test_a_refused_connection_is_named_and_retried(at, quiet_socket):
    delivery = deliver(at(f"127.0.0.1:{quiet_socket.getsockname()[1]}"))
    assert (delivery.state, delivery.error) == ("pending", "It refused the connection.")


@pytest.mark.parametrize("status", [302, 307, 404])
def test_a_redirect_or_refusal_is_final(at, http, status):
    http.answers = [(status, {"Location": f"http://{http.host}/elsewhere"})]
    delivery = deliver(at(http.host))
    assert (delivery.state, str(status) in delivery.error, len(http.requests)) == ("failed", True, 1)


def test_it_gives_up_in_the_end(at, http):
    http.answers = [(503, {})] * 20
    delivery = deliver(at(http.host))
    for step in range(1, 15):
        with later(hours=2 * step):
            sending.drain(delivery.destination_id)
    assert (fresh(delivery).state, len(http.requests)) == ("failed", sending.MAX_ATTEMPTS)


def test_the_url_is_in_no_log_and_no_error(at, http, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    log = io.StringIO()  # where the product's log goes; caplog also listens to loggers that never reach it
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(log)])
    http.answers = [(500, {})]
    delivery = deliver(at(http.host))
    assert "HTTP 500" in log.getvalue()
    assert TOKEN not in log.getvalue() + delivery.error


def test_an_unexpected_error_is_not_quoted(tenant, http, monkeypatch):
    monkeypatch.setattr(webhook, "_body", lambda delivery: int(delivery.destination.address))
    delivery = deliver(make_destination(tenant, f"http://{http.host}/{TOKEN}", "webhook"))
    assert delivery.error == "Sending failed unexpectedly (ValueError)."


def test_a_delivery_whose_worker_died_is_sent_after_its_lease(tenant, http):
    destination = make_destination(tenant, f"http://{http.host}/", "webhook")
    make_rule(tenant, destination)
    happen(tenant)
    sending._claim(destination.pk)
    sending.drain(destination.pk)
    assert http.requests == []
    with later(minutes=6):
        sending.drain(destination.pk)
    assert len(http.requests) == 1


def test_nothing_goes_to_a_destination_switched_off_meanwhile(tenant, http):
    destination = make_destination(tenant, f"http://{http.host}/", "webhook")
    make_rule(tenant, destination)
    happen(tenant)
    Destination.objects.for_tenant(tenant).update(is_active=False)
    sending.drain(destination.pk)
    assert (deliveries(tenant)[0].state, http.requests) == ("failed", [])


def test_a_request_only_queues_and_all_sending_shares_one_slot(tenant, api, http, teammate, alert):
    make_rule(tenant, make_destination(tenant, f"http://{http.host}/", "webhook"), event_type="alert_assigned")
    answer = api.patch(f"/api/v1/alerts/{alert.pk}", {"assigned_to_id": teammate.user_id})
    assert (answer.status_code, deliveries(tenant)[0].state, http.requests) == (200, "pending", [])
    assert ProcrastinateJob.objects.latest("id").lock == "send_deliveries"


@pytest.mark.django_db(transaction=True)
def test_a_hanging_destination_holds_up_no_other(tenant, http, settings):
    settings.SOC_DELIVERY_TIMEOUT_SECONDS = 60
    with serving() as dead:
        dead.answers = ["hang"]
        make_rule(tenant, make_destination(tenant, f"http://{dead.host}/", "webhook", "Dead"))
        make_rule(tenant, make_destination(tenant, f"http://{http.host}/", "webhook"), event_type="sla_due")
        happen(tenant)
        worker = threading.Thread(target=together, args=[sending.send_due])
        worker.start()
        assert dead.called.wait(20)
        happen(tenant, event_type="sla_due")
        assert http.called.wait(20)
        assert deliveries(tenant)[0].error == ""  # still hanging
    worker.join()
    assert [each.state for each in deliveries(tenant)] == ["pending", "sent"]


@pytest.mark.django_db(transaction=True)
def test_two_workers_send_each_delivery_once(tenant, http):
    make_rule(tenant, make_destination(tenant, f"http://{http.host}/", "webhook"))
    for _ in range(3):
        happen(tenant)
    together(sending.send_due, sending.send_due)
    sent = sorted(request.headers["X-SOC-Delivery"] for request in http.requests)
    assert sent == [str(each.pk) for each in deliveries(tenant)]
