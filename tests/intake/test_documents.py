import pytest

from soc.intake.documents import digest, load_json
from soc.intake.errors import IntakeError, LimitExceeded


@pytest.mark.parametrize(
    ("text", "documents"),
    [("", []), ("null", [None]), ("[1, 2]", [[1, 2]]), ('{"a": 1}\n{\n"b": 2}[]', [{"a": 1}, {"b": 2}, []])],
)
def test_every_top_level_document_is_returned(text, documents):
    assert load_json(text) == documents


def test_a_cut_document_names_the_place():
    with pytest.raises(IntakeError, match="line 2, column 10: it is cut short"):
        load_json('{"a": 1}\n{"b": [1,')


def test_nesting_at_the_limit_is_read():
    assert len(load_json("[" * 100 + "]" * 100)) == 1


@pytest.mark.parametrize("depth", [101, 100_000])
def test_deeper_nesting_is_refused(depth):
    with pytest.raises(LimitExceeded, match="SOC_MAX_NESTING"):
        load_json("[" * depth + "]" * depth)


@pytest.mark.parametrize(("item", "what"), [("[],", "objects"), ('"a",', "values")])
def test_millions_of_tiny_values_are_refused_before_decoding(item, what):
    with pytest.raises(LimitExceeded, match=f"too many {what}"):
        load_json("[" + item * 3_000_000 + "1]")


def test_the_digest_ignores_key_order():
    assert digest({"a": 1, "b": 2**70}) == digest({"b": 2**70, "a": 1}) != digest({"a": 1, "b": 2**70 + 1})
