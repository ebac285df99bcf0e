"""A JSON POST that its receiver can verify."""

import hmac
import time
from urllib.parse import urlsplit

import orjson
import requests
from django.conf import settings
from django.core.exceptions import ValidationError

from soc.notifications.channels import failures
from soc.notifications.models import Delivery


def check(address: str) -> None:
    try:
        requests.Request("POST", address).prepare()
        valid = urlsplit(address).scheme in ("http", "https")
    except ValueError:
        valid = False
    if not valid:
        raise ValidationError("Give a URL that starts with https:// or http://.")


def send(delivery: Delivery) -> None:
    destination, body, timestamp = delivery.destination, _body(delivery), str(int(time.time()))
    signed = f"{delivery.pk}.{timestamp}.".encode() + body
    headers = {
        "Content-Type": "application/json",
        "User-Agent": "SOC-Workbench",
        "X-SOC-Delivery": str(delivery.pk),
        "X-SOC-Timestamp": timestamp,
        "X-SOC-Signature": "sha256=" + hmac.new(destination.signing_secret.encode(), signed, "sha256").hexdigest(),
    }
    request = requests.Request("POST", destination.address, headers, data=body)
    try:
        with requests.Session() as session:
            # Straight to the adapter: it follows no redirect and reads no body, however long.
            prepared = session.prepare_request(request)
            options = session.merge_environment_settings(prepared.url or "", {}, True, None, None)
            adapter = session.get_adapter(destination.address)
            response = adapter.send(prepared, timeout=settings.SOC_DELIVERY_TIMEOUT_SECONDS, **options)
            response.close()
    except requests.RequestException as error:
        raise failures.from_network(error) from None
    if not 200 <= response.status_code < 300:
        raise failures.from_response(response)


def _body(delivery: Delivery) -> bytes:
    event, user = delivery.event, delivery.event.recipient
    fields = ("event_type", "fingerprint_key", "severity", "title", "body", "count", "metadata", "created_at")
    return orjson.dumps(
        {
            "delivery_id": delivery.pk,
            "event_id": event.pk,
            "tenant": event.tenant.slug,
            **{name: getattr(event, name) for name in fields},
            "recipient": user and {"id": user.pk, "name": user.name, "email": user.email},
            "url": event.url,
        }
    )
