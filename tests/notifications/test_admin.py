import pytest

from soc.activity.models import Activity
from soc.notifications.models import Destination, Rule
from soc.notifications.sending import drain
from tests import factories
from tests.notifications.helpers import deliver, deliveries, make_destination, make_rule, notices
from tests.support import fresh, page_for

ADMIN = "/admin/notifications"
URL, SECRET = "https://hidden.test.example/hidden-path", "hidden-signing-secret"


@pytest.fixture
def root(tenant):
    return page_for(factories.member(tenant, "viewer", user__is_superuser=True))


@pytest.fixture
def form(tenant):
    return {"tenant": tenant.pk, "name": "Hook", "channel": "webhook", "url": URL, "secret": SECRET, "is_active": "on"}


def test_secrets_are_stored_but_never_shown_or_logged(root, form, tenant, boss):
    shown = [root.post(f"{ADMIN}/destination/add/", form | {"name": ""})]
    shown.append(root.post(f"{ADMIN}/destination/add/", form, follow=True))
    destination = Destination.objects.for_tenant(tenant).get()
    page = f"{ADMIN}/destination/{destination.pk}"
    shown.append(root.post(f"{page}/change/", form | {"url": f"{URL}2", "secret": f"{SECRET}2"}, follow=True))
    shown += [client.get(f"{page}/{view}/") for client in (root, page_for(boss)) for view in ("change", "history")]
    logged = str(list(Activity.objects.for_tenant(tenant).values()))
    assert (fresh(destination).address, destination.signing_secret) == (f"{URL}2", f"{SECRET}2")
    assert "Changed the destination Hook" in logged
    assert {each.status_code for each in shown} == {200}
    for text in [logged, *(each.text for each in shown)]:
        assert [part for part in ("hidden.test", "hidden-path", SECRET) if part in text] == []


def test_empty_secret_fields_keep_what_is_stored(root, form, tenant):
    destination = make_destination(tenant, URL, "webhook", signing_secret=SECRET)
    root.post(f"{ADMIN}/destination/{destination.pk}/change/", form | {"url": "", "secret": ""})
    assert (fresh(destination).name, destination.address, destination.signing_secret) == ("Hook", URL, SECRET)


def test_a_secret_url_cannot_become_a_visible_mail_address(root, form, tenant):
    destination = make_destination(tenant, URL, "webhook")
    answer = root.post(f"{ADMIN}/destination/{destination.pk}/change/", form | {"channel": "email"})
    assert ("Give mail addresses" in answer.text, "hidden-path" in answer.text) == (True, False)


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"url": "ftp://test.example"}, "starts with https://"),
        ({"url": "http://["}, "starts with https://"),
        ({"secret": ""}, "16 or more random"),
        ({"channel": "apprise", "url": "nosuch://thing"}, "Apprise cannot read"),
        ({"channel": "apprise", "url": ""}, "Apprise cannot read"),
        ({"channel": "email", "recipients": "a@test.example, b"}, "Give mail addresses"),
        ({"name": "Test destination"}, "of this name already"),
    ],
)
def test_a_bad_destination_is_refused_with_its_cause(root, form, tenant, change, error):
    make_destination(tenant)
    assert error in root.post(f"{ADMIN}/destination/add/", form | change).text
    assert Destination.objects.for_tenant(tenant).count() == 1


def test_a_tenants_admin_cannot_choose_an_address(boss, form, tenant):
    destination, client = make_destination(tenant), page_for(boss)
    for path in ("add", f"{destination.pk}/change", f"{destination.pk}/delete"):
        assert client.post(f"{ADMIN}/destination/{path}/", form).status_code == 403


def test_a_rule_takes_only_its_own_tenants_destinations(boss, root, tenant, outsider):
    own, foreign = make_destination(tenant), make_destination(outsider.tenant)
    rule = {"tenant": tenant.pk, "event_type": "sla_due", "minimum_severity": "low", "cooldown_minutes": 0}
    for client in (page_for(boss), root):
        assert client.post(f"{ADMIN}/rule/add/", rule | {"destinations": foreign.pk}).status_code == 200
    page_for(boss).post(f"{ADMIN}/rule/add/", rule | {"destinations": own.pk})
    stored = Rule.objects.for_tenant(tenant).get()
    assert list(stored.destinations.all()) == [own]
    page_for(boss).post(f"{ADMIN}/rule/{stored.pk}/change/", rule)
    assert list(stored.destinations.all()) == []


def test_a_test_is_queued_once_and_its_error_is_listed(boss, tenant, outsider, http):
    http.answers, client = [(500, {})], page_for(boss)
    own = make_destination(tenant, f"http://{http.host}/", "webhook")
    chosen = [own.pk, make_destination(outsider.tenant).pk]
    for _ in range(2):
        client.post(f"{ADMIN}/destination/", {"action": "send_test", "_selected_action": chosen})
    assert (http.requests, deliveries(outsider.tenant), notices(boss)) == ([], [], [])
    drain(own.pk)
    assert [each.state for each in deliveries(tenant)] == ["failed"]
    for model in ("delivery", "destination"):
        assert "HTTP 500" in client.get(f"{ADMIN}/{model}/").text


def test_a_failed_delivery_can_be_sent_again(boss, tenant, http):
    http.answers = [(404, {})]
    delivery = deliver(make_destination(tenant, f"http://{http.host}/", "webhook"))
    page_for(boss).post(f"{ADMIN}/delivery/", {"action": "send_again", "_selected_action": delivery.pk})
    drain(delivery.destination_id)
    assert fresh(delivery).state == "sent"


def test_a_destination_in_use_can_be_deleted(root, tenant, http):
    destination = deliver(make_destination(tenant, f"http://{http.host}/", "webhook")).destination
    rule = make_rule(tenant, destination)
    assert root.post(f"{ADMIN}/destination/{destination.pk}/delete/", {"post": "yes"}).status_code == 302
    assert root.post(f"{ADMIN}/rule/{rule.pk}/delete/", {"post": "yes"}).status_code == 302
    assert (deliveries(tenant), Destination.objects.for_tenant(tenant).count()) == ([], 0)
