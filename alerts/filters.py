"""The one FilterSet behind /alerts, both APIs, the export and bulk selection."""

from typing import Any

import django_filters
from django.db.models import Q, QuerySet

from alerts import sla
from alerts.models.alert import IS_SUPPRESSED
from alerts.states import OPEN, SPELLINGS, Disposition, Status
from soc.core.ids import as_uuid
from soc.core.severity import Severity
from soc.lists.filters import BY_SEVERITY, Label, ListFilter, Moment, Period, Person, Several, YesNo

Alerts = QuerySet[Any]
OUTCOMES = [("met", "Met"), ("breached", "Breached")]


class AlertFilter(ListFilter):
    status = Several(
        label="Status",
        method="by_status",
        choices=Status.choices,
        spellings={"open": OPEN} | {word: [status] for word, status in SPELLINGS.items()},
    )
    severity = Several(label="Severity", choices=Severity.choices)
    disposition = Several(label="Verdict", choices=Disposition.choices)
    assignee = Person("assigned_to", label="Assignee")
    period = Period("first_seen", label="First seen")
    source = django_filters.CharFilter("connector_type", label="Source")
    rule = django_filters.CharFilter(label="Rule")
    entity = Label("entity", label="Entity")
    tag = Label("tag", label="Tag")
    since = Moment("first_seen", "gte", label="First seen from")
    until = Moment("first_seen", "lt", label="First seen before")
    snoozed = YesNo(label="Snoozed", method="by_snooze")
    suppressed = YesNo(label="Suppressed", method="by_suppression")
    has_disposition = YesNo(label="Has a verdict", method="by_verdict")
    pickup = django_filters.ChoiceFilter(
        label="Pick-up target", method="by_outcome", choices=OUTCOMES, empty_label="Any"
    )
    resolve = django_filters.ChoiceFilter(
        label="Resolve target", method="by_outcome", choices=OUTCOMES, empty_label="Any"
    )
    investigation = django_filters.CharFilter(label="Investigation", method="by_investigation")
    suppressed_by = django_filters.UUIDFilter(label="Suppression rule")

    prominent = ("status", "severity", "disposition", "assignee", "period")
    hidden = ("investigation", "suppressed_by")
    default_sort = "-first_seen"
    sorts = {
        "first_seen": ("First seen", "first_seen"),
        "last_seen": ("Last seen", "last_seen"),
        "created_at": ("Received", "created_at"),
        "updated_at": ("Updated", "updated_at"),
        "severity": ("Severity", BY_SEVERITY),
        "priority": ("Priority", "priority"),
        "status": ("Status", "status"),
        "title": ("Alert", "title"),
        "times_seen": ("Count", "times_seen"),
        "disposition_set_at": ("Verdict", "disposition_set_at"),
    }

    def by_status(self, alerts: Alerts, name: str, statuses: list[str]) -> Alerts:
        if set(statuses) == set(OPEN):  # the form that the partial indexes know
            return alerts.filter(ended_at=None)
        return alerts.filter(status__in=statuses)

    def by_snooze(self, alerts: Alerts, name: str, wanted: bool) -> Alerts:
        snoozed = Q(snoozed_until__gt=self.now)
        return alerts.filter(snoozed if wanted else ~snoozed)

    def by_suppression(self, alerts: Alerts, name: str, wanted: bool) -> Alerts:
        return alerts.filter(IS_SUPPRESSED if wanted else ~IS_SUPPRESSED)

    def by_verdict(self, alerts: Alerts, name: str, wanted: bool) -> Alerts:
        undetermined = Q(disposition=Disposition.UNDETERMINED)
        return alerts.filter(~undetermined if wanted else undetermined)

    def by_outcome(self, alerts: Alerts, clock: str, outcome: str) -> Alerts:
        if outcome == "met":
            return alerts.filter(**{f"{clock}_met": True})
        return alerts.filter(sla.missed(self.member.tenant_id, clock, self.now))

    def by_investigation(self, alerts: Alerts, name: str, key: str) -> Alerts:
        return alerts.filter(investigation=key) if as_uuid(key) else alerts.filter(investigation__reference=key.upper())
