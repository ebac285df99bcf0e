from soc.accounts.models.member import Membership, Team
from soc.accounts.models.reference import ReferenceCounter
from soc.accounts.models.setting import SettingOverride
from soc.accounts.models.tenant import Tenant, TenantModel, TenantQuerySet, TenantRequired, Workspace
from soc.accounts.models.token import ApiToken
from soc.accounts.models.user import User

__all__ = [
    "ApiToken",
    "Membership",
    "ReferenceCounter",
    "SettingOverride",
    "Team",
    "Tenant",
    "TenantModel",
    "TenantQuerySet",
    "TenantRequired",
    "User",
    "Workspace",
]
