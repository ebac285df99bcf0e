"""How much a source has sent lately."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple
from uuid import UUID

from django.db.models import QuerySet
from django.utils import timezone

from alerts.models import SourceHour

HOURS = 24
HEIGHT = 20


class Bar(NamedTuple):
    hour: datetime
    records: int
    height: int


@dataclass(frozen=True)
class Volume:
    total: int = 0
    bars: tuple[Bar, ...] = ()


def last_day(hours: QuerySet[SourceHour]) -> defaultdict[UUID, Volume]:
    """By source: this hour so far, and the 23 before it."""
    current = timezone.now().replace(minute=0, second=0, microsecond=0)
    axis = [current - timedelta(hours=ago) for ago in reversed(range(HOURS))]
    found: dict[UUID, dict[datetime, int]] = defaultdict(lambda: dict.fromkeys(axis, 0))
    for row in hours.filter(hour__range=(axis[0], current), records__gt=0):
        found[row.source_id][row.hour] = row.records
    return defaultdict(Volume, {source: _volume(counts) for source, counts in found.items()})


def _volume(counts: dict[datetime, int]) -> Volume:
    peak = max(counts.values())
    bars = (Bar(hour, records, max(2 if records else 1, HEIGHT * records // peak)) for hour, records in counts.items())
    return Volume(sum(counts.values()), tuple(bars))
