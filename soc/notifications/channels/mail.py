"""Plain-text mail through the server that SOC_EMAIL_URL names."""

import re
import smtplib
from urllib.parse import urlsplit

from django.conf import settings
from django.core.mail import EmailMessage, get_connection
from django.core.mail.message import sanitize_address
from django.core.validators import EmailValidator

from soc.notifications.channels.failures import Undelivered, from_network
from soc.notifications.models import Delivery
from soc.notifications.text import one_line


def recipients(address: str) -> list[str]:
    return re.findall(r"[^\s,;]+", address)


def check(address: str) -> None:
    for each in recipients(address) or [""]:
        EmailValidator("Give mail addresses, separated by commas.")(each)


def send(delivery: Delivery) -> None:
    if not settings.SOC_SENDS_MAIL:
        raise Undelivered("No mail server is set: SOC_EMAIL_URL is empty.", retry=False)
    event = delivery.event
    # A mail reader would decode =?...?= in a title into any character, line breaks included.
    subject = one_line(f"[{event.tenant}] {event.headline}").replace("=?", "= ?")
    message = EmailMessage(
        subject,
        "\n\n".join(filter(None, [event.headline, event.body, f"Severity: {event.severity}\n{event.url}"])),
        to=recipients(delivery.destination.address),
        # The same id on every attempt lets a mail server drop a repeat.
        headers={
            "Message-ID": f"<{delivery.pk}@{urlsplit(settings.SOC_PUBLIC_URL).hostname}>",
            "Auto-Submitted": "auto-generated",
        },
    )
    try:
        refused = _send(message)
    except smtplib.SMTPAuthenticationError:
        raise Undelivered("The mail server refused the user name or password in SOC_EMAIL_URL.") from None
    except smtplib.SMTPRecipientsRefused as error:
        raise _refused(*min(error.recipients.values())) from None
    except smtplib.SMTPResponseException as error:
        raise _refused(error.smtp_code, error.smtp_error) from None
    except OSError as error:
        raise from_network(error) from None
    if refused:  # trying again would repeat it to everyone else
        answers = ", ".join(f"{address} ({code})" for address, (code, _) in refused.items())
        raise Undelivered(one_line(f"The mail server took it for the others, but refused {answers}."), retry=False)


def _send(message: EmailMessage) -> dict[str, tuple[int, bytes]]:
    """Returns the recipients that were refused while others were not, which Django's own `send` leaves unsaid."""
    with get_connection(timeout=settings.SOC_DELIVERY_TIMEOUT_SECONDS) as backend:
        if smtp := getattr(backend, "connection", None):
            sender, *to = (sanitize_address(each, "utf-8") for each in (message.from_email, *message.to))
            return smtp.sendmail(sender, to, message.message().as_bytes(linesep="\r\n"))  # type: ignore[call-arg]
        backend.send_messages([message])
        return {}


def _refused(code: int, answer: bytes | str) -> Undelivered:
    words = answer.decode(errors="replace") if isinstance(answer, bytes) else answer
    return Undelivered(one_line(f"The mail server answered {code} {words}"), retry=code < 500)
