import pytest

from findings.scanners.common.secrets import redact


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("Cookie: a=1; b=2\nHost: web", "Cookie: [hidden]\nHost: web"),
        ('DB_PASSWORD = "two words" is set', "DB_PASSWORD = [hidden] is set"),
        ("https://u:p@example.com/?api_key=abc&page=2", "https://[hidden]@example.com/?api_key=[hidden]&page=2"),
        ("Found ghp_" + "x" * 36, "Found [hidden]"),
        ("Found AKIA" + "X" * 16, "Found [hidden]"),
        ("The password policy is weak.", "The password policy is weak."),
    ],
)
def test_only_the_value_is_hidden(text, shown):
    assert redact(text) == shown
