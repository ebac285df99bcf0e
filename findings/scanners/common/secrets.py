"""Keeps the values of secrets out of findings.

The first defence is that no reader copies code, matches, requests or responses. This module handles free text.
"""

import re
from functools import lru_cache
from typing import Any

HIDDEN = "[hidden]"
WITHHELD = "The scanner's own text is not stored, because it may quote the secret."
SECRET_CWES = {"CWE-256", "CWE-259", "CWE-260", "CWE-321", "CWE-798", "CWE-1392", "CWE-1393"}
SECRET_WORDS = (
    r"secret|passw(?:or)?d|passphrase|credential|token(?!i[sz])|(?:api|access|private|signing|account)[-_ ]?key"
)
SUBJECT = re.compile(
    rf"{SECRET_WORDS}|hard[-_ ]?coded|cookie|entropy|community (?:name|string)|default[-_ ](?:login|account)"
    r"|leaks\b|trufflehog|ggshield|gitguardian|nosey ?parker|kingfisher|talisman",
    re.IGNORECASE,
)
SECRET_KEY = re.compile(rf"{SECRET_WORDS}|cookie|authorization|^(?:match|snippet|raw|request|response)$", re.IGNORECASE)
QUOTED = re.compile(r"""(?<!\w)(["'`])[^"'`\n]+\1""")
# Each keeps its first group and hides the rest.
VALUES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"((?:cookie|authorization)[ \t]*:[ \t]*)[^\n]+",
        rf"((?:{SECRET_WORDS}|pwd|sessionid|[?&](?:key|sig|signature))s?[\"']?[ \t]*[:=][ \t]*)"
        r"(?:\"[^\"\n]*\"|'[^'\n]*'|[^\s&\"']+)",
        r"(://)[^\s/@]{1,300}(?=@)",
        r"()\b(?:(?-i:A[KS]IA[0-9A-Z]{16})|(?:gh[pousr]_|github_pat_|glpat-|xox[abprs]-|sk_live_)[\w-]{16,})",
        r"()\beyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]*",
        r"(PRIVATE KEY-----)[\s\S]+",
    )
]
# Looking for these first spares most texts the patterns, which cost far more.
CLUES: tuple[str, ...] = (
    "secret",
    "pass",
    "credential",
    "token",
    "key",
    "cookie",
    "authorization",
    "pwd",
    "sessionid",
    "sig",
)
CLUES += ("@", "akia", "asia", "ghp_", "gho_", "ghu_", "ghs_", "ghr_", "_pat_", "glpat", "xox", "sk_live", "eyj")


def about_secrets(*names: str) -> bool:
    """Whether a rule or tool with these names is likely to quote a secret. Errs towards yes."""
    return any(SUBJECT.search(name) for name in names)


def redact(text: str) -> str:
    """Hides values that are labelled as secrets or shaped like well-known ones."""
    text = text[:10_001]
    lower = text.lower()
    if any(clue in lower for clue in CLUES):
        for pattern in VALUES:
            text = pattern.sub(rf"\1{HIDDEN}", text)
    return text


def redact_message(message: str, code: str) -> str:
    """For a rule that is not known to be about secrets. If its message is, what the message quotes is hidden too."""
    if _speaks_of_secrets(message):
        message = QUOTED.sub(HIDDEN, message.replace(code, HIDDEN) if len(code) > 3 else message)
    return redact(message)


@lru_cache(maxsize=1024)
def _speaks_of_secrets(message: str) -> bool:
    lower = message.lower()
    return any(clue in lower for clue in CLUES) and about_secrets(message)


def redact_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: HIDDEN if SECRET_KEY.search(name) else redact_json(item) for name, item in value.items()}
    if isinstance(value, list):
        return [redact_json(item) for item in value]
    return redact(value) if isinstance(value, str) else value
