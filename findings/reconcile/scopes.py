"""A scope is what one report covers: an image, a repository, an account, a network."""

from hashlib import sha256
from unicodedata import normalize
from uuid import UUID

from soc.core import sql
from soc.core.errors import Invalid

MAX_SCOPE = 200


def clean_scope(scope_key: str) -> str:
    key = normalize("NFC", scope_key).strip()
    if not (0 < len(key) <= MAX_SCOPE and key.isprintable()):
        raise Invalid("scope", f"Name what was scanned in 1 to {MAX_SCOPE} printable characters, such as shop/api.")
    return key


def lock_scope(tenant_id: UUID, scope_key: str) -> None:
    """Until the transaction ends. A transaction may take it more than once."""
    sql.lock(f"findings:{tenant_id}:{scope_key}")


def recurrence_key(tenant_id: UUID | str, scope_key: str, tool: str, identity: str) -> str:
    # Neither a scope nor a tool can hold the separator, so no two keys share their text.
    return sha256(f"scanner\x1f{tenant_id}\x1f{scope_key}\x1f{tool}\x1f{identity}".encode(errors="replace")).hexdigest()
