from django.db import models

from soc.accounts.models import TenantModel


class Watermark(TenantModel):
    """How far one evaluator has come in one tenant."""

    name = models.CharField(max_length=100)
    evaluated_at = models.DateTimeField(null=True)
    horizon = models.DateTimeField(null=True, help_text="The evaluator need not look at anything older again.")

    class Meta:
        constraints = [models.UniqueConstraint(name="watermark_name", fields=["tenant", "name"])]

    def __str__(self) -> str:
        return self.name


class Mark(TenantModel):
    """This has been said of that alert or finding, and is not said again."""

    subject_id = models.UUIDField()
    fact = models.TextField()
    keep_until = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(name="mark_once", fields=["tenant", "fact", "subject_id"])]

    def __str__(self) -> str:
        return f"{self.subject_id} {self.fact}"
