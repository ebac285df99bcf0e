import pytest

from findings.drift import names


@pytest.mark.parametrize(
    ("path", "shown"),
    [
        ("device_vendor_msft_policy_config_edgev1~policy~edge~sign_in_basic / level", "sign in basic / level"),
        ("device_vendor_msft_policy_config_defender_allowcloudprotection", "defender allowcloudprotection"),
        ("conditions / users / include_roles", "conditions / users / include_roles"),
    ],
)
def test_a_catalog_id_is_shown_without_its_provider(path, shown):
    assert names.of_setting(path) == shown


def test_a_built_in_role_is_named_and_any_other_id_stays():
    assert names.of_value("62E90394-69F5-4237-9190-012177145E10") == "Global Administrator"
    assert names.of_value("00000000-69f5-4237-9190-012177145e10") == "00000000-69f5-4237-9190-012177145e10"
