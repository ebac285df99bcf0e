"""The OpenAPI description of TheHive's calls. Their fields are TheHive's to define, so only the main ones are named."""

from typing import Any

from drf_spectacular.utils import OpenApiResponse, extend_schema

ERROR_TYPES = {
    400: "BadRequest",
    401: "AuthenticationError",
    403: "AuthorizationError",
    404: "NotFoundError",
    413: "BadRequest",
    429: "RateLimitExceeded",
}
TEXT, NUMBER = {"type": "string"}, {"type": "integer"}
IDENTITY = dict.fromkeys(("type", "source", "sourceRef", "title"), TEXT)


def _object(required: dict[str, Any], **optional: Any) -> dict[str, Any]:
    return {"type": "object", "required": list(required), "properties": required | optional}


OBSERVABLES = {"type": "array", "items": _object({"dataType": TEXT}, data=TEXT)}
NEW_ALERT = _object(
    IDENTITY,
    description=TEXT,
    severity={"type": "integer", "minimum": 1, "maximum": 4},
    date={"type": "integer", "description": "Epoch milliseconds."},
    tags={"type": "array", "items": TEXT},
    observables=OBSERVABLES,
    artifacts=OBSERVABLES,
)
BODY = {"application/json": NEW_ALERT, "multipart/form-data": _object({"_json": TEXT})}
ALERT = _object({"_id": TEXT, **IDENTITY, "severity": NUMBER, "date": NUMBER, "status": TEXT}, id=TEXT)
USER = _object(dict.fromkeys(("_id", "login", "name", "organisation", "profile"), TEXT))
CUSTOM_FIELDS = {"type": "array", "items": {"type": "object"}}


def described(operation_id: str, status: int, answer: dict[str, Any], **more: Any) -> Any:
    error = _object({"type": TEXT, "message": TEXT})
    responses = {code: OpenApiResponse(error, kind) for code, kind in ERROR_TYPES.items()}
    responses[status] = OpenApiResponse(answer, "In TheHive's shape.")
    return extend_schema(operation_id=operation_id, tags=["TheHive"], responses=responses, **more)
