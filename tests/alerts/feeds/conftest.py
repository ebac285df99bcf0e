import orjson
import pytest
from django.test import Client

from alerts.feeds import workflow


class Feed:
    """A source, and a tool that holds its token."""

    def __init__(self, admin, **fields):
        self.source, self.secret = workflow.create(**{"name": "Sensor", "tool": "wazuh"} | fields, actor=admin)
        self.url = self.source.get_absolute_url()

    def send(self, body=None, path="/api/v1/ingest", **fields):
        body = {"title": "Port scan", "severity": "high"} | fields if body is None else body
        data = body if isinstance(body, bytes) else orjson.dumps(body)
        return Client().post(path, data, "application/json", headers={"Authorization": f"Bearer {self.secret}"})


@pytest.fixture
def make_feed(boss):
    return lambda admin=boss, **fields: Feed(admin, **fields)


@pytest.fixture
def feed(make_feed):
    return make_feed()
