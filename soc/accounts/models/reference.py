from uuid import UUID

from django.db import models
from django.utils import timezone

from soc.accounts.models.tenant import TenantModel
from soc.core import sql
from soc.core.ids import uuid7


class ReferenceCounter(TenantModel):
    """The last number given out for references such as ALT-2026-000123."""

    prefix = models.CharField(max_length=8, help_text="Kind and year, such as ALT-2026.")
    last = models.BigIntegerField()

    class Meta:
        constraints = [models.UniqueConstraint(name="one_counter", fields=["tenant", "prefix"])]

    def __str__(self) -> str:
        return f"{self.prefix}-{self.last:06}"

    @staticmethod
    def take(tenant_id: UUID, kind: str, count: int = 1) -> list[str]:
        """The counter stays locked until the transaction ends, so take references after every other lock."""
        if not count:
            return []
        prefix = f"{kind}-{timezone.now().year}"
        [(last,)] = sql.fetch(
            """
            INSERT INTO accounts_referencecounter AS counter (id, tenant_id, prefix, last) VALUES (%s, %s, %s, %s)
            ON CONFLICT (tenant_id, prefix) DO UPDATE SET last = counter.last + excluded.last RETURNING last
            """,
            [uuid7(), tenant_id, prefix, count],
            prepare=True,
        )
        return [f"{prefix}-{number:06}" for number in range(last - count + 1, last + 1)]
