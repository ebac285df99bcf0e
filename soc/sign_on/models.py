from django.db import models

from soc.accounts.capabilities import Role
from soc.accounts.models import TenantModel


class GroupMapping(TenantModel):
    """People in this group at the identity provider become members of the tenant when they sign in."""

    group = models.CharField(max_length=255, help_text="Exactly as the provider's groups claim has it.")
    role = models.CharField(max_length=20, choices=Role)

    class Meta:
        constraints = [models.UniqueConstraint(name="one_mapping", fields=["tenant", "group"])]

    def __str__(self) -> str:
        return f"{self.group} as {self.role}"
