"""Where the embedded database and the generated secret live."""

import hashlib
import os
import secrets
import tempfile
from pathlib import Path

from soc.runtime.errors import StartupError

MAX_SOCKET_FOLDER = 85
"""A socket's path may have 103 bytes on macOS, and PostgreSQL's file name takes 14 of them."""


def locate() -> Path:
    if chosen := os.environ.get("SOC_DATA_DIR"):
        return Path(chosen).expanduser().resolve()
    if os.geteuid() == 0:  # PostgreSQL runs as another user, who should not be let into root's home
        return Path("/var/lib/soc")
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "soc"


def socket_folder(data_dir: Path) -> Path:
    folder = data_dir / "socket"
    if len(os.fsencode(folder)) <= MAX_SOCKET_FOLDER and "," not in str(folder):
        return folder
    return Path("/tmp") / f"soc-{hashlib.sha256(os.fsencode(data_dir)).hexdigest()[:16]}"


def secret_key(data_dir: Path) -> str:
    path = data_dir / "secret_key"
    try:
        if not path.exists():
            data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile("w", dir=data_dir) as draft:  # created with mode 0600
                draft.write(secrets.token_urlsafe(50))
                draft.flush()
                os.fsync(draft.fileno())
                os.link(draft.name, path)  # unlike a rename, this fails if another process was first
    except FileExistsError:
        pass
    except OSError as error:
        raise StartupError(
            f"cannot keep a secret in {data_dir} ({error.strerror}); set SOC_DATA_DIR or SOC_SECRET_KEY"
        ) from error
    try:
        return path.read_text().strip()
    except OSError as error:
        raise StartupError(f"cannot read {path} ({error.strerror}); check SOC_DATA_DIR") from error


def replace_secret_key(data_dir: Path, key: str) -> None:
    with tempfile.NamedTemporaryFile("w", dir=data_dir, delete=False) as draft:
        draft.write(key)
        draft.flush()
        os.fsync(draft.fileno())
    Path(draft.name).replace(data_dir / "secret_key")
