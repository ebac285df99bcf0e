"""What the OpenAPI description needs beyond what drf-spectacular finds by itself."""

from typing import Any

from drf_spectacular import openapi
from drf_spectacular.contrib.django_filters import DjangoFilterExtension
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from drf_spectacular.plumbing import build_parameter_type

ERRORS = {
    "400": "Bad input. `detail` names the field or line.",
    "401": "No usable token or sign-in.",
    "403": "The member lacks the capability.",
    "404": "No such object in this tenant.",
    "503": "The database is unavailable. Retry after the time in `Retry-After`.",
}
WRITE_ERRORS = {
    "409": "A lost race, or a change that the current state does not allow.",
    "413": "Past a limit, which `detail` names.",
    "429": "Past the source's rate limit. Retry after the time in `Retry-After`.",
}
ERROR_SCHEMA = {
    "type": "object",
    "required": ["detail"],
    "properties": {
        "detail": {"type": "string"},
        "errors": {"description": "Messages by field or, from intake, by record."},
    },
}


def add_error_schema(result: dict[str, Any], **kwargs: Any) -> dict[str, Any]:
    result["components"]["schemas"]["Error"] = ERROR_SCHEMA
    return result


class TokenScheme(OpenApiAuthenticationExtension):
    target_class = "soc.web.api.authentication.TokenAuthentication"
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, Any]:
        return {"type": "http", "scheme": "bearer"}


class BrowserScheme(OpenApiAuthenticationExtension):
    target_class = "soc.web.api.authentication.BrowserAuthentication"
    name = "browser"

    def get_security_definition(self, auto_schema: Any) -> dict[str, Any]:
        return {"type": "apiKey", "in": "cookie", "name": "sessionid"}


class AutoSchema(openapi.AutoSchema):
    def get_tags(self) -> list[str]:
        parts = self.path.split("/")
        return [parts[3] if parts[2] == "v1" else "camelCase dialect"]

    def get_operation(self, *args: Any, **kwargs: Any) -> Any:
        operation = super().get_operation(*args, **kwargs)
        for status, description in (ERRORS if self.method == "GET" else ERRORS | WRITE_ERRORS).items():
            content = {"application/json": {"schema": {"$ref": "#/components/schemas/Error"}}}
            if operation:
                operation["responses"].setdefault(status, {"description": description, "content": content})
        return operation

    def _resolve_path_parameters(self, variables: Any) -> list[Any]:
        description = "A UUID or, for an alert, investigation or finding, its reference."
        return [build_parameter_type(name, {"type": "string"}, "path", description=description) for name in variables]

    def _get_filter_parameters(self) -> list[Any]:
        listing = getattr(self.view, "listing", None)
        if listing is None or getattr(self.view, "action", "") != "list":
            return []
        extension, filters = DjangoFilterExtension(None), listing.filters
        found = [
            parameter
            for name, each in filters.base_filters.items()
            for parameter in extension.resolve_filter_field(self, listing.model, filters, name, each)
        ]
        sorts = [sign + name for name in filters.sorts for sign in ("", "-")]
        return [*found, build_parameter_type("sort", {"type": "string"}, "query", enum=sorts)]
