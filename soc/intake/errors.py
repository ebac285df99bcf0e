"""Why input was refused, in words for the person who sent it."""

from django.conf import settings


class IntakeError(Exception):
    status = 400

    def __init__(self, message: str, *, field: str = "") -> None:
        # Messages quote the input, and are stored and sent as JSON.
        super().__init__(message.replace("\0", "").encode(errors="replace").decode())
        self.field = field


class LimitExceeded(IntakeError):
    status = 413


def too_large(what: str, limit: int, setting: str = "") -> LimitExceeded:
    size = f"{limit >> 20} MB" if limit and limit % (1 << 20) == 0 else f"{limit:,} bytes"
    setting = setting or setting_for(limit, "SOC_MAX_ALERT_REQUEST_BYTES", "SOC_MAX_REPORT_BYTES")
    return LimitExceeded(f"{what} is larger than the limit of {size}{f' ({setting})' if setting else ''}.")


def too_deep() -> LimitExceeded:
    return LimitExceeded(f"The JSON is nested deeper than the limit of {settings.SOC_MAX_NESTING} (SOC_MAX_NESTING).")


def setting_for(limit: int, *names: str) -> str:
    """Which of these settings a caller's limit came from, if any."""
    return next((name for name in names if getattr(settings, name) == limit), "")


def check_record_size(raw: str) -> None:
    limit = settings.SOC_MAX_RECORD_BYTES
    if len(raw) * 4 > limit and len(raw.encode(errors="replace")) > limit:
        raise too_large("The record", limit, "SOC_MAX_RECORD_BYTES")
