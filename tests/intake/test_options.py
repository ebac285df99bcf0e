import pytest

from soc.intake.errors import IntakeError
from soc.intake.options import ReadOptions


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("encoding", "klingon"),
        ("encoding", "zlib"),
        ("encoding", "a\0"),
        ("date_order", "ymd"),
        ("timezone", "Mars/Olympus"),
        ("timezone", "../zones"),
        ("timezone", "Europe"),
    ],
)
def test_a_bad_option_is_named(name, value):
    with pytest.raises(IntakeError, match=name) as refusal:
        ReadOptions(**{name: value})
    assert refusal.value.field == name
