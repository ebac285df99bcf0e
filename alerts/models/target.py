from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models

from soc.accounts.models import TenantModel
from soc.core.severity import Severity

DEFAULT_TARGETS: dict[str, tuple[int, int]] = {
    "critical": (15, 60),
    "high": (30, 120),
    "medium": (60, 240),
    "low": (120, 480),
    "info": (240, 1440),
}
"""Minutes from first seen to picked up, and to ended."""
MAX_MINUTES = 365 * 24 * 60
WITHIN_A_YEAR = [MinValueValidator(1), MaxValueValidator(MAX_MINUTES)]


class SlaTarget(TenantModel):
    severity = models.CharField(max_length=10, choices=Severity)
    mttd_target = models.IntegerField(
        "minutes to pick up",
        null=True,
        blank=True,
        validators=WITHIN_A_YEAR,
        help_text="The queue's clock. Leave it empty for the default.",
    )
    mttr_target = models.IntegerField(
        "minutes to resolve",
        null=True,
        blank=True,
        validators=WITHIN_A_YEAR,
        help_text="Also counted from first seen. Leave it empty for the default.",
    )

    class Meta:
        verbose_name = "SLA target"
        constraints = [
            models.UniqueConstraint(name="one_target", fields=["tenant", "severity"]),
            models.CheckConstraint(
                name="target_within_a_year",
                condition=models.Q(mttd_target__range=(1, MAX_MINUTES), mttr_target__range=(1, MAX_MINUTES)),
            ),
        ]

    def __str__(self) -> str:
        return f"for {self.severity} alerts in {self.tenant}"

    def clean(self) -> None:
        if self.mttd_target and self.mttr_target and self.mttr_target < self.mttd_target:
            raise ValidationError({"mttr_target": "Resolving cannot be due before picking up."})
