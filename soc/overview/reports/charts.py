"""Where a chart's marks go. Positions across are percentages, so a chart fits any width and its text stays legible."""

from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

from soc.overview.links import Count
from soc.overview.reports.figures import Flow, Report

TOP, BASE = 10, 190
"""The plot's upper and lower edge, in pixels."""
GRID_LINES = 4
LABELS = 10


class Column(NamedTuple):
    series: str
    x: str
    width: str
    y: int
    height: int
    title: str
    url: str


class Segment(NamedTuple):
    series: str
    x: str
    width: str


@dataclass(frozen=True)
class FlowChart:
    columns: list[Column]
    grid: list[tuple[int, int]]
    """Each line's value and height."""
    labels: list[tuple[str, str]]
    summary: str


def percent(fraction: float) -> str:
    return f"{100 * fraction:.3f}%"


def grid_step(highest: int) -> int:
    """The smallest round number of which `GRID_LINES` reach `highest`."""
    steps = (int(base * 10**power) for power in range(12) for base in (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8))
    return next(step for step in steps if step * GRID_LINES >= highest)


def flow_chart(report: Report) -> FlowChart:
    flow = report.flow
    step = grid_step(max(max(row.arrived.value, row.closed.value) for row in flow))
    scale, slot = (BASE - TOP) / (step * GRID_LINES), 1 / len(flow)

    def column(place: int, row: Flow, series: str, count: Count) -> Column:
        height = max(1, round(count.value * scale))
        x = percent((place + (0.14 if series == "arrived" else 0.52)) * slot)
        title = f"{row.label}: {count.value:,} {series}"
        return Column(series, x, percent(0.34 * slot), BASE - height, height, title, count.url)

    every = ceil(len(flow) / LABELS)
    busiest = max(flow, key=lambda row: row.arrived.value)
    return FlowChart(
        columns=[
            column(place, row, series, count)
            for place, row in enumerate(flow)
            for series, count in (("arrived", row.arrived), ("closed", row.closed))
            if count.value
        ],
        grid=[(line * step, round(BASE - line * step * scale)) for line in range(GRID_LINES + 1)],
        labels=[(flow[at].label, percent((at + 0.5) * slot)) for at in range(every // 2, len(flow), every)],
        summary=(
            f"{report.totals.arrived.value:,} arrived and {report.totals.closed.value:,} were closed. "
            f"The busiest {report.period.step} was {busiest.label}, when {busiest.arrived.value:,} arrived."
        ),
    )


def stacked(parts: dict[str, int], whole: int) -> list[Segment]:
    """One horizontal bar, where `whole` is the full width."""
    segments, start = [], 0
    for series, value in parts.items():
        if value:
            segments.append(Segment(series, percent(start / whole), percent(value / whole)))
            start += value
    return segments
