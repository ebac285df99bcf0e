from functools import cached_property

from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.db import models

from soc.accounts.capabilities import Capability, Role, granted
from soc.accounts.models.tenant import TenantModel
from soc.core.errors import Forbidden


class Team(TenantModel):
    name = models.CharField(max_length=100)

    class Meta:
        constraints = [models.UniqueConstraint(name="team_name", fields=["tenant", "name"])]

    def __str__(self) -> str:
        return self.name


class Membership(TenantModel):
    """A user in a tenant. Workflow functions take one as their `actor`."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, on_delete=models.CASCADE, related_name="memberships")
    role = models.CharField(max_length=20, choices=Role)
    extra_capabilities = ArrayField(models.CharField(max_length=40, choices=Capability), default=list, blank=True)
    teams = models.ManyToManyField(Team, blank=True, related_name="members")
    is_active = models.BooleanField("active", default=True)
    follows_groups = models.BooleanField(
        default=False,
        help_text="Single sign-on sets the role and ends the membership. Changing either by hand switches this off.",
    )

    class Meta:
        verbose_name = "member"
        constraints = [
            models.UniqueConstraint(name="one_membership", fields=["tenant", "user"]),
            models.CheckConstraint(name="membership_role", condition=models.Q(role__in=Role.values)),
        ]

    def __str__(self) -> str:
        return str(self.user)

    def can(self, capability: str) -> bool:
        return self.is_active and capability in granted(self.role, self.extra_capabilities)

    def require(self, capability: str) -> None:
        if not self.can(capability):
            raise Forbidden(f"Your role in this tenant lacks the capability {capability}.")

    @cached_property
    def may(self) -> dict[str, bool]:
        """For templates: `member.may.alerts_write`."""
        return {capability.name.lower(): self.can(capability) for capability in Capability}
