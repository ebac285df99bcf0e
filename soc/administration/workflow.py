"""Every change to tenants, members and tokens, with its activity row."""

import secrets
from collections.abc import Callable
from datetime import datetime

from django.core.exceptions import ValidationError
from django.core.validators import validate_email, validate_slug
from django.db import transaction
from django.utils import timezone

from soc.accounts.capabilities import Capability, Role
from soc.accounts.models import ApiToken, Membership, Tenant, User, Workspace
from soc.activity import log
from soc.core.errors import Conflict, Forbidden, Invalid

AFTER_ACCESS_CHANGE: list[Callable[[Membership, log.Actor], None]] = []
"""Higher apps add functions here, to hand back work that a member can no longer do."""


@transaction.atomic
def add_tenant(
    slug: str, *, name: str = "", workspace: str = "default", is_demo: bool = False, actor: User | None
) -> Tenant:
    for field, value in (("slug", slug), ("workspace", workspace)):
        _check(field, value, validate_slug, longest=50)
    _check("name", name, longest=100)
    if Tenant.objects.filter(slug=slug).exists():
        raise Conflict(f'A tenant named "{slug}" exists already.')
    parent, _ = Workspace.objects.get_or_create(slug=workspace, defaults={"name": workspace.capitalize()})
    tenant = Tenant.objects.create(workspace=parent, slug=slug, name=name or slug.capitalize(), is_demo=is_demo)
    log.record(tenant, "configuration_added", f"Added the tenant {tenant}", actor=actor, tenant_id=tenant.pk)
    return tenant


@transaction.atomic
def add_member(
    tenant: Tenant, email: str, *, role: str, name: str = "", follows_groups: bool = False, actor: User | None
) -> Membership:
    """Creates the user if new, without a password. An existing member takes the role and becomes active."""
    email = email.strip().lower()
    _check("email", email, validate_email, longest=254)
    _check("name", name, longest=150)
    if role not in Role.values:
        raise Invalid("role", f"Choose one of {', '.join(Role.values)}.")
    user, is_new = User.objects.get_or_create(email=email, defaults={"name": name})
    if is_new:
        user.set_unusable_password()
        user.save()
    member, joined = Membership.objects.get_or_create(
        tenant=tenant, user=user, defaults={"role": role, "follows_groups": follows_groups}
    )
    if joined:
        log.record(member, "member_added", f"Added {member} as {role}", actor=actor, after=role)
        return member
    return change_member(member, role=role, is_active=True, follows_groups=follows_groups, actor=actor)


@transaction.atomic
def change_member(member: Membership, *, actor: User | None, **changes: object) -> Membership:
    """Set any of `role`, `extra_capabilities`, `is_active` and `follows_groups`."""
    member = Membership.objects.for_tenant(member.tenant_id).select_for_update().get(pk=member.pk)
    before = {name: getattr(member, name) for name, value in changes.items() if getattr(member, name) != value}
    if before:
        after = {name: changes[name] for name in before}
        for name, value in after.items():
            setattr(member, name, value)
        member.save()
        summary = ", ".join(f"{name.replace('_', ' ')} from {before[name]} to {after[name]}" for name in before)
        log.record(member, "member_changed", f"Changed {member}: {summary}", actor=actor, before=before, after=after)
        _access_changed(member, actor)
    return member


@transaction.atomic
def remove_member(member: Membership, *, actor: User | None) -> None:
    member.is_active = False
    _access_changed(member, actor)
    log.record(member, "member_removed", f"Removed {member}", actor=actor, before=member.role)
    member.delete()


@transaction.atomic
def record_user_change(user: User, changes: dict[str, object], *, actor: User | None) -> None:
    """After a superuser or a command has saved the user: tell each of their tenants."""
    summary = ", ".join(f"{name.replace('_', ' ')} {value}" for name, value in changes.items())
    for member in Membership.objects.across_tenants().filter(user=user).select_related("tenant"):
        member.user = user
        log.record(member, "member_changed", f"Changed the user {user}: {summary}", actor=actor, after=changes)
        member.is_active = member.is_active and user.is_active
        _access_changed(member, actor)


@transaction.atomic
def create_token(
    member: Membership, *, name: str, intake_only: bool = False, expires_at: datetime | None = None, actor: log.Actor
) -> tuple[ApiToken, str]:
    """Returns the token and its secret, which is not stored."""
    _check("name", name, longest=100)
    if intake_only and not (member.can(Capability.ALERTS_WRITE) or member.can(Capability.FINDINGS_IMPORT)):
        raise Forbidden(f"{member} may not deliver alerts or reports, so their intake token would be of no use.")
    secret = ("soci_" if intake_only else "soc_") + secrets.token_hex(32)
    token = ApiToken.objects.create(
        tenant_id=member.tenant_id,
        membership=member,
        name=name,
        intake_only=intake_only,
        digest=ApiToken.digest_of(secret),
        hint=secret[:10],
        expires_at=expires_at,
    )
    kind = "intake" if intake_only else "API"
    log.record(token, "token_created", f"Created the {kind} token {token} for {member}", actor=actor)
    return token, secret


@transaction.atomic
def revoke_token(token: ApiToken, *, actor: log.Actor) -> None:
    if (
        ApiToken.objects.for_tenant(token.tenant_id)
        .filter(pk=token.pk, revoked_at=None)
        .update(revoked_at=timezone.now())
    ):
        log.record(token, "token_revoked", f"Revoked the token {token} of {token.membership}", actor=actor)


def _access_changed(member: Membership, actor: log.Actor) -> None:
    for hand_back in AFTER_ACCESS_CHANGE:
        hand_back(member, actor)


def _check(field: str, value: str, *validators: Callable[[str], None], longest: int) -> None:
    if len(value) > longest:
        raise Invalid(field, f"Use at most {longest} characters.")
    try:
        for validate in validators:
            validate(value)
    except ValidationError as error:
        raise Invalid(field, error.messages[0]) from error
