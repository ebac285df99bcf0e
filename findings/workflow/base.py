from typing import Any

from django.utils import timezone

from findings.models import Finding
from soc.accounts.models import Membership


def lock(key: object, actor: Membership, capability: str) -> Finding:
    """The finding as it is now, and as it stays until the transaction ends."""
    finding = Finding.objects.for_tenant(actor.tenant_id).defer("search").select_for_update(no_key=True).find(key)
    actor.require(capability)  # second, so that an outsider gets 404 whatever their role
    return finding


def save(finding: Finding, **changes: Any) -> None:
    changes.setdefault("updated_at", timezone.now())
    for name, value in changes.items():
        setattr(finding, name, value)
    finding.save(update_fields=list(changes))
