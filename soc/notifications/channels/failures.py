"""Why a delivery failed, in our own words. A library's message or a server's answer may quote the secret URL."""

import socket
from contextlib import suppress
from datetime import UTC, timedelta
from email.utils import parsedate_to_datetime
from http.client import responses

import requests
from django.conf import settings
from django.utils import timezone

LONGEST_WAIT = timedelta(hours=6)
PASSING_REFUSALS = {408, 425, 429}


class Undelivered(Exception):
    def __init__(self, reason: str, *, retry: bool = True, wait: timedelta = timedelta(0)) -> None:
        super().__init__(reason)
        self.retry = retry
        self.wait = wait
        """How long the destination asked to be left alone."""


def from_response(response: requests.Response) -> Undelivered:
    status = response.status_code
    reason = f"It answered HTTP {status} {responses.get(status, '')}".strip() + "."
    if 300 <= status < 400:
        reason += " Redirects are not followed: give the final URL."
    wait = _retry_after(response.headers.get("Retry-After", "").strip())
    return Undelivered(reason, retry=status >= 500 or status in PASSING_REFUSALS, wait=wait)


def from_network(error: BaseException) -> Undelivered:
    reasons: list[tuple[type[BaseException], str]] = [
        (TimeoutError, f"No answer within {settings.SOC_DELIVERY_TIMEOUT_SECONDS} s (SOC_DELIVERY_TIMEOUT_SECONDS)."),
        (requests.exceptions.SSLError, "The TLS connection failed. Check the server's certificate."),
        (socket.gaierror, "Its host name was not found."),
        (ConnectionRefusedError, "It refused the connection."),
    ]
    cause: BaseException | None = error
    while cause:
        for kind, reason in reasons:
            if isinstance(cause, kind):
                return Undelivered(reason)
        cause = cause.__context__
    return Undelivered(f"The connection failed ({type(error).__name__}).")


def _retry_after(value: str) -> timedelta:
    """The header is a number of seconds or a date."""
    seconds = 0.0
    with suppress(ValueError, OverflowError):
        if value.replace(".", "", 1).isdecimal():
            seconds = float(value)
        else:
            moment = parsedate_to_datetime(value)
            seconds = (moment.replace(tzinfo=moment.tzinfo or UTC) - timezone.now()).total_seconds()
    return timedelta(seconds=min(max(seconds, 0), LONGEST_WAIT.total_seconds()))
