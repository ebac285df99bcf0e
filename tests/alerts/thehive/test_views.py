import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from alerts import workflow
from alerts.models import Alert
from tests.factories import make_alert
from tests.support import api_for

SENT = {
    "type": "ids",
    "source": "edge",
    "sourceRef": "a1",
    "title": "Scan",
    "description": "Ports",
    "date": 1700000000123,
}
ADDRESS = {"dataType": "ip", "data": "192.0.2.1"}


@pytest.fixture
def feeder(analyst):
    return api_for(analyst, intake_only=True)


def test_version_0_answers_201_with_an_id_and_each_artifact_once(feeder):
    answer = feeder.post("/api/alert", SENT | {"artifacts": [ADDRESS, ADDRESS], "tlp": 1})
    made = answer.json()
    assert (answer.status_code, made["artifacts"], made["status"], made["tlp"]) == (201, [ADDRESS], "New", 1)
    assert made.items() >= SENT.items()
    assert feeder.get(f"/api/alert/{made['id']}").json() == made


def test_a_retry_succeeds_with_the_same_alert_on_either_version(feeder, tenant):
    answers = [feeder.post("/api/alert", SENT), feeder.post("/api/alert", SENT)]
    answers.append(feeder.post("/api/v1/alert", SENT | {"date": SENT["date"] + 5000}))
    alert = Alert.objects.for_tenant(tenant).get()
    assert [(answer.status_code, answer.json()["_id"]) for answer in answers] == [(201, str(alert.pk))] * 3


def test_tenant_type_source_and_reference_each_make_another_alert(feeder, outsider):
    ids = {feeder.post("/api/v1/alert", SENT | {name: "b"}).json()["_id"] for name in ("type", "source", "sourceRef")}
    ids |= {api.post("/api/v1/alert", SENT).json()["_id"] for api in (feeder, api_for(outsider))}
    assert len(ids) == 5


def test_multipart_takes_the_alert_as_a_plain_field(feeder):
    answer = feeder.post("/api/v1/alert", {"_json": json.dumps(SENT | {"title": "Überfall"})}, format="multipart")
    assert (answer.status_code, answer.json()["title"]) == (201, "Überfall")


@pytest.mark.parametrize(
    ("body", "content_type", "said"),
    [
        (b'{"title": "Scan"}', "application/json", "type is required"),
        (b"{", "application/json", "Invalid JSON"),
        (b"", "application/json", "one JSON object"),
        (b"x", "multipart/form-data", "boundary"),
        (b"--b--", "multipart/form-data; boundary=b", "_json"),
    ],
)
def test_bad_input_is_refused_in_thehives_shape(feeder, body, content_type, said):
    answer = feeder.generic("POST", "/api/v1/alert", body, content_type)
    assert (answer.status_code, answer.json()["type"]) == (400, "BadRequest")
    assert said in answer.json()["message"]


def test_strangers_and_viewers_are_refused_in_thehives_shape(client, viewer):
    assert client.post("/api/alert").json()["type"] == "AuthenticationError"
    assert api_for(viewer).post("/api/alert", SENT).json()["type"] == "AuthorizationError"


def test_an_intake_token_reads_back_only_thehive_alerts_and_no_notes(feeder, analyst, tenant):
    made = feeder.post("/api/v1/alert", SENT).json()
    workflow.claim(made["_id"], actor=analyst)
    alert = workflow.conclude(made["_id"], "false_positive", reason="Private reasoning", actor=analyst)
    answer = feeder.get(f"/api/v1/alert/{alert.pk}")
    assert (answer.json()["status"], answer.json()["stage"]) == ("FalsePositive", "Closed")
    for private in ("Private reasoning", analyst.user.email, analyst.user.name):
        assert private not in answer.text + feeder.get("/api/v1/user/current").text
    others = (make_alert(tenant).pk, make_alert(tenant, connector_type="thehive").pk, alert.reference)
    assert [feeder.get(f"/api/v1/alert/{key}").json()["type"] for key in others] == ["NotFoundError"] * 3
    elsewhere = ("alerts", f"alerts/{alert.pk}", "suppressions", "me")
    assert {feeder.get(f"/api/v1/{path}").status_code for path in elsewhere} == {403}


VALUES = st.recursive(
    st.sampled_from([None, True, -1, 3, 10**30, 1e300, "", "file", "a\0", "\ud800", "0001-01-01"]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["dataType", "data", "attachment", "name", "hashes"]), inner, max_size=3)
    ),
    max_leaves=5,
)
FIELDS = st.sampled_from([*SENT, "severity", "tlp", "pap", "tags", "observables", "artifacts", "externalLink"])


@settings(derandomize=True, max_examples=60, deadline=None, suppress_health_check=list(HealthCheck))
@given(changes=st.dictionaries(FIELDS, VALUES, min_size=1, max_size=3), multipart=st.booleans())
def test_any_values_are_stored_and_readable_or_else_refused(feeder, changes, multipart):
    text = json.dumps(SENT | changes)
    if multipart:
        answer = feeder.post("/api/v1/alert", {"_json": text}, format="multipart")
    else:
        answer = feeder.generic("POST", "/api/alert", text, "application/json")
    if answer.status_code == 201:
        assert feeder.get(f"/api/v1/alert/{answer.json()['_id']}").status_code == 200
    else:
        assert (answer.status_code, answer.json()["type"]) == (400, "BadRequest")
