import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.findings.drift.examples import catalog, choice, compare, group, policy, rows, simple


def kinds(before, after):
    return [(change.dimension.value, change.subject) for change in compare(before, after)]


def test_volatile_fields_nulls_and_order_are_not_drift():
    before = policy(id="1", version=1, users=["a", "b"], rule={"mode": "x"}, assignments=[group("a"), group("b")])
    after = policy(
        users=["b", "a"],
        rule={"@odata.type": "#microsoft.graph.rule", "mode": "x", "agents": None, "modifiedDateTime": "2026"},
        assignments=[group("b") | {"id": "7", "sourceId": "1"}, group("a")],
        description="",
        ranges=[],
    ) | {"@odata.id": "x", "users@odata.type": "#Collection(String)", "#microsoft.graph.assign": {"title": "x"}}
    assert compare([before], [after]) == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (True, 1),
        (False, None),
        ({"id": "a"}, {"id": "b"}),
        ({"version": "1"}, {"version": "2"}),
        ({"@odata.type": "#a"}, {"@odata.type": "#b"}),
        (None, {"@odata.type": "#a"}),
        ([{"definition@odata.bind": "a", "enabled": True}], [{"definition@odata.bind": "b", "enabled": True}]),
        (["a"], ["a", "a"]),
        ("x" * 20_000 + "a", "x" * 20_000 + "b"),
    ],
    ids=range(9),
)
def test_a_small_difference_is_drift(old, new):
    assert kinds([policy(id="p", rule=old)], [policy(id="p", rule=new)]) == [("policy_snapshot:changed", "p")]


def test_only_the_settings_that_changed_are_shown():
    before = policy(state="on", same=1, users={"exclude": ["a", "b"]})
    after = policy(state="off", same=1, users={"exclude": ["c", "a"]})
    assert rows([before], [after]) == [("state", ["on"], ["off"]), ("users / exclude", ["b"], ["c"])]


def test_a_catalog_setting_is_known_by_its_definition_and_shown_short():
    before = catalog(choice("laps", 1, choice("laps_age", 0), simple("laps_size", 14)), choice("edge", 0))
    after = catalog(
        choice("new", 1), choice("edge", 0), choice("laps", 1, simple("laps_size", 14), choice("laps_age", 1))
    )
    assert rows([before], [after]) == [("laps / age", ["0"], ["1"]), ("new", [], ["1"])]


@pytest.mark.parametrize(("name", "changes"), [("ssl_ciphersuiteorder", 1), ("edge_allowlist", 0)])
def test_order_counts_only_in_a_setting_that_is_an_order(name, changes):
    before, after = (
        catalog({"settingDefinitionId": name, "simpleSettingCollectionValue": [{"value": each} for each in order]})
        for order in ("ab", "ba")
    )
    assert len(compare([before], [after])) == changes


def test_assignments_are_a_dimension_of_their_own():
    before = [policy(id="p", assignments=[group("staff"), group("lab")])]
    after = [policy(id="p", assignments=[group("staff"), group("lab", "exclusionGroupAssignmentTarget")])]
    assert kinds(before, after) == [("policy_assignments", "p")]
    assert rows(before, after) == [
        ("Assignments", [], ["Excluded group lab"]),
        ("Assignments", ["Included group lab"], []),
    ]


def test_a_changed_filter_is_shown_on_its_assignment():
    before, after = ([policy(assignments=[group("staff", filterType=kind)])] for kind in ("include", "exclude"))
    assert rows(before, after) == [("Assignments / Included group staff / filterType", ["include"], ["exclude"])]


def test_scope_tags_are_a_dimension_of_their_own():
    before, after = ([policy(id="p", roleScopeTagIds=tags)] for tags in (["0", "1"], ["2", "0"]))
    assert kinds(before, after) == [("policy_scope_tags", "p")]
    assert rows(before, after) == [("Scope tags", ["1"], ["2"])]


def test_a_renamed_policy_is_matched_by_its_id():
    assert rows([policy("Old", id="p")], [policy("New", id="P")]) == [("displayName", ["Old"], ["New"])]


def test_a_recreated_policy_is_matched_by_its_name_and_keeps_its_subject():
    assert kinds([policy(id="p", a=1)], [policy(id="q", a=2)]) == [("policy_snapshot:changed", "p")]


def test_a_repeated_id_matches_nothing():
    assert compare([policy("A", id="p"), policy("B", id="p")], [policy("B", id="p"), policy("A", id="p")]) == []


def test_namesakes_are_told_apart_by_their_content():
    assert rows([policy(a=1), policy(a=2)], [policy(a=3), policy(a=1)]) == [("a", ["2"], ["3"])]


def test_one_name_in_two_types_is_two_policies():
    found = kinds([policy(id="p")], [policy(id="q") | {"@odata.type": "#microsoft.graph.iosCompliancePolicy"}])
    assert found == [("policy_snapshot:removed", "p"), ("policy_snapshot:added", "q")]


KEYS = st.sampled_from(["a", "target", "value", "name", "settings", "settingDefinitionId", "password", "@odata.type"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=8,
)


def backwards(value):
    if isinstance(value, dict):
        return {key: backwards(value[key]) for key in reversed(value)}
    return [backwards(item) for item in reversed(value)] if isinstance(value, list) else value


@settings(derandomize=True, max_examples=100, deadline=None)
@given(VALUES, VALUES)
def test_any_shape_compares_the_same_in_any_order(first, second):
    one, two = ([policy(rule=value, assignments=value)] for value in (first, second))
    assert compare(one, backwards(one)) == []
    assert rows(one, two) == rows(backwards(one), backwards(two))
    assert kinds(one, two) == kinds(two, one)
