import re
from datetime import timedelta

import pytest
import time_machine
from django.test import Client
from django.utils import timezone

from soc.accounts.models import ApiToken
from tests.factories import PASSWORD
from tests.support import HTMX, api_for, fresh, token_for


def sign_in(member, password=PASSWORD, path="/accounts/login/"):
    return Client().post(path, {"login": member.user.email.upper(), "password": password})


def me(secret):
    return Client().get("/api/v1/me", headers={"Authorization": f"Bearer {secret}"})


def test_signing_in_leads_to_the_queue_and_never_elsewhere(analyst):
    assert sign_in(analyst)["Location"] == "/queue"
    assert sign_in(analyst, path="/accounts/login/?next=https://elsewhere.example")["Location"] == "/queue"


def test_guessing_is_throttled_per_account(analyst, teammate):
    for _ in range(5):
        assert "not correct" in sign_in(analyst, "wrong").text
    assert "Too many failed login attempts" in sign_in(analyst).text
    assert sign_in(teammate).status_code == 302
    with time_machine.travel(timezone.now() + timedelta(minutes=6)):
        assert sign_in(analyst).status_code == 302


def test_an_unknown_address_gets_the_same_answer(db):
    assert "not correct" in Client().post("/accounts/login/", {"login": "nobody@test.example", "password": "x"}).text


def test_an_expired_sign_in_sends_the_whole_page_to_sign_in(db):
    response = Client().get("/queue/badge", headers=HTMX | {"HX-Current-URL": "http://testserver/queue?owner=me"})
    assert (response.status_code, response["HX-Redirect"]) == (401, "/accounts/login/?next=/queue%3Fowner%3Dme")


def test_the_browsers_sign_in_needs_csrf_in_the_api(analyst, alert):
    client = Client(enforce_csrf_checks=True)
    client.force_login(analyst.user)
    claim = f"/api/v1/alerts/{alert.pk}/claim"
    assert client.post(claim).status_code == client.post(f"/queue/{alert.pk}/claim").status_code == 403
    client.get("/queue")
    assert client.post(claim, headers={"X-CSRFToken": client.cookies["csrftoken"].value}).status_code == 200


def test_pages_carry_a_strict_policy_and_are_not_cached(pages):
    response = pages.get("/queue/")
    assert "default-src 'none'" in response["Content-Security-Policy"]
    assert ("unsafe" in response["Content-Security-Policy"], response["Cache-Control"]) == (False, "no-store")


def test_me(api, analyst):
    expected = {"id": str(analyst.user_id), "name": "Test Analyst", "email": analyst.user.email, "role": "analyst"}
    assert api.get("/api/v1/me").json() == expected | {"tenant": "acme", "tenant_id": str(analyst.tenant_id)}


def test_a_token_is_shown_once_stored_hashed_and_revocable(pages, tenant):
    [secret] = re.findall(
        r"soc_[0-9a-f]{64}", pages.post("/profile/tokens", {"name": "CI", "kind": "api", "days": 30}).text
    )
    token = ApiToken.objects.for_tenant(tenant).get()
    assert secret not in pages.get("/profile").text + str(vars(token))
    assert me(secret).status_code == 200
    assert fresh(token).last_used_at
    pages.post(f"/profile/tokens/{token.pk}/revoke")
    assert me(secret).status_code == 401


def test_a_token_expires(analyst):
    secret = token_for(analyst, expires_at=timezone.now() + timedelta(days=1))
    with time_machine.travel(timezone.now() + timedelta(days=2)):
        assert me(secret).status_code == 401


@pytest.mark.parametrize("owner", [lambda member: member, lambda member: member.user])
def test_a_token_stops_with_its_member_or_user(analyst, owner):
    client = api_for(analyst)
    owner(analyst).is_active = False
    owner(analyst).save()
    assert client.get("/api/v1/me").status_code == 401


def test_the_profile_takes_only_a_real_time_zone(pages, analyst):
    assert pages.post("/profile", {"name": "N", "time_zone": "Mars/Olympus"}).status_code == 200
    pages.post("/profile", {"name": "Renamed", "time_zone": "Europe/Berlin"})
    assert (fresh(analyst.user).name, analyst.user.time_zone) == ("Renamed", "Europe/Berlin")
