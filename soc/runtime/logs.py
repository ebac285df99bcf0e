"""Request ids, and log lines as JSON."""

import logging
import re
import time
import uuid
from collections.abc import Callable
from contextvars import ContextVar
from datetime import UTC, datetime

import orjson
from django.http import HttpRequest, HttpResponse

access = logging.getLogger("soc.access")
request_id: ContextVar[str] = ContextVar("request_id", default="")
USABLE_ID = re.compile(r"[\w.-]{8,64}", re.ASCII)
RESET_KEY = re.compile(r"(?<=/reset/key/).*")
PROBES = ("/healthz", "/livez", "/readyz", "/metrics")


class RequestLogMiddleware:
    """Takes the proxy's X-Request-ID or makes one, and writes the access log."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        given = request.META.get("HTTP_X_REQUEST_ID", "")
        request_id.set(given if USABLE_ID.fullmatch(given) else uuid.uuid4().hex)
        if request.path_info in PROBES:  # an orchestrator asks by address, and these answers hold no link
            request.META["HTTP_HOST"] = "localhost"
        started = time.perf_counter()
        response = self.get_response(request)
        response["X-Request-ID"] = request_id.get()
        if access.isEnabledFor(logging.INFO):
            # Never the query string, which may hold an intake token.
            line = {"method": request.method, "path": RESET_KEY.sub("", request.path), "status": response.status_code}
            milliseconds = round((time.perf_counter() - started) * 1000, 1)
            access.info("%s %r %s", *line.values(), extra={"fields": line | {"milliseconds": milliseconds}})
        return response


class JSONFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC),
            "level": record.levelname,
            "logger": record.name,
            "message": record.getMessage().encode(errors="replace").decode(),
            "request_id": request_id.get() or None,
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info).encode(errors="replace").decode()
        return orjson.dumps(line, option=orjson.OPT_UTC_Z).decode()
