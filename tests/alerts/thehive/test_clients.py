"""TheHive's real clients, against a live server."""

import hashlib
import json

import pytest
import requests
from thehive4py import TheHiveApi
from thehive4py.errors import TheHiveError
from thehive4py.types.alert import OutputAlert
from thehive4py.types.user import OutputUser

from alerts.feeds import workflow
from alerts.models import Alert

SENT = {"type": "mail", "source": "gateway", "sourceRef": "m-1", "title": "Phishing", "description": "Reported"}

# What the hivealerter of ElastAlert 2.19.0 posted for two matches, with the description shortened.
ELASTALERT = {
    "artifacts": [
        {"data": "192.0.2.7", "dataType": "ip", "message": None, "tags": [], "tlp": 2},
        {"data": "bastion-1", "dataType": "hostname", "message": None, "tags": [], "tlp": 2},
    ]
    * 2,
    "customFields": {"attempts": {"integer": 12, "order": 0}},
    "date": 1797728603000,
    "description": "Repeated sign-in failures\n\n@timestamp: 2026-01-05T10:00:00Z\ncount: 12\nhost: bastion-1\n",
    "follow": True,
    "severity": 3,
    "source": "elastalert",
    "sourceRef": "d6bfe134-54b8-482b-a245-af7b8f6ce668",
    "status": "New",
    "tags": ["bastion-1", "T1110"],
    "title": "Repeated sign-in failures",
    "tlp": 2,
    "type": "external",
}


@pytest.fixture
def secret(served, boss):
    return workflow.create(name="Feeder", tool="thehive", actor=boss)[1]


@pytest.fixture
def hive(served, secret):
    client = TheHiveApi(url=served, apikey=secret)
    client.session.trust_env = False
    with client.session:
        yield client


def test_thehive4py_checks_its_key_delivers_retries_and_reads_back(hive, tenant):
    assert hive.user.get_current().keys() >= OutputUser.__required_keys__
    assert hive.custom_field.list() == []
    alert = SENT | {"severity": 3, "observables": [{"dataType": "ip", "data": "192.0.2.1"}] * 2}
    made = hive.alert.create(alert)
    assert made.keys() >= OutputAlert.__required_keys__
    assert (made["severityLabel"], made["observableCount"], made["stage"]) == ("HIGH", 1, "New")
    assert hive.alert.create(alert) == hive.alert.get(made["_id"]) == made
    assert Alert.objects.for_tenant(tenant).get().ip == "192.0.2.1"
    with pytest.raises(TheHiveError, match="BadRequest - title is required"):
        hive.alert.create(SENT | {"title": ""})


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # the client leaves its files open
def test_thehive4py_attaches_a_file_that_is_kept_as_name_and_hash(hive, tenant, tmp_path):
    content = bytes(range(256)) * 12_000
    (path := tmp_path / "invoice.pdf").write_bytes(content)
    alert = SENT | {"observables": [{"dataType": "file", "attachment": "first"}]}
    assert len({hive.alert.create(alert, attachment_map={"first": str(path)})["_id"] for _ in range(2)}) == 1
    stored = Alert.objects.for_tenant(tenant).get()
    assert {each["value"] for each in stored.entities} == {"invoice.pdf", hashlib.sha256(content).hexdigest()}
    assert stored.times_seen == 1


def test_elastalerts_request_makes_one_alert(served, secret, tenant):
    headers = {"Content-Type": "application/json", "Authorization": f"Bearer {secret}"}
    body, direct = json.dumps(ELASTALERT, indent=4, sort_keys=True), {"http": ""}
    answers = [requests.post(f"{served}/api/alert", body, headers=headers, proxies=direct) for _ in range(2)]
    alert = Alert.objects.for_tenant(tenant).get()
    assert [(answer.status_code, answer.json()["id"]) for answer in answers] == [(201, str(alert.pk))] * 2
    assert (alert.severity, alert.host, alert.ip, alert.techniques) == ("high", "bastion-1", "192.0.2.7", ["T1110"])
