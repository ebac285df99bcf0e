"""Reading a request that holds exactly one JSON record."""

from typing import IO, Any

from django.conf import settings

from soc.intake.decoding import read_text
from soc.intake.documents import load_json
from soc.intake.errors import IntakeError
from soc.intake.options import ReadOptions


def read_one_record(stream: IO[bytes]) -> dict[str, Any]:
    documents = load_json(read_text(stream, max_bytes=settings.SOC_MAX_RECORD_BYTES, options=ReadOptions()))
    if len(documents) != 1 or not isinstance(documents[0], dict):
        raise IntakeError("The body must be one JSON object. Several alerts go to /api/v1/ingest.")
    return documents[0]
