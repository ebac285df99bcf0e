import json
import logging

import pytest
from django.db import OperationalError, connection
from django.test import Client

from soc.runtime.logs import JSONFormatter
from tests.support import HTMX, token_for


def test_the_access_log_has_the_request_id_and_no_token(analyst, caplog):
    token = token_for(analyst, intake_only=True)
    caplog.handler.setFormatter(JSONFormatter())
    with caplog.at_level(logging.INFO, "soc.access"):
        response = Client().post(
            f"/api/v1/ingest?token={token}", b"[]", "text/plain", headers={"X-Request-ID": "from-the-proxy"}
        )
    line = json.loads(caplog.text)
    assert (line["request_id"], line["path"], line["status"]) == (
        "from-the-proxy",
        "/api/v1/ingest",
        response.status_code,
    )
    assert (response["X-Request-ID"], token in caplog.text) == ("from-the-proxy", False)


def test_an_unusable_request_id_is_replaced():
    assert len(Client().get("/livez", headers={"X-Request-ID": "a b"})["X-Request-ID"]) == 32


@pytest.mark.parametrize("path", ["/readyz", "/healthz", "/api/v1/me", "/queue", "/admin/"])
def test_without_the_database_the_answer_is_503_with_retry_after(pages, path):
    def refuse(*args):
        raise OperationalError("the server closed the connection")

    with connection.execute_wrapper(refuse):
        for headers in ({}, HTMX):
            response = pages.get(path, headers=headers)
            assert (response.status_code, response["Retry-After"]) == (503, "5")
        assert pages.get("/livez", headers={"Host": "10.0.0.1"}).status_code == 200
