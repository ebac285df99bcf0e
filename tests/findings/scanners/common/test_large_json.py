import io
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from findings.scanners.common import large_json
from soc.intake.errors import IntakeError, LimitExceeded
from tests.findings.scanners.reports import TWO_FINDINGS, read, trivy, trivy_flaw

values = st.recursive(
    st.none() | st.booleans() | st.integers(-(10**9), 10**9) | st.text(max_size=60),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
)


def load(text, window=16):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(large_json, "WINDOW", window)
        return unpacked(large_json.load(io.StringIO(text)))


def unpacked(value):
    if isinstance(value, dict):
        return {key: unpacked(item) for key, item in value.items()}
    return [unpacked(item) for item in value] if isinstance(value, (list, large_json.Packed)) else value


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(values), st.sampled_from([None, 2]))
def test_small_window_gives_what_the_standard_library_gives(documents, indent):
    assert load(json.dumps(documents, indent=indent)) == documents


def test_every_cut_is_refused_in_a_small_window():
    text = json.dumps(TWO_FINDINGS["trivy"])
    for size in range(1, len(text)):
        with pytest.raises(IntakeError):
            load(text[:size])


def test_error_names_its_line_beyond_the_first_window():
    with pytest.raises(IntakeError, match="line 52"):
        load("[\n" + '{"a": 1},\n' * 50 + "{oops},\n" + '{"a": 1},\n' * 50 + "1]")


@pytest.mark.parametrize("depth", [150, 100_000])
@pytest.mark.parametrize("window", [16, 1 << 20])
def test_deep_nesting_is_refused(depth, window):
    with pytest.raises(LimitExceeded, match="SOC_MAX_NESTING"):
        load("[" * depth + "]" * depth, window)


def test_flood_of_tiny_values_is_refused(monkeypatch):
    monkeypatch.setattr(large_json, "MAX_VALUES", 100)
    with pytest.raises(LimitExceeded, match="100 records"):
        load("{}\n" * 101)


@pytest.mark.parametrize("name", [name for name, report in TWO_FINDINGS.items() if not isinstance(report, str)])
def test_packed_records_give_the_same_report(name, monkeypatch):
    def many(value):
        if isinstance(value, list) and value and isinstance(value[0], dict) and len(json.dumps(value)) > 200:
            return [many(item) for item in value] * 8 if len(value) == 2 else [many(item) for item in value]
        return {key: many(item) for key, item in value.items()} if isinstance(value, dict) else value

    report = trivy(*[trivy_flaw()] * 16) if name == "trivy" else many(TWO_FINDINGS[name])
    expected = read(report)
    monkeypatch.setattr(large_json, "WINDOW", 700)
    assert len(expected.records) == 16
    assert read(report) == expected
