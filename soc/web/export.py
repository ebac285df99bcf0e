"""CSV that streams in constant memory and is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from django.db import connection
from django.db.models import QuerySet
from django.http import StreamingHttpResponse
from django.utils import timezone

CHUNK_ROWS = 1000
FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, list):
        value = ", ".join(map(str, value))
    if isinstance(value, str):
        return "'" + value if value.lstrip().startswith(FORMULA_STARTS) or value.startswith(("\t", "\r")) else value
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds").replace("+00:00", "Z")
    return value


def csv_response(name: str, header: list[str], rows: Iterator[Any]) -> StreamingHttpResponse:
    filename = f"{name}-{timezone.localdate()}.csv"
    headers = {"Content-Disposition": f'attachment; filename="{filename}"'}
    return StreamingHttpResponse(_lines(header, rows), content_type="text/csv; charset=utf-8", headers=headers)


def export(name: str, queryset: QuerySet[Any], columns: dict[str, str]) -> StreamingHttpResponse:
    query = queryset.values_list(*columns.values()).query
    return csv_response(name, list(columns), _stream(*query.get_compiler(connection=connection).as_sql()))


def _stream(statement: str, params: Any) -> Iterator[Any]:
    """Rows as the server sends them. Unlike a server-side cursor, this works through a pooler."""
    with connection.cursor() as cursor:
        yield from cursor.cursor.stream(statement, params, size=CHUNK_ROWS)


def _lines(header: list[str], rows: Iterator[Any]) -> Iterator[str]:
    buffer = io.StringIO()
    buffer.write("\ufeff")  # without it, Excel reads UTF-8 as a legacy code page
    # Quoting all text keeps a cell whole where the spreadsheet's separator is the semicolon.
    writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC)
    csv.writer(buffer).writerow(header)
    for number, row in enumerate(rows, start=1):
        writer.writerow(map(cell, row))
        if number % CHUNK_ROWS == 0:
            yield buffer.getvalue()
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue()
