from allauth.mfa.recovery_codes.internal.auth import RecoveryCodes
from allauth.mfa.totp.internal.auth import TOTP, generate_totp_secret

from soc.sign_on.models import GroupMapping
from tests.access.cases import SECRET, Case, reads


def build(world):
    world.mapping = GroupMapping.objects.create(tenant=world.tenant, group=SECRET, role="viewer")
    TOTP.activate(world.user, generate_totp_secret())
    RecoveryCodes.activate(world.user)


CASES = [
    *reads("account_login", "account_logout", "account_inactive", "mfa_authenticate", public=True),
    *reads(
        "account_reset_password", "account_reset_password_done", "account_reset_password_from_key_done", public=True
    ),
    Case("account_reset_password_from_key", args=("0", "key"), public=True),
    *reads("openid_connect_login", "openid_connect_callback", args=("sso",), public=True),
    Case("socialaccount_login_cancelled", public=True),
    *reads("account_change_password", "account_reauthenticate", "mfa_index"),
    # These ask for the password again, since the walk's sign-ins are not recent.
    *reads("account_set_password", "mfa_reauthenticate", "mfa_activate_totp", viewer=302),
    Case("mfa_generate_recovery_codes", viewer=302),
    # Each user has their own, and only the admin has any.
    *reads("mfa_deactivate_totp", "mfa_view_recovery_codes", "mfa_download_recovery_codes", viewer=404, outsider=404),
]
