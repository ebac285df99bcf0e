"""Settings that admins edit as JSON. A value comes from the tenant, else its workspace, else the system default."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.db.models import F, Q

from soc.accounts.models import SettingOverride, Tenant
from soc.core.errors import Invalid


@dataclass(frozen=True)
class Setting:
    key: str
    """`domain.name`."""
    description: str
    default: dict[str, Any]
    check_entry: Callable[[str, Any], str | None]
    """Given one key and value of an override, says what is wrong with them, or None."""

    def validate(self, value: Any) -> None:
        if not isinstance(value, dict):
            raise Invalid(self.key, "must be a JSON object.")
        for name, entry in value.items():
            if problem := self.check_entry(name, entry):
                raise Invalid(f"{self.key}.{name}", problem)

    def resolve(self, tenant: Tenant) -> dict[str, Any]:
        """Overrides may be partial: each replaces only the keys that it has."""
        overrides = SettingOverride.objects.filter(
            Q(tenant=tenant) | Q(tenant=None), workspace_id=tenant.workspace_id, key=self.key
        )
        resolved = dict(self.default)
        for value in overrides.order_by(F("tenant").asc(nulls_first=True)).values_list("value", flat=True):
            resolved.update(value)
        return resolved


SETTINGS: dict[str, Setting] = {}


def register(setting: Setting) -> Setting:
    """Call this from a module that is imported when the app is ready."""
    SETTINGS[setting.key] = setting
    return setting
