import pytest

from findings.drift.masking import Masker
from tests.findings.drift.examples import catalog, policy, read, rows, simple

HOLDERS = {
    "property": lambda secret: policy(preSharedKey=secret),
    "list": lambda secret: policy(vpn={"SharedSecrets": [secret]}),
    "catalog type": lambda secret: catalog(simple("x", secret, valueState="notEncrypted")),
    "catalog name": lambda secret: catalog(simple("vendor_accounts_password", secret)),
    "oma uri": lambda secret: policy(omaSettings=[{"omaUri": "./Users/admin/Password", "value": secret}]),
    "oma encrypted": lambda secret: policy(omaSettings=[{"omaUri": "./x", "isEncrypted": True, "value": secret}]),
    "pair": lambda secret: policy(customData=[{"key": "api_key", "value": secret}]),
    "app setting": lambda secret: policy(settings=[{"appConfigKey": "authToken", "appConfigKeyValue": secret}]),
    "xml": lambda secret: policy(profile=f"<sharedKey><keyMaterial>{secret}</keyMaterial></sharedKey>"),
    "script": lambda secret: policy(detectionScriptContent=secret),
    "argument": lambda secret: policy(installCommandLine=f"setup.exe /quiet -Token {secret}"),
    "msi property": lambda secret: policy(installCommandLine=f"msiexec /i a.msi SITEKEY={secret}"),
    "url": lambda secret: policy(proxy=f"https://user:{secret}@proxy.example"),
    "assignment": lambda secret: policy(assignments=[{"target": {"groupId": "g"}, "settings": {"token": secret}}]),
}


@pytest.mark.parametrize("holder", HOLDERS.values(), ids=HOLDERS)
def test_a_changed_secret_is_seen_but_not_kept(holder):
    [(_, [before], [after])] = rows([holder("hunter2")], [holder("hunter3")])
    assert "[hidden]" in before
    assert after == f"{before} (changed)"
    assert "hunter" not in before + repr(read([holder("hunter2")]))
    assert rows([holder("hunter2")], [holder("hunter2")]) == []


def test_a_number_can_be_a_secret():
    assert rows([policy(kioskExitPin=4711)], [policy(kioskExitPin=4712)])[0][1:] == (
        ["[hidden]"],
        ["[hidden] (changed)"],
    )


def test_settings_about_passwords_stay_readable():
    fields = {"passwordRequiredType": "numeric", "minutesBeforePassword": 5, "requirePin": "enabled", "password": True}
    assert read([policy(**fields)]).policies[0].settings == {"displayName": "Compliance"} | fields


def test_a_digest_cannot_be_made_without_the_server_s_key_or_in_another_workspace(settings):
    digests = {Masker(salt).mask("hunter2", "password") for salt in ("one", "two")}
    settings.SECRET_KEY = "another key"
    assert len(digests | {Masker("one").mask("hunter2", "password")}) == 3
