"""An alert is in at most one investigation, and leaves it only by being unlinked."""

from django.db import transaction

from alerts.models import Alert
from alerts.workflow import base as alerts
from investigations.models import Investigation
from investigations.workflow import casework
from soc.accounts.capabilities import Capability
from soc.accounts.models import Membership
from soc.activity import log
from soc.core.errors import Conflict, Invalid, NotFound


@transaction.atomic
def create_from_alert(key: object, *, title: str = "", description: str = "", actor: Membership) -> Alert:
    """Returns the alert, with its new investigation. Its lock makes a second click find the first one's result."""
    alert = alerts.lock(key, actor)
    _refuse_if_linked(alert)
    investigation = casework.create(
        title=title or f"Investigation: {alert.title}",
        description=description or f"Investigation created from alert {alert.reference}",
        severity=alert.severity,
        actor=actor,
    )
    return _attach(alert, investigation, actor)


@transaction.atomic
def link(key: object, investigation_key: object, *, field: str = "investigation", actor: Membership) -> Alert:
    """Linking it where it is already changes nothing."""
    Alert.objects.for_tenant(actor.tenant_id).only("pk").find(key)
    try:
        investigation = casework.lock(investigation_key, actor)
    except NotFound:
        raise Invalid(field, "No such investigation in this tenant.") from None
    alert = alerts.lock(key, actor)
    if alert.investigation_id == investigation.pk:
        return alert
    _refuse_if_linked(alert)
    casework.save(investigation)
    return _attach(alert, investigation, actor)


@transaction.atomic
def unlink(key: object, *, expected: object = None, actor: Membership) -> Alert:
    """A page passes the investigation it showed as `expected`. Evidence that came with the alert stays."""
    actor.require(Capability.INVESTIGATIONS_WRITE)
    alert = alerts.lock(key, actor)
    if investigation := alert.investigation:
        if expected and str(expected) != str(investigation.pk):
            raise Conflict(f"{alert.reference} has moved to {investigation.reference}.")
        alerts.save(alert, investigation=None)
        reference = investigation.reference
        log.record(alert, "investigation_unlinked", f"Unlinked from {reference}", actor=actor, before=reference)
        log.record(investigation, "alert_unlinked", f"Unlinked {alert}", actor=actor, before=alert.reference)
    return alert


def _refuse_if_linked(alert: Alert) -> None:
    if alert.investigation:
        reference = alert.investigation.reference
        raise Conflict(f"{alert.reference} is in {reference} already. Unlink it first.", investigationId=reference)


def _attach(alert: Alert, investigation: Investigation, actor: Membership) -> Alert:
    alerts.save(alert, investigation=investigation)
    reference = investigation.reference
    log.record(alert, "investigation_linked", f"Linked to {reference}", actor=actor, after=reference)
    log.record(investigation, "alert_linked", f"Linked {alert}", actor=actor, after=alert.reference)
    name = f"{alert.reference} raw record"
    first = alert.occurrences.order_by("seen_at", "pk").first()
    if first and not investigation.evidence.filter(name=name).exists():
        casework.store_evidence(investigation, name, first.raw, actor)
    return alert
