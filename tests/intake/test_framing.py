import io
import json
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from soc.intake.decoding import text_stream
from soc.intake.errors import IntakeError
from soc.intake.framing import iter_json

RECORDS = [{"n": n, "text": 'é "}] \\', "flags": [True, False, None, {"x": -1.5e3}]} for n in range(2500)]
FRAMINGS = {
    "lines": lambda records: "\n".join(map(json.dumps, records)),
    "array": json.dumps,
    "pretty array": lambda records: json.dumps(records, indent=2),
    "pretty objects": lambda records: "\n".join(json.dumps(record, indent=2) for record in records),
    "no separator": lambda records: "".join(map(json.dumps, records)),
    "arrays back to back": lambda records: json.dumps(records[:1]) + "[]\n[ ]" + json.dumps(records[1:]),
    "joined files with marks": lambda records: "\n\ufeff".join(map(json.dumps, records)),
    "syslog": lambda records: "\n".join(f"Mar  4 10:00:00 ids app[7]: {json.dumps(record)}" for record in records),
}


def frames(text):
    return list(iter_json(io.StringIO(text)))


def values(text):
    return ["broken" if frame.error else frame.value for frame in frames(text)]


@pytest.mark.parametrize("framing", FRAMINGS)
def test_every_framing_gives_the_same_records(framing):
    assert values(FRAMINGS[framing](RECORDS)) == RECORDS


@pytest.mark.parametrize("bad", ['{"a":', '{"a": "cut', '{"a": [1,', "{oops}", "[INFO] started", "junk", "}", "42"])
def test_a_broken_line_is_reported_and_spares_its_neighbours(bad):
    first, broken, *rest = frames(f'{{"n": 1}}\n\n{bad}\n{{"n": 2}}\n{{"n": 3}}\n')
    assert [frame.value for frame in (first, *rest)] == [{"n": 1}, {"n": 2}, {"n": 3}]
    assert "line 3" in broken.error.lower()
    assert broken.text == bad


@pytest.mark.parametrize("framing", ["array", "pretty array", "pretty objects"])
def test_a_broken_value_is_one_error(framing):
    text = FRAMINGS[framing](RECORDS[:3]).replace('"n": 1', '"n": oops')
    assert values(text) == [RECORDS[0], "broken", RECORDS[2]]


@pytest.mark.parametrize("text", ['[{"n": 1}, {"n": ', '[{"n": 1},', '[\n {"n": 1},\n {\n  "n": "a'])
def test_a_cut_array_keeps_its_whole_records(text):
    assert values(text) == [{"n": 1}, "broken"]


@pytest.mark.parametrize(
    ("literal", "value"),
    [('"a\0b"', "a\0b"), ('"\\ud800"', "\ud800"), ("NaN", None), (str(2**70 + 1), 2**70 + 1), ("9" * 5000, "9" * 5000)],
    ids=["nul", "surrogate", "nan", "big", "huge"],
)
def test_odd_values_lose_no_record(literal, value):
    assert values(f'{{"v": {literal}}}\n') == [{"v": value}]


@pytest.mark.parametrize("depth", [101, 5000])
def test_a_record_nested_too_deep_spares_its_neighbours(depth):
    deep, after = frames('{"a":' * depth + "1" + "}" * depth + '\n{"n": 1}')
    assert "SOC_MAX_NESTING" in deep.error
    assert after.value == {"n": 1}


def test_a_value_larger_than_a_request_spares_its_neighbours(settings):
    settings.SOC_MAX_ALERT_REQUEST_BYTES = 100_000
    large, after = frames(json.dumps({"a": "x" * 500_000}) + '\n{"n": 1}')
    assert "SOC_MAX_ALERT_REQUEST_BYTES" in large.error
    assert (after.line, after.value) == (2, {"n": 1})


def test_input_that_must_be_decoded_over_and_over_is_refused(settings):
    settings.SOC_MAX_ALERT_REQUEST_BYTES = 100_000
    with pytest.raises(IntakeError, match="too damaged"):
        frames('{"a": [\n' * 90 + '{"n": 1},\n' * 5000)


@pytest.mark.parametrize(("start", "separator"), [("[", ","), ("", "\n")])
def test_memory_does_not_grow_with_the_file(start, separator):
    piece = json.dumps({"text": "x" * 5000}) + separator
    tracemalloc.start()
    try:
        count = sum(not frame.error for frame in iter_json(text_stream([start, *[piece] * 4000])))
        assert tracemalloc.get_traced_memory()[1] < 2**21
    finally:
        tracemalloc.stop()
    assert count == 4000


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.text('{}[]",:\\\n a1'))
def test_any_text_comes_to_an_end(text):
    assert len(frames(text)) <= len(text) + 1
