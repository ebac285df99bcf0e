import pytest

from soc.intake.values import as_ip, as_line, as_number, as_severity, as_text, as_url, dig, first_text


@pytest.mark.parametrize("data", [{"a": {"b": {"c": 1}}}, {"a.b.c": 1}, {"a.b": {"c": 1}, "a": {}}, {"a": {"b.c": 1}}])
def test_dig_reads_nested_and_dotted_keys(data):
    assert dig(data, "a.b.c") == 1


def test_first_text_passes_over_blanks_and_wrong_types():
    assert first_text({"a": " ", "b": {}, "c": True, "d": [0, 1]}, "a", "b", "c", "a.x", "d") == "0"


def test_text_is_made_storable():
    assert as_text(" a\0b\ud800 ") == "ab?"


def test_colour_codes_are_dropped():
    assert as_text("\x1b[1;31mAlarm\x1b[0m") == "Alarm"


def test_a_whole_number_reads_the_same_with_a_point():
    assert as_text(5712.0) == "5712"


def test_long_text_is_shortened_visibly():
    assert as_text("abcdef", 4) == "abc…"


def test_a_line_has_no_breaks():
    assert as_line("a\r\n b\u2028c") == "a b c"


@pytest.mark.parametrize(("value", "number"), [("7,5", 7.5), (3, 3), ("nan", None), (True, None), (10**400, None)])
def test_only_finite_numbers_are_numbers(value, number):
    assert as_number(value) == number


@pytest.mark.parametrize(
    ("value", "address"),
    [("2001:0DB8:0::1", "2001:db8::1"), ("::ffff:192.0.2.1", "192.0.2.1"), ("0.0.0.0", ""), ("<ip>", ""), (7, "")],
)
def test_addresses_have_one_spelling(value, address):
    assert as_ip(value) == address


@pytest.mark.parametrize(
    "value", ["javascript:alert(1)", "//example.com", "https://", "https://a\nb", "data:,http://a"]
)
def test_only_web_links_are_links(value):
    assert as_url(value) == ""


@pytest.mark.parametrize(("word", "severity"), [(" HIGH ", "high"), ("Very-High", "critical"), ("spicy", "")])
def test_severity_words_are_read_in_any_case(word, severity):
    assert as_severity(word) == severity
