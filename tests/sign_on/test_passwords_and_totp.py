import re
import time
from email import message_from_bytes, policy

import pytest
import time_machine
from aiosmtpd.controller import Controller
from allauth.mfa.totp.internal.auth import format_hotp_value, hotp_value
from django.core.management import call_command
from django.test import Client

from tests.factories import PASSWORD
from tests.processes import free_port
from tests.support import api_for, fresh


def sign_in(member, password=PASSWORD):
    client = Client()
    client.answer = client.post("/accounts/login/", {"login": member.user.email, "password": password})
    return client


def code(secret):
    return {"code": format_hotp_value(hotp_value(secret, int(time.time()) // 30))}


def activate(client):
    secret = client.get("/accounts/2fa/totp/activate/").context["form"].secret
    assert client.post("/accounts/2fa/totp/activate/", code(secret), follow=True).status_code == 200
    return secret


@pytest.fixture
def inbox(settings):
    class Inbox(list):
        async def handle_DATA(self, server, session, envelope):
            self.append(message_from_bytes(envelope.content, policy=policy.default))
            return "250 OK"

    server = Controller(Inbox(), hostname="127.0.0.1", port=free_port())
    settings.EMAIL_BACKEND, settings.SOC_SENDS_MAIL = "django.core.mail.backends.smtp.EmailBackend", True
    settings.EMAIL_HOST, settings.EMAIL_PORT = server.hostname, server.port
    server.start()
    yield server.handler
    server.stop()


@time_machine.travel("2030-01-01 00:00:01Z", tick=False)
def test_with_totp_a_password_alone_opens_neither_pages_nor_admin(boss):
    secret = activate(sign_in(boss))
    with time_machine.travel("2030-01-01 00:05:01Z", tick=False):
        client = sign_in(boss)
        assert client.answer["Location"] == "/accounts/2fa/authenticate/"
        assert client.post("/accounts/2fa/authenticate/", {"code": "wrong"}).status_code == 200
        assert {client.get(path).status_code for path in ("/queue", "/admin/")} == {302}
        client.post("/accounts/2fa/authenticate/", code(secret))
        assert {client.get(path).status_code for path in ("/queue", "/admin/")} == {200}


@time_machine.travel("2030-01-01 00:00:01Z", tick=False)
def test_required_totp_leads_everyone_to_set_it_up(boss, settings):
    settings.SOC_REQUIRE_TOTP = True
    client = sign_in(boss)
    assert {client.get(path)["Location"] for path in ("/queue", "/admin/", "/profile")} == {
        "/accounts/2fa/totp/activate/"
    }
    assert (client.get("/api/v1/me").status_code, api_for(boss).get("/api/v1/me").status_code) == (403, 200)
    activate(client)
    assert client.get("/admin/").status_code == 200
    call_command("user", "reset-totp", boss.user.email)
    assert sign_in(boss).get("/queue")["Location"] == "/accounts/2fa/totp/activate/"


@time_machine.travel("2030-01-01 00:00:01Z", tick=False)
def test_setting_up_totp_asks_for_the_password_only_once_the_sign_in_is_stale(boss):
    client = sign_in(boss)
    assert client.get("/accounts/2fa/totp/activate/").status_code == 200
    with time_machine.travel("2030-01-01 00:05:02Z", tick=False):
        confirm = client.get("/accounts/2fa/totp/activate/")["Location"]
        assert confirm.startswith("/accounts/reauthenticate/")
        assert client.post(confirm, {"password": PASSWORD}, follow=True).context["form"].secret


def test_admins_own_sign_in_form_takes_no_password(boss):
    client = Client()
    response = client.post("/admin/login/", {"username": boss.user.email, "password": PASSWORD})
    assert (response["Location"].split("?")[0], client.get("/api/v1/me").status_code) == ("/accounts/login/", 401)


def test_a_mailed_link_resets_the_password_once(analyst, inbox):
    client = Client()
    answers = [
        client.post("/accounts/password/reset/", {"email": each}, follow=True)
        for each in (analyst.user.email, "no@test.example")
    ]
    assert answers[0].text == answers[1].text
    [mail] = inbox
    link = re.search(r"http://\S+", mail.get_content())[0]
    new = dict.fromkeys(("password1", "password2"), "another long password")
    assert client.post(client.get(link)["Location"], new, follow=True).status_code == 200
    assert (mail["To"], fresh(analyst.user).check_password("another long password")) == (analyst.user.email, True)
    assert Client().get(link, follow=True).context["token_fail"]


def test_a_dead_mail_server_does_not_reveal_an_account(analyst, inbox, settings, caplog):
    settings.EMAIL_PORT = free_port()
    assert Client().post("/accounts/password/reset/", {"email": analyst.user.email}).status_code == 302
    assert "could not be mailed" in caplog.text


def test_without_mail_the_page_says_what_to_do(db):
    assert "soc user password" in Client().get("/accounts/password/reset/").text
