"""Every API error is `{"detail": "..."}`, plus `errors` by field for bad input."""

from collections.abc import Iterator
from typing import Any

from rest_framework import exceptions
from rest_framework.response import Response
from rest_framework.views import exception_handler

from soc.core.errors import Refused
from soc.intake.errors import IntakeError


def handle(error: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(error, Refused):
        return Response({"detail": error.detail, **error.extra}, status=error.status)
    if isinstance(error, IntakeError):
        field = getattr(error, "field", "")
        return Response({"detail": str(error)} | ({"errors": {field: [str(error)]}} if field else {}), error.status)
    if isinstance(error, exceptions.ValidationError):
        errors = by_field(error)
        detail = " ".join(f"{field}: {' '.join(messages)}" for field, messages in errors.items())
        return Response({"detail": detail, "errors": errors}, status=400)
    return exception_handler(error, context)


def by_field(error: exceptions.ValidationError) -> dict[str, list[str]]:
    errors: dict[str, list[str]] = {}
    for field, message in _flatten(error.detail, ""):
        errors.setdefault(field or "body", []).append(message)
    return errors


def _flatten(detail: Any, path: str) -> Iterator[tuple[str, str]]:
    if isinstance(detail, dict):
        for key, value in detail.items():
            yield from _flatten(value, path if key == "non_field_errors" else f"{path}.{key}".lstrip("."))
    elif isinstance(detail, list):
        for value in detail:
            yield from _flatten(value, path)
    else:
        yield path, str(detail)
