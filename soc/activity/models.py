from django.db import models
from django.utils import timezone

from soc.accounts.models import TenantModel


class Activity(TenantModel):
    """One thing that happened. A trigger refuses to change or delete a row.

    Rows hold names and ids, not foreign keys, so that they outlive their subjects and actors.
    """

    created_at = models.DateTimeField("time", default=timezone.now)
    subject_type = models.CharField(max_length=40)
    subject_id = models.UUIDField()
    subject_label = models.TextField("subject")
    type = models.CharField(max_length=40)
    actor_id = models.UUIDField(null=True, help_text="Empty when the system or a command acted.")
    actor_name = models.TextField("actor")
    description = models.TextField()
    previous_value = models.JSONField(null=True)
    new_value = models.JSONField(null=True)
    metadata = models.JSONField(default=dict)

    class Meta:
        verbose_name_plural = "activity"
        indexes = [
            models.Index(name="activity_of_subject", fields=["subject_id", "created_at"]),
            models.Index(name="activity_of_tenant", fields=["tenant", "created_at"]),
            # The handover reads what people did, among the far more rows that imports write.
            models.Index(
                name="activity_by_people", fields=["tenant", "created_at"], condition=models.Q(actor_id__isnull=False)
            ),
        ]

    def __str__(self) -> str:
        return self.description
