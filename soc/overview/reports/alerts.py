"""The tally of alerts as figures, each with the filters that list the same alerts."""

from collections import Counter
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from alerts.states import ENDED
from soc.accounts.models import Membership, User
from soc.core.severity import RANK
from soc.overview.links import Link
from soc.overview.reports.figures import ALL, Backlog, Clock, Flow, Response, Rule, Totals, Workload, share
from soc.overview.reports.periods import Period
from soc.overview.reports.tally import tally

OUTCOMES = {True: "met", False: "missed", None: "waiting"}
AGES = {
    "Under 1 hour": timedelta(hours=1),
    "1 to 4 hours": timedelta(hours=4),
    "4 to 24 hours": timedelta(hours=24),
    "1 to 7 days": timedelta(days=7),
    "7 to 30 days": timedelta(days=30),
    "Over 30 days": None,
}


class AlertFigures:
    def __init__(self, member: Membership, period: Period, now: datetime) -> None:
        self.member, self.period, self.now = member, period, now
        self.cuts = [now - age for age in AGES.values() if age]
        self.rows = tally(member.tenant_id, period, sorted(self.cuts), now)
        self.alerts = Link.to("alerts", member, suppressed=False)
        self.arrived = self.alerts.where(since=period.since, until=period.until)
        self.closed = self.alerts.where(closed_since=period.since, closed_until=period.until)
        self.end = now + now.resolution
        self.open = self.alerts.where(status="open", until=self.end)

    def totals(self) -> Totals:
        return Totals(
            arrived=self.arrived.count(sum(row["arrived"] for row in self.rows["outcomes"])),
            closed=self.closed.count(sum(row["closed"] for row in self.rows["closures"])),
            open=self.open.count(sum(row["open"] for row in self.rows["backlog"])),
        )

    def response(self) -> list[Response]:
        return [*(self._response(severity, rank) for severity, rank in RANK.items()), self._response(ALL, None)]

    def _response(self, severity: str, rank: int | None) -> Response:
        counts: Counter[str] = Counter()
        for row in self.rows["outcomes"]:
            if rank in (None, row["rank"]):
                counts.update({name: row[name] for name in ("arrived", "pickup_timed", "resolve_timed")})
                for name in ("pickup", "resolve"):
                    counts[f"{name}_{OUTCOMES[row[f'{name}_outcome']]}"] += row["arrived"]
                if row["pickup_outcome"] is False:
                    counts["never_picked_up"] += row["arrived"] - row["pickup_timed"]
        times: dict[str, Any] = next((row for row in self.rows["times"] if row["rank"] == rank), {})
        arrived = self.arrived.where(severity=severity if rank else None)

        def clock(name: str, **timed: str) -> Clock:
            median, p90 = times.get(name) or (None, None)
            met, missed = counts[f"{name}_met"], counts[f"{name}_missed"]
            return Clock(
                timed=arrived.count(counts[f"{name}_timed"], picked_up=True, **timed),
                median_seconds=median and round(median, 3),
                p90_seconds=p90 and round(p90, 3),
                met=arrived.count(met, **{name: "met"}),
                breached=arrived.count(missed, judged_at=self.now, **{name: "breached"}),
                attainment=share(met, met + missed),
            )

        dropped = arrived.count(counts["never_picked_up"], picked_up=False, pickup="breached", judged_at=self.now)
        resolve = clock("resolve", status=",".join(ENDED))
        return Response(severity, arrived.count(counts["arrived"]), dropped, clock("pickup"), resolve)

    def flow(self) -> list[Flow]:
        arrived: Counter[int] = Counter()
        for row in self.rows["outcomes"]:
            arrived[row["step"]] += row["arrived"]
        closed = {row["step"]: row["closed"] for row in self.rows["closures"]}
        return [
            Flow(
                label=self.period.label(since),
                since=since,
                until=until,
                arrived=self.alerts.count(arrived[step], since=since, until=until),
                closed=self.alerts.count(closed.get(step, 0), closed_since=since, closed_until=until),
            )
            for step, (since, until) in enumerate(self.period.steps, start=1)
        ]

    def backlog(self) -> list[Backlog]:
        found = {(row["age"], row["rank"]): row["open"] for row in self.rows["backlog"]}
        rows = []
        bands = zip(AGES, [*self.cuts, None], [self.end, *self.cuts], strict=True)
        for place, (name, since, until) in enumerate(bands):
            aged = self.alerts.where(status="open", since=since, until=until)
            counts = {severity: found.get((len(self.cuts) - place, rank), 0) for severity, rank in RANK.items()}
            by_severity = {severity: aged.count(count, severity=severity) for severity, count in counts.items()}
            rows.append(Backlog(name, aged.count(sum(counts.values())), by_severity))
        return rows

    def workload(self) -> list[Workload]:
        """The busiest first, and nobody last. Former members stay, since their work is in the totals."""
        people = User.objects.in_bulk([row["person"] for row in self.rows["workload"] if row["person"]])
        rows = []
        for row in self.rows["workload"]:
            user_id = UUID(row["person"]) if row["person"] else None
            held = self.open.where(assignee=user_id or "none")
            rows.append(
                Workload(
                    user_id=user_id,
                    name=str(people[user_id]) if user_id else "Nobody",
                    open=held.count(row["open"]),
                    breached=held.count(row["breached"], breached=True, judged_at=self.now),
                    closed=self.closed.count(row["closed"], handler=user_id or "none"),
                )
            )
        return sorted(rows, key=lambda row: (row.user_id is None, -row.open.value - row.closed.value, row.name))

    def rules(self) -> list[Rule]:
        draft = Link.to("suppression-new", self.member)
        rows = []
        for row in self.rows["rules"]:
            raised = self.arrived.where(source=row["source"], signature=row["rule"])
            rows.append(
                Rule(
                    source=row["source"],
                    rule=row["rule"],
                    alerts=raised.count(row["alerts"]),
                    judged=raised.count(row["judged"], has_disposition=True),
                    false_positives=raised.count(row["false_positives"], disposition="false_positive"),
                    false_positive_rate=share(row["false_positives"], row["judged"]),
                    suppress_url=draft.where(source=row["source"], rule=row["rule"]).url,
                )
            )
        return rows
