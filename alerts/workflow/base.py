from typing import Any

from django.utils import timezone

from alerts import sla
from alerts.models import Alert
from soc.accounts.capabilities import Capability
from soc.accounts.models import Membership


def lock(key: object, actor: Membership) -> Alert:
    """The alert as it is now, and as it stays until the transaction ends."""
    actor.require(Capability.ALERTS_WRITE)
    return Alert.objects.for_tenant(actor.tenant_id).defer("search").select_for_update(no_key=True).find(key)


def save(alert: Alert, **changes: Any) -> None:
    changes["updated_at"] = timezone.now()
    for name, value in changes.items():
        setattr(alert, name, value)
    alert.save(update_fields=list(changes))


def pickup(alert: Alert) -> dict[str, Any]:
    """The changes that record a first pick-up against today's target."""
    if alert.picked_up_at or not alert.is_open:
        return {}
    now = timezone.now()
    in_time = now <= alert.first_seen + sla.targets(alert.tenant_id)[alert.severity].pickup
    return {"picked_up_at": now, "pickup_met": in_time and alert.pickup_met is not False}
