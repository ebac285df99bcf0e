from django.conf import settings
from django.db import models
from django.urls import reverse
from django.utils import timezone

from soc.accounts.models import TenantModel
from soc.core.severity import Severity
from soc.notifications.kinds import Kind
from soc.notifications.text import one_line


class Event(TenantModel):
    """Something that people may want to hear of. Its text is plain text."""

    event_type = models.CharField(max_length=30, choices=Kind)
    fingerprint_key = models.TextField(help_text="Equal for events about the same thing.")
    severity = models.CharField(max_length=10, choices=Severity)
    title = models.TextField()
    body = models.TextField(blank=True)
    path = models.TextField(help_text="The page that shows it.")
    list_path = models.TextField(blank=True, help_text="The page that a summary of several links to, if another.")
    count = models.IntegerField(default=1, help_text="How many things it is news of.")
    metadata = models.JSONField(default=dict)
    recipient = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.CASCADE, null=True, related_name="+", db_constraint=False, db_index=False
    )
    actor = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="+", db_constraint=False, db_index=False
    )
    created_at = models.DateTimeField(default=timezone.now, db_index=True)

    def __str__(self) -> str:
        return self.title

    @property
    def link(self) -> str:
        """The path with its tenant named, since whoever follows it may last have been in another."""
        return f"{self.path}{'&' if '?' in self.path else '?'}tenant={self.tenant.slug}"

    @property
    def url(self) -> str:
        return settings.SOC_PUBLIC_URL + self.link

    @property
    def headline(self) -> str:
        """For a destination, where "you" needs a name."""
        return one_line(f"{self.recipient}: {self.title}") if self.recipient else self.title


class Notice(TenantModel):
    """An event in one person's list."""

    event = models.ForeignKey(Event, models.CASCADE, related_name="notices", db_index=False)
    user = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.CASCADE, related_name="+", db_constraint=False, db_index=False
    )
    read_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(name="notice_once", fields=["event", "user", "tenant"])]
        indexes = [
            models.Index(name="notice_list", fields=["tenant", "user", "id"]),
            models.Index(name="notice_unread", fields=["tenant", "user"], condition=models.Q(read_at__isnull=True)),
        ]

    def __str__(self) -> str:
        return str(self.event)

    def get_absolute_url(self) -> str:
        return reverse("notice", args=[self.pk])
