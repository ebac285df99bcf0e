import json
import re
from pathlib import Path

import pytest

from soc.notifications.channels import chat
from soc.notifications.sending import drain
from tests.notifications.helpers import deliver, later, make_destination

AWKWARD = "@channel <!channel> <at>All</at> *x* [y](javascript:z) <img src=x>\r\nBcc: a@test.example =?utf-8?q?=0A?= é"
SECRET = "a signing secret for tests"


def documented_verifier():
    page = (Path(__file__).parents[2] / "docs/notifications.md").read_text()
    namespace = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], namespace)
    return namespace["is_genuine"]


def test_a_webhook_verifies_as_documented(tenant, http):
    deliver(make_destination(tenant, f"http://{http.host}/", "webhook", signing_secret=SECRET), title="é")
    [request], is_genuine = http.requests, documented_verifier()
    assert is_genuine(SECRET, request.headers, request.body)
    assert not is_genuine("another secret", request.headers, request.body)
    assert not is_genuine(SECRET, request.headers, request.body + b" ")
    with later(minutes=6):
        assert not is_genuine(SECRET, request.headers, request.body)


def test_a_webhook_keeps_its_id_and_body_across_attempts(tenant, http, settings):
    settings.SOC_PUBLIC_URL, http.answers = "https://soc.test.example", [(500, {})]
    delivery = deliver(make_destination(tenant, f"http://{http.host}/", "webhook"), path="/alerts?status=open")
    with later(minutes=1):
        drain(delivery.destination_id)
    first, second = http.requests
    body = json.loads(first.body)
    assert first.body == second.body
    assert first.headers["X-SOC-Timestamp"] < second.headers["X-SOC-Timestamp"]
    assert body["delivery_id"] == second.headers["X-SOC-Delivery"] == str(delivery.pk)
    assert (body["tenant"], body["url"]) == ("acme", "https://soc.test.example/alerts?status=open&tenant=acme")


def test_an_untrusted_certificate_gets_no_webhook(tenant, https):
    delivery = deliver(make_destination(tenant, f"https://{https.host}/", "webhook"))
    assert (delivery.error.startswith("The TLS connection failed"), https.requests) == (True, [])


def test_mail_keeps_a_title_as_plain_text(tenant, smtp):
    delivery = deliver(make_destination(tenant, "one@test.example, two@test.example"), title=AWKWARD)
    [message] = smtp.messages
    assert (delivery.state, smtp.recipients) == ("sent", [["one@test.example", "two@test.example"]])
    assert message["Subject"].strip() == "[Acme] " + AWKWARD.replace("\r\n", " ").replace("=?", "= ?")
    assert (message["Bcc"], message.get_content_type()) == (None, "text/plain")
    assert "/alerts?tenant=acme" in message.get_content()


def test_a_shared_destination_is_told_who_you_is(tenant, smtp, analyst):
    deliver(make_destination(tenant), title="Assigned to you", event_type="alert_assigned", recipient=analyst.user)
    assert smtp.messages[0]["Subject"] == "[Acme] Test Analyst: Assigned to you"


@pytest.mark.parametrize(("answer", "state"), [("451 Try later", "pending"), ("554 Not wanted", "failed")])
def test_only_a_passing_mail_error_is_retried(tenant, smtp, answer, state):
    smtp.answers = [answer]
    delivery = deliver(make_destination(tenant))
    assert (delivery.state, delivery.error) == (state, f"The mail server answered {answer}")


def test_mail_that_one_address_refuses_is_not_called_sent(tenant, smtp):
    delivery = deliver(make_destination(tenant, "one@test.example, gone@test.example"))
    assert (delivery.state, smtp.recipients) == ("failed", [["one@test.example"]])
    assert delivery.error.endswith("refused gone@test.example (550).")


def test_a_silent_mail_server_times_out(tenant, smtp, settings, quiet_socket):
    quiet_socket.listen()
    settings.EMAIL_PORT, settings.SOC_DELIVERY_TIMEOUT_SECONDS = quiet_socket.getsockname()[1], 0.2
    delivery = deliver(make_destination(tenant))
    assert (delivery.state, delivery.error.startswith("No answer within")) == ("pending", True)


def test_mail_with_no_server_fails_and_says_why(tenant, settings):
    settings.SOC_SENDS_MAIL = False
    delivery = deliver(make_destination(tenant))
    assert (delivery.state, "SOC_EMAIL_URL" in delivery.error) == ("failed", True)


def test_slack_gets_no_mention_and_no_markup(tenant, http, monkeypatch):
    url = "https://hooks.slack.com/services/TTEST/BTEST/madeup"
    monkeypatch.setattr(type(chat._service(url)), "webhook_url", f"http://{http.host}")
    assert deliver(make_destination(tenant, url, "apprise"), title=AWKWARD).state == "sent"
    payload = json.loads(http.requests[0].body)
    title, link = payload["attachments"][0]["text"].split("\n")
    assert (payload["mrkdwn"], "<" in title, "@channel" in title) == (False, False, False)
    assert title.replace("\u200b", "").startswith("@channel &lt;!channel&gt;")
    assert link == "http://127.0.0.1:8000/alerts?tenant=acme"


@pytest.mark.filterwarnings("ignore:Unverified HTTPS request")
def test_teams_gets_no_mention_and_only_our_link(tenant, https):
    destination = make_destination(tenant, f"workflows://{https.host}/flow/signature?verify=no", "apprise")
    assert deliver(destination, title=AWKWARD).state == "sent"
    card = json.loads(https.requests[0].body)["attachments"][0]["content"]
    text = card["body"][-1]["text"]
    assert "entities" not in card["msteams"]
    assert re.findall(r"\]\((.*?)\)", text) == ["http://127.0.0.1:8000/alerts?tenant=acme"]
    assert r"\*x\*" in text


@pytest.mark.parametrize(
    "host",
    [
        "prod-1.westus.logic.azure.com:443",
        "a1.b2.environment.api.powerplatform.com:443/powerautomate/automations/direct",
    ],
)
def test_the_url_that_teams_hands_out_is_read_as_it_is(host):
    url = (
        f"https://{host}/workflows/abc123/triggers/manual/paths/invoke?api-version=1&sp=%2Ftriggers&sv=1.0&sig=made-up"
    )
    assert chat._service(url).signature == "made-up"


@pytest.mark.parametrize("text", ["@everyone", "a@here", "<users/all>", "<@U1>", "[a](b)", "https://bad.example"])
def test_what_a_chat_service_acts_on_is_broken_up_invisibly(text):
    assert chat.inert(text) != text == chat.inert(text).replace("\u200b", "")


def test_a_mail_address_in_a_title_can_still_be_copied():
    assert chat.inert("user@test.example < 5") == "user@test.example < 5"
