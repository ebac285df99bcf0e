from collections.abc import Mapping
from typing import IO, Any

import orjson
from django.conf import settings
from rest_framework import exceptions, negotiation, parsers, renderers

from soc.intake.decoding import read_text
from soc.intake.options import ReadOptions


class JSONParser(parsers.BaseParser):
    media_type = "application/json"

    def parse(self, stream: IO[Any], media_type: str | None = None, parser_context: Any = None) -> Any:
        text = read_text(stream, max_bytes=settings.SOC_MAX_RECORD_BYTES, options=ReadOptions())
        try:
            return orjson.loads(text) if text else {}
        except orjson.JSONDecodeError as error:
            raise exceptions.ParseError(f"The body is not valid JSON: {error}") from error


class JSONRenderer(renderers.BaseRenderer):
    media_type = "application/json"
    format = "json"
    charset = None

    def render(self, data: Any, accepted_media_type: str | None = None, renderer_context: Any = None) -> bytes:
        if data is None:
            return b""
        return orjson.dumps(data, default=_plain, option=orjson.OPT_UTC_Z | orjson.OPT_NON_STR_KEYS)


class AlwaysJSON(negotiation.DefaultContentNegotiation):
    """Answer JSON whatever the client accepts, and read JSON when `curl -d` calls it a form."""

    def select_parser(self, request: Any, parsers: Any) -> Any:
        return super().select_parser(request, parsers) or parsers[0]

    def select_renderer(self, request: Any, renderers: Any, format_suffix: str | None = None) -> Any:
        return renderers[0], renderers[0].media_type


def _plain(value: Any) -> Any:
    return dict(value) if isinstance(value, Mapping) else str(value)
