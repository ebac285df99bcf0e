"""Memberships that follow the identity provider's groups."""

from django.db import transaction

from soc.accounts.capabilities import Role
from soc.accounts.models import Membership, Tenant, User
from soc.administration import workflow
from soc.sign_on.models import GroupMapping


def roles_for(groups: list[str]) -> dict[Tenant, str]:
    """The highest role that any of the groups has in each tenant."""
    mappings = GroupMapping.objects.across_tenants().filter(group__in=groups).select_related("tenant")
    return {mapping.tenant: mapping.role for mapping in sorted(mappings, key=lambda each: Role.values.index(each.role))}


@transaction.atomic
def follow(user: User, roles: dict[Tenant, str]) -> None:
    """Memberships that an admin made or changed by hand are left alone."""
    known = Membership.objects.across_tenants().filter(user=user).select_related("tenant")
    members = {member.tenant: member for member in known}
    for tenant, role in roles.items():
        if tenant not in members:
            workflow.add_member(tenant, user.email, role=role, follows_groups=True, actor=None)
    for tenant, member in members.items():
        if member.follows_groups:
            workflow.change_member(member, role=roles.get(tenant, member.role), is_active=tenant in roles, actor=None)
