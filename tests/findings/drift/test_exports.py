import gzip
import json
import zipfile

import pytest

from findings.drift import exports, files
from soc.intake.errors import IntakeError, LimitExceeded
from tests.findings.drift.examples import MASKER, compare, group, policy, read, rows, several, zipped


def names(export):
    return sorted(each.name for each in export.policies)


def test_a_folder_is_read_at_any_depth_and_in_mixed_encodings(tmp_path):
    encodings = ["cp1252", "utf-16", "utf-16-be", "utf-8", "utf-8-sig"]
    for encoding in encodings:
        (folder := tmp_path / "Compliance" / encoding).mkdir(parents=True)
        text = json.dumps(policy(f"Geräte prüfen {encoding}"), ensure_ascii=False, indent=1)
        (folder / "policy.JSON").write_text(text, encoding=encoding, newline="\r\n")
    (tmp_path / ".git").mkdir()
    (tmp_path / ".git" / "cache.json").write_text("{")
    (tmp_path / "script.ps1").write_text("exit")
    export = exports.read_path(str(tmp_path), MASKER)
    assert (names(export), export.errors) == ([f"Geräte prüfen {encoding}" for encoding in encodings], [])


def test_what_lies_beside_the_policies_is_skipped():
    beside = {"MigrationTable.json": {"Objects": []}, "ci.yml": "name: backup", "__MACOSX/._a.json": b"\0\5"}
    export = read(zipped({"Backup\\a.json": policy()} | beside))
    assert (names(export), export.errors, export.skipped) == (["Compliance"], [], ["MigrationTable.json", "ci.yml"])


@pytest.mark.parametrize(
    "content",
    [
        several(2),
        {"@odata.context": "x", "value": several(2)},
        [{"value": several(2)[:1], "@odata.nextLink": "x"}, {"value": several(2)[1:]}],
        "\n".join(map(json.dumps, several(2))).encode(),
        gzip.compress(json.dumps(several(2)).encode("utf-16")),
        zipped({"a.yaml": "displayName: Policy 0", "b.yml": "displayName: Policy 1\nstart: 2026-01-01"}),
    ],
    ids=["array", "page", "pages", "lines", "gzip", "yaml"],
)
def test_every_container_gives_its_policies(content):
    export = read(content)
    assert (names(export), export.errors) == (["Policy 0", "Policy 1"], [])


def test_the_powershell_sdk_s_spelling_is_the_same_policy():
    extra = {"@odata.type": policy()["@odata.type"], "tpmRequired": True}
    tags = {"value": ["1"], "Count": 1}
    sdk = {"DisplayName": "Compliance", "RoleScopeTagIds": tags, "Summary": {"Id": None}, "AdditionalProperties": extra}
    assert compare([policy(tpmRequired=True, roleScopeTagIds=["1"])], [sdk]) == []


def test_assignments_in_a_file_of_their_own_join_their_policy():
    after = zipped({"Compliance/a.json": policy(), "Compliance/Assignments/a.json": group("staff")})
    assert rows([policy()], after) == [("Assignments", [], ["Included group staff"])]


def test_settings_without_a_name_go_by_their_type():
    assert names(read({"@odata.type": "#microsoft.graph.deviceManagementSettings"})) == ["deviceManagementSettings"]


def test_accents_are_the_same_however_they_are_stored():
    assert compare([policy("Ger\u00e4te")], [policy("Gera\u0308te")]) == []


def test_a_policy_that_was_saved_twice_counts_once():
    assert names(read([policy(id="a"), policy(id="a")])) == ["Compliance"]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("b.json", '{"displayName": "B", "x', "cut short"),
        ("b.json", "", "empty"),
        ("b.json", "{}", "empty"),
        ("b.json", {"error": {"code": "TooManyRequests"}}, "error from Graph"),
        ("b.json", {"value": [policy("B")], "@odata.nextLink": "x"}, "last page"),
        ("b.json", [policy("B"), {"state": "enabled"}], "1 of its 2 items"),
        ("b.json", policy("B", conditions={"users": "@{includeUsers=System.Object[]}"}), "-Depth"),
        ("b.yaml", "displayName: B\npassword: [hunter2", "Invalid YAML at line 2."),
        ("b.yaml", "displayName: B\na: &a [1]\nb: [*a, *a]", "aliases"),
    ],
)
def test_a_file_that_may_hide_policies_is_an_error(name, content, message):
    [error] = read(zipped({"a.json": policy(), name: content})).errors
    assert error["file"] == name
    assert message in error["message"]


def test_a_damaged_member_spares_its_neighbours():
    archive = zipped({"a.json": policy("First"), "b.json": policy("Other")}, zipfile.ZIP_STORED)
    export = read(archive.replace(b"Other", b"Otter"))
    assert (names(export), export.errors) == (["First"], [{"file": "b.json", "message": "It is damaged in the zip."}])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"not json", "Invalid JSON at line 1"),
        (b'{"title": "An alert"}', "holds no policy"),
        (zipped({"a.json": policy()})[:-30], "damaged or cut short"),
        (zipped({"a.json": policy()}, zipfile.ZIP_BZIP2), "Deflate"),
    ],
    ids=["empty", "text", "other", "cut", "bzip2"],
)
def test_an_export_with_nothing_readable_is_refused(content, message):
    with pytest.raises(IntakeError, match=message):
        read(content)


@pytest.mark.parametrize(
    "members",
    [{"a.json": b" " * 200_000}, {f"{number}.json": gzip.compress(b" " * 60_000) for number in range(2)}],
    ids=["declared", "packed twice"],
)
def test_a_zip_bomb_is_refused(settings, members):
    settings.SOC_MAX_REPORT_BYTES = 100_000
    with pytest.raises(LimitExceeded, match="once unpacked.*SOC_MAX_REPORT_BYTES"):  # noqa: RUF043
        read(zipped(members))


def test_too_many_files_or_policies_are_refused(monkeypatch):
    monkeypatch.setattr(files, "MAX_FILES", 2)
    monkeypatch.setattr(exports, "MAX_POLICIES", 2)
    with pytest.raises(LimitExceeded, match="2 files"):
        read(zipped({f"{number}.json": policy() for number in range(3)}))
    with pytest.raises(LimitExceeded, match="2 policies"):
        read(several(3))
