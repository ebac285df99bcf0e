from datetime import UTC, datetime

import pytest

from soc.intake.errors import IntakeError
from soc.intake.options import ReadOptions
from soc.intake.times import parse_time, settle_date_order

MOMENT = datetime(2026, 3, 14, 15, 30, tzinfo=UTC)
SECONDS = int(MOMENT.timestamp())


@pytest.mark.parametrize(
    "value",
    [
        *("2026-03-14T15:30:00Z", "2026-03-14T18:30:00+0300", "2026-03-14 15:30", "2026-03-14T15:30:00.000000000Z"),
        *(SECONDS, float(SECONDS), SECONDS * 10**3, SECONDS * 10**6, SECONDS * 10**9, f"{SECONDS}.000"),
        *("14/03/2026 15:30", "3/14/2026, 3:30:00 PM", "14.03.2026 15:30", "14-Mar-2026 15:30", "2026/03/14 15:30"),
        *("Mar 14 2026 16:30:00 CET", "Sat, 14 Mar 2026 15:30:00 GMT", "March 14th, 2026 at 3:30 pm"),
        *("Mar 14, 2026 @ 15:30:00.000", "14/Mar/2026:09:30:00 -0600", "2026-03-14 17:30 GMT+2", "20260314153000"),
        *("2026-03-14 15:30:00 UTC", f"/Date({SECONDS}000)/", "46095.6458333", "3/14/2026 3:30\u202fPM"),
    ],
)
def test_usual_spellings_give_the_same_instant(value):
    assert parse_time(value) == MOMENT


@pytest.mark.parametrize("value", [None, "", "  "])
def test_a_blank_is_no_time(value):
    assert parse_time(value) is None


@pytest.mark.parametrize(
    "value",
    ["Mar 14 15:30:00", "15:30", "March 2026", "Monday", "soon", 0, -5, True, [], 1e300, "0001-01-01T00:00+01:00"],
)
def test_anything_less_than_a_full_date_is_refused(value):
    with pytest.raises(IntakeError, match="not a full date"):
        parse_time(value)


def test_a_zone_with_several_meanings_is_refused():
    with pytest.raises(IntakeError, match="'IST' is unknown or ambiguous"):
        parse_time("14 Mar 2026 15:30 IST")


def test_the_timezone_option_applies_only_where_no_zone_is_given():
    berlin = ReadOptions(timezone="Europe/Berlin")
    assert parse_time("2026-03-14 16:30", berlin) == parse_time("2026-03-14T15:30Z", berlin) == MOMENT


def test_an_ambiguous_date_names_the_option():
    with pytest.raises(IntakeError, match="--date-order dmy"):
        parse_time("03/04/2026")


@pytest.mark.parametrize(("order", "month"), [("dmy", 4), ("mdy", 3)])
def test_date_order_settles_it(order, month):
    assert parse_time("03/04/2026", ReadOptions(date_order=order)).month == month


def test_date_order_leaves_year_first_dates_alone():
    assert parse_time("2026/03/04", ReadOptions(date_order="dmy")).month == 3


@pytest.mark.parametrize(
    ("others", "order"),
    [(["25/04/2026"], "dmy"), (["04/25/2026"], "mdy"), (["25/04/2026", "04/25/2026"], ""), ([], "")],
)
def test_the_rest_of_the_file_settles_it_when_it_agrees(others, order):
    assert settle_date_order(["03/04/2026", *others], ReadOptions()).date_order == order
