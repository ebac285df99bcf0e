"""The time that a report covers, cut into the viewer's days."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from itertools import pairwise

from soc.core.errors import Invalid

PRESETS = {"24h": "24 hours", "7d": "7 days", "30d": "30 days", "90d": "90 days"}
DEFAULT = "30d"
MAX_DAYS = 366
EARLIEST = date(1970, 1, 1)
DAY, HOUR = timedelta(days=1), timedelta(hours=1)


@dataclass(frozen=True)
class Period:
    name: str
    """A preset, or "custom"."""
    zone: tzinfo
    edges: list[datetime]
    """Where each day or hour starts, and where the last one ends. In UTC, where arithmetic knows no clock change."""

    @property
    def since(self) -> datetime:
        return self.edges[0]

    @property
    def until(self) -> datetime:
        return self.edges[-1]

    @property
    def step(self) -> str:
        return "hour" if self.name == "24h" else "day"

    @property
    def steps(self) -> list[tuple[datetime, datetime]]:
        return list(pairwise(self.edges))

    @property
    def first_day(self) -> date:
        return self.since.astimezone(self.zone).date()

    @property
    def last_day(self) -> date:
        return self.edges[-2].astimezone(self.zone).date()

    def label(self, start: datetime) -> str:
        local = start.astimezone(self.zone)
        return f"{local:%H:%M}" if self.step == "hour" else f"{local.day} {local:%b}"


def choose(
    zone: tzinfo, now: datetime, period: str = DEFAULT, start: date | None = None, end: date | None = None
) -> Period:
    """`7d` is today and the six days before it. Dates take the place of `period`, and both are included."""
    today = now.astimezone(zone).date()
    if start or end:
        return Period("custom", zone, _days(zone, now, *_checked(start, end, today)))
    if period == "24h":
        hour = now.astimezone(zone).replace(minute=0, second=0, microsecond=0).astimezone(UTC)
        return Period(period, zone, [*(hour - back * HOUR for back in range(23, -1, -1)), now])
    return Period(period, zone, _days(zone, now, today - (int(period.removesuffix("d")) - 1) * DAY, today))


def _checked(start: date | None, end: date | None, today: date) -> tuple[date, date]:
    if start is None:
        raise Invalid("start", "Give the first day as well as the last.")
    if not EARLIEST <= start <= today:
        raise Invalid("start", f"Choose a day from {EARLIEST} to today.")
    end = min(end or today, today)
    if end < start:
        raise Invalid("end", "The last day cannot come before the first.")
    if (end - start).days >= MAX_DAYS:
        raise Invalid("start", f"A report covers at most {MAX_DAYS} days.")
    return start, end


def _days(zone: tzinfo, now: datetime, first: date, last: date) -> list[datetime]:
    days = (first + number * DAY for number in range((last - first).days + 2))
    return [min(datetime.combine(day, time(), zone).astimezone(UTC), now) for day in days]
