"""Finding out who is asking, and in which tenant."""

from datetime import timedelta
from typing import cast

from django.http import HttpRequest
from django.utils import timezone

from soc.accounts.models import ApiToken, Membership, Tenant, TenantQuerySet, User
from soc.core.errors import Invalid, NotFound
from soc.core.ids import as_uuid

SESSION_KEY = "tenant"
USE_RECORDED_EVERY = timedelta(minutes=5)


def current_member(request: HttpRequest) -> Membership | None:
    """The signed-in user's membership of the tenant that the request names, else of the one they last chose.

    Pages name their tenant in every request they make, so two browser tabs can stay in different tenants.
    """
    memberships = {member.tenant.slug: member for member in cast(User, request.user).active_memberships}
    if named := request.headers.get("X-Tenant") or request.GET.get("tenant"):
        if named not in memberships:
            raise NotFound("tenant")
        if "X-Tenant" not in request.headers:  # a link from a notification, or the switcher
            request.session[SESSION_KEY] = named
        return memberships[named]
    return memberships.get(request.session.get(SESSION_KEY, "")) or next(iter(memberships.values()), None)


def usable_token(secret: str) -> ApiToken | None:
    tokens = ApiToken.objects.across_tenants()
    token = tokens.select_related("membership__user", "membership__tenant").filter(digest=ApiToken.digest_of(secret))
    found = token.first()
    if not (found and found.is_usable and found.membership.is_active and found.membership.user.is_active):
        return None
    now = timezone.now()
    if found.last_used_at is None or now - found.last_used_at > USE_RECORDED_EVERY:
        tokens.filter(pk=found.pk).update(last_used_at=now)
    return found


def members(tenant: Tenant) -> TenantQuerySet[Membership]:
    found = Membership.objects.for_tenant(tenant).filter(is_active=True, user__is_active=True)
    return found.select_related("user").order_by("user__name", "user__email")


def members_who_can(tenant: Tenant, capability: str) -> list[Membership]:
    return [member for member in members(tenant) if member.can(capability)]


def assignable_user(tenant: Tenant, user_id: object, capability: str, *, field: str) -> User | None:
    """The user that a client named, if they can do the work. Outsiders and unknown ids get the same answer."""
    if user_id is None or user_id == "":
        return None
    identifier = as_uuid(user_id)
    member = members(tenant).filter(user_id=identifier).first() if identifier else None
    if member is None:
        raise Invalid(field, "No such user in this tenant.")
    if not member.can(capability):
        raise Invalid(field, f"{member} cannot take this work: their role lacks the capability {capability}.")
    return member.user


def tenant_named(slug: str) -> Tenant:
    """For commands, whose operator may see every tenant."""
    try:
        return Tenant.objects.get(slug=slug)
    except Tenant.DoesNotExist:
        known = ", ".join(Tenant.objects.order_by("slug").values_list("slug", flat=True)) or "none yet"
        raise Invalid(
            "tenant", f'no tenant is named "{slug}" (there are: {known}). `soc tenant add` makes one.'
        ) from None
