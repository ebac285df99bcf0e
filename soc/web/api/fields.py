from datetime import UTC, datetime
from typing import Any

from rest_framework import serializers

MAX_REASON = 5000


class OptionalText(serializers.CharField):
    """Text that is stored empty and reads as null."""

    def __init__(self, **kwargs: Any) -> None:
        kwargs["allow_null"] = True
        super().__init__(**kwargs)

    def to_representation(self, value: str) -> Any:
        return value or None


class ReasonField(serializers.CharField):
    """Optional text, where absent and null both read as empty."""

    def __init__(self, **kwargs: Any) -> None:
        kwargs.setdefault("max_length", MAX_REASON)
        super().__init__(default="", allow_blank=True, allow_null=True, **kwargs)

    def run_validation(self, data: Any = serializers.empty) -> str:
        return super().run_validation(data) or ""


class InstantField(serializers.DateTimeField):
    """A time without a zone is in UTC, whoever sends it."""

    def default_timezone(self) -> Any:
        return UTC

    def to_internal_value(self, value: Any) -> datetime:
        if not isinstance(value, str):
            self.fail("invalid", format="ISO 8601")
        return super().to_internal_value(value)


class RecordMessageSerializer(serializers.Serializer[None]):
    """What a receipt says of one record."""

    record = serializers.IntegerField()
    message = serializers.CharField()
