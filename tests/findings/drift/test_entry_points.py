import json

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command
from django.urls import reverse

from findings.drift import demo
from findings.drift.changes import Dimension
from tests.findings.drift.examples import SCOPE, findings, policy, scope_of, send, several, zipped
from tests.support import api_for, page_for


def post(client, content, query=""):
    body = content if isinstance(content, bytes) else json.dumps(content)
    return client.post(f"/api/v1/findings/drift?scope={SCOPE}{query}", body, content_type="text/plain")


@pytest.fixture
def drift(tenant, capsys):
    def run(path, *flags):
        capsys.readouterr()
        call_command("drift", "--tenant", "acme", "--scope", SCOPE, "--json", *flags, str(path))
        return json.loads(capsys.readouterr().out)

    return run


def test_the_api_takes_an_array_or_a_zip(api):
    post(api, [policy(a=1)])
    assert post(api, zipped({"x/a.json": policy(a=2)})).json() == {
        **{"scope": SCOPE, "created": 1, "reopened": 0, "seen": 0, "resolved": 0, "held": 0, "reason": ""},
        **{"accepted": False, "errors": [], "skipped": []},
        "policies": {"added": 0, "removed": 0, "changed": 1, "unchanged": 0},
    }


def test_the_api_lets_in_only_importers_and_only_to_their_own_tenant(tenant, client, viewer, outsider):
    send(tenant, [policy(a=1)])
    assert [post(each, [policy(a=2)]).status_code for each in (client, api_for(viewer))] == [401, 403]
    assert post(api_for(outsider), [policy(a=2)]).json()["accepted"]
    assert findings(tenant) == []


def test_an_intake_token_delivers_and_decides_nothing(senior):
    intake = api_for(senior, intake_only=True)
    assert post(intake, several(3)).status_code == 200
    for query in ("&accept=true", "&confirm=true", "&baseline=x"):
        assert post(intake, several(1), query).status_code == 403
    assert post(api_for(senior), several(1), "&accept=true&confirm=true").json()["accepted"]


@pytest.mark.parametrize(
    ("content", "query", "cause"),
    [
        (b"", "", "empty"),
        (b"[1]", "", "no policy"),
        (several(1), "%00", "scope"),
        (several(1), "&encoding=x", "encoding"),
    ],
)
def test_bad_input_is_a_400_that_names_the_cause(api, content, query, cause):
    answer = post(api, content, query)
    assert answer.status_code == 400
    assert cause in answer.json()["detail"]


def test_the_commands_go_from_a_first_export_to_a_baseline(tenant, drift, tmp_path, capsys):
    for each in several(3):
        (tmp_path / f"{each['displayName']}.json").write_text(json.dumps(each))
    assert drift(tmp_path)["accepted"]
    call_command("baseline", "set", "CIS", str(tmp_path))
    (tmp_path / "Policy 0.json").write_text("{")
    assert drift(tmp_path)["errors"][0]["file"] == "Policy 0.json"
    assert drift(tmp_path, "--confirm")["created"] == 1
    (tmp_path / "Policy 0.json").unlink()
    assert drift(tmp_path, "--accept")["resolved"] == 1
    call_command("baseline", "use", "CIS", "--tenant", "acme", "--scope", SCOPE)
    call_command("baseline", "list")
    assert "CIS\tdefault\t3" in capsys.readouterr().out
    assert findings(tenant)[-1].rule == "baseline_compare:missing"
    with pytest.raises(CommandError, match="No such file"):
        drift(tmp_path / "absent")


def test_the_page_takes_several_files(tenant, pages):
    files = [SimpleUploadedFile("same.json", json.dumps(each).encode("utf-16")) for each in several(3)]
    answer = pages.post(reverse("drift-upload"), {"scope": SCOPE, "export": files}, follow=True)
    assert "now the accepted snapshot" in answer.text
    assert scope_of(tenant).policy_count == 3


def test_the_page_shows_text_as_text_and_buttons_to_those_who_may(tenant, pages, senior):
    markup = "<img src=x onerror=alert(1)>"
    send(tenant, [policy(markup)])
    send(tenant, [policy(markup, **{markup: markup})])
    analysts, seniors = (each.get(scope_of(tenant).get_absolute_url()).text for each in (pages, page_for(senior)))
    assert "<ins>&lt;img" in seniors
    assert markup not in seniors
    assert ("/accept" in analysts, "/accept" in seniors) == (False, True)


def test_the_demo_shows_every_dimension(tenant, senior):
    demo.populate({"senior": senior})
    assert {finding.rule for finding in findings(tenant)} == set(Dimension.values)


def test_the_sample_pairs_give_the_counts_of_their_manifest(tenant, drift, samples):
    pairs = [each for each in json.loads((samples / "findings/manifest.json").read_text()) if each["format"] == "drift"]
    assert len(pairs) >= 5
    for pair in pairs:
        folder, scope = samples / "findings" / pair["file"], ("--scope", pair["file"])
        assert drift(folder / "before", *scope)["created"] == 0
        receipt = drift(folder / "after", *scope)
        assert receipt["policies"] == {name: pair[name] for name in ("added", "removed", "changed", "unchanged")}
        assert (receipt["held"], bool(receipt["created"])) == (0, any(pair[n] for n in ("added", "removed", "changed")))
        assert drift(folder / "before", *scope)["resolved"] == receipt["created"]
