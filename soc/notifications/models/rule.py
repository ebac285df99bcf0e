from django.core.validators import MaxValueValidator
from django.db import models
from django.utils import timezone

from soc.accounts.models import TenantModel
from soc.core.severity import Severity
from soc.notifications.kinds import TRAITS, Kind
from soc.notifications.models.delivery import Destination
from soc.notifications.models.event import Event


class Rule(TenantModel):
    event_type = models.CharField(
        "event",
        max_length=30,
        choices=[(value, label) for value, label in Kind.choices if value in TRAITS],
        help_text="A tenant's rules for an event replace the built-in one.",
    )
    minimum_severity = models.CharField(max_length=10, choices=Severity, default=Severity.INFO)
    cooldown_minutes = models.PositiveIntegerField(
        default=0,
        validators=[MaxValueValidator(24 * 60)],
        help_text="The quiet time after each message. What happens meanwhile is summarised when it ends.",
    )
    in_app = models.BooleanField("in-app notices", default=True)
    destinations = models.ManyToManyField(Destination, blank=True, related_name="rules")

    class Meta:
        indexes = [models.Index(name="rule_of_event", fields=["tenant", "event_type"])]

    def __str__(self) -> str:
        return f"{self.get_event_type_display()}, from {self.minimum_severity}"


class Passage(TenantModel):
    """An event that a rule let through or is holding back. Senders only add rows, so none waits for another."""

    event = models.ForeignKey(Event, models.CASCADE, related_name="passages")
    rule = models.ForeignKey(Rule, models.SET_NULL, null=True, related_name="+", db_constraint=False, db_index=False)
    lane = models.TextField(help_text="The rule and the recipient. Each lane has a cooldown of its own.")
    held = models.BooleanField()
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        indexes = [
            models.Index(name="passage_sent", fields=["tenant", "lane", "created_at"], condition=models.Q(held=False)),
            models.Index(name="passage_held", fields=["tenant", "lane"], condition=models.Q(held=True)),
        ]

    def __str__(self) -> str:
        return self.lane
