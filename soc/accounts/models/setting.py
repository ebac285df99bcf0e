from django.db import models

from soc.accounts.models.tenant import Tenant, Workspace
from soc.core.ids import uuid7


class SettingOverride(models.Model):
    """A registered setting's value for one tenant or, without a tenant, for a whole workspace."""

    id = models.UUIDField(primary_key=True, default=uuid7, editable=False)
    workspace = models.ForeignKey(Workspace, on_delete=models.CASCADE, related_name="+")
    tenant = models.ForeignKey(Tenant, on_delete=models.CASCADE, null=True, blank=True, related_name="+")
    key = models.CharField(max_length=100)
    value = models.JSONField()

    class Meta:
        verbose_name = "setting"
        constraints = [
            models.UniqueConstraint(name="one_override", fields=["workspace", "tenant", "key"], nulls_distinct=False)
        ]

    def __str__(self) -> str:
        return f"{self.key} for {self.tenant or self.workspace}"
