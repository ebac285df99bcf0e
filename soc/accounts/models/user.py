import zoneinfo
from functools import cache, cached_property
from typing import Any, ClassVar
from uuid import UUID

from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.core.exceptions import ValidationError
from django.db import models
from django.db.models.functions import Lower, Now

from soc.accounts.capabilities import Capability
from soc.accounts.models.member import Membership
from soc.core.ids import uuid7


@cache
def time_zones() -> list[str]:
    return sorted(zoneinfo.available_timezones() - {"localtime", "Factory"})


def validate_time_zone(name: str) -> None:
    if name not in time_zones():
        raise ValidationError(f"{name!r} is not a time zone. Use a name such as Europe/Berlin.")


class UserManager(BaseUserManager["User"]):
    def get_by_natural_key(self, username: str | None) -> "User":
        return self.get(email=(username or "").lower())

    def create_superuser(self, email: str, password: str | None = None) -> "User":
        user = self.model(email=email.lower(), is_superuser=True)
        user.set_password(password)
        user.save()
        return user


class User(AbstractBaseUser):
    id = models.UUIDField(primary_key=True, default=uuid7, editable=False)
    email = models.EmailField(unique=True)
    name = models.CharField(max_length=150, blank=True)
    time_zone = models.CharField(max_length=64, default="UTC", validators=[validate_time_zone])
    is_active = models.BooleanField("active", default=True)
    is_superuser = models.BooleanField("superuser", default=False, help_text="Administers every tenant.")
    created_at = models.DateTimeField(db_default=Now(), editable=False)

    objects: ClassVar[UserManager] = UserManager()
    USERNAME_FIELD = "email"

    class Meta:
        constraints = [models.CheckConstraint(name="user_email_lower_case", condition=models.Q(email=Lower("email")))]

    def __str__(self) -> str:
        return self.name or self.email

    def clean(self) -> None:
        self.email = self.email.lower()

    @cached_property
    def active_memberships(self) -> list[Membership]:
        """Oldest first."""
        found = Membership.objects.across_tenants().filter(user=self, is_active=True).select_related("tenant")
        memberships = list(found.order_by("id"))
        for membership in memberships:
            membership.user = self
        return memberships

    @property
    def administered_tenant_ids(self) -> list[UUID]:
        return [member.tenant_id for member in self.active_memberships if member.can(Capability.TENANT_ADMIN)]

    # Django admin asks these. Model permissions are not used: each admin class decides by tenant.

    @property
    def is_staff(self) -> bool:
        return self.is_active and (self.is_superuser or bool(self.administered_tenant_ids))

    def has_perm(self, perm: str, obj: Any = None) -> bool:
        return self.is_active and self.is_superuser

    def has_module_perms(self, app_label: str) -> bool:
        return self.is_staff
