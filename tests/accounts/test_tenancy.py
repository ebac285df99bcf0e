import pytest
from django.db import IntegrityError, transaction
from django.db.models import Count

from alerts.models import Alert
from soc.accounts.models import Membership, TenantRequired
from soc.activity.models import Activity
from tests import factories
from tests.factories import make_alert
from tests.support import HTMX, api_for, page_for


@pytest.mark.parametrize(
    "query",
    [
        lambda: list(Alert.objects.all()),
        lambda: Alert.objects.count(),
        lambda: Alert.objects.exists(),
        lambda: Alert.objects.get(title="x"),
        lambda: Alert.objects.filter(tenant=None).first(),
        lambda: list(Alert.objects.values_list("title").iterator()),
        lambda: Alert.objects.aggregate(Count("pk")),
        lambda: Alert.objects.update(title="x"),
        lambda: Alert.objects.all().delete(),
        lambda: list(Activity.objects.across_tenants().filter(subject_id__in=Alert.objects.values("pk"))),
    ],
)
def test_a_query_without_a_tenant_raises(alert, query):
    with pytest.raises(TenantRequired), transaction.atomic():
        query()


def test_crossing_tenants_is_explicit(alert, outsider):
    make_alert(outsider.tenant)
    assert (Alert.objects.for_tenant(alert.tenant).count(), Alert.objects.across_tenants().count()) == (1, 2)


def test_a_foreign_id_and_an_unknown_id_get_the_same_answer(alert, outsider):
    for client, base in ((api_for(outsider), "/api/v1/alerts"), (page_for(outsider), "/alerts")):
        foreign, unknown = client.get(f"{base}/{alert.pk}"), client.get(f"{base}/{outsider.pk}")
        assert (foreign.status_code, foreign.content) == (404, unknown.content)


def test_the_switcher_changes_tenant_while_another_tab_stays_where_it_was(pages, analyst, alert, outsider):
    factories.MembershipFactory(tenant=outsider.tenant, user=analyst.user, role="viewer")
    assert alert.title in pages.get("/queue").text
    pages.get("/queue?tenant=globex")
    assert alert.title not in pages.get("/queue").text
    assert alert.title in pages.get("/queue", headers=HTMX | {"X-Tenant": "acme"}).text
    assert pages.get("/api/v1/me").json().items() >= {"tenant": "globex", "role": "viewer"}.items()


@pytest.mark.parametrize(
    ("referrer", "expected"),
    [
        ("http://testserver/alerts?q=x&tenant=acme", "acme"),
        ("http://testserver/alerts", "globex"),
        ("http://testserver/alerts?tenant=none", "globex"),
        ("http://testserver.example/?tenant=acme", "globex"),
        ("http://[", "globex"),
    ],
)
def test_a_link_stays_in_the_tenant_of_our_page_that_held_it(pages, analyst, outsider, referrer, expected):
    factories.MembershipFactory(tenant=outsider.tenant, user=analyst.user, role="viewer")
    pages.get("/queue?tenant=globex")
    assert f'data-tenant="{expected}"' in pages.get("/queue", headers={"Referer": referrer}).text
    assert 'data-tenant="globex"' in pages.get("/queue?tenant=globex", headers={"Referer": referrer}).text


def test_admin_starts_in_the_tenant_of_the_page_that_led_to_it(boss, outsider):
    factories.MembershipFactory(tenant=outsider.tenant, user=boss.user, role="admin")
    pages = page_for(boss)
    pages.get("/queue?tenant=globex")
    pages.get("/admin/", headers={"Referer": "http://testserver/queue?tenant=acme"})
    assert pages.get("/admin/accounts/team/add/").context["adminform"].form.initial["tenant"] == boss.tenant


def test_naming_a_tenant_one_is_not_in_is_a_404(pages, api, outsider):
    assert pages.get("/queue?tenant=globex").status_code == pages.get("/queue?tenant=none").status_code == 404
    assert api.get("/api/v1/me?tenant=globex", headers={"X-Tenant": "globex"}).json()["tenant"] == "acme"


def test_someone_in_no_tenant_sees_nothing(pages, analyst):
    Membership.objects.for_tenant(analyst.tenant).update(is_active=False)
    assert "You are in no tenant yet" in pages.get("/queue").text
    assert pages.get("/api/v1/alerts").status_code == 403


def test_a_membership_may_add_capabilities(tenant, alert):
    helper = factories.member(tenant, "viewer", extra_capabilities=["alerts:write"])
    assert api_for(helper).post(f"/api/v1/alerts/{alert.pk}/claim").status_code == 200


@pytest.mark.parametrize("tamper", [lambda rows: rows.update(description="x"), lambda rows: rows.delete()])
def test_the_database_refuses_to_rewrite_history(api, tenant, tamper):
    with pytest.raises(IntegrityError, match="append-only"), transaction.atomic():
        tamper(Activity.objects.for_tenant(tenant))
