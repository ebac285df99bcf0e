from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q
from django.urls import reverse
from django.utils import timezone

from soc.accounts.models import TenantModel


class SuppressionRule(TenantModel):
    """Records that meet every condition are stored closed. A rule is never edited, so it explains its alerts."""

    source = models.TextField(blank=True, help_text="The alert's connector_type, in any letter case.")
    rule = models.TextField(blank=True, help_text="The alert's rule or, where it has none, its title.")
    entities = ArrayField(models.TextField(), default=list, help_text="Values that must all be present.")
    reason = models.TextField()
    expires_at = models.DateTimeField(help_text="Ending a rule early brings this forward.")
    created_at = models.DateTimeField(default=timezone.now)
    created_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+", db_index=False)

    class Meta:
        constraints = [
            models.CheckConstraint(name="suppression_has_condition", condition=~Q(source="", rule="", entities=[]))
        ]
        # Intake asks for the rules in force once per batch.
        indexes = [models.Index(name="suppression_in_force", fields=["tenant", "expires_at"])]

    def __str__(self) -> str:
        parts = (("", self.rule), ("from ", self.source), ("on ", " and ".join(self.entities)))
        return ("" if self.rule else "Everything ") + " ".join(word + value for word, value in parts if value)

    def get_absolute_url(self) -> str:
        return reverse("suppression", args=[self.pk])

    @property
    def is_active(self) -> bool:
        return self.expires_at > timezone.now()
