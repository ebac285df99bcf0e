"""The body of a create-alert call: JSON, or multipart with the alert in `_json` and a part for each file."""

import hashlib
import io
from typing import IO, Any

from django.conf import settings
from django.core.exceptions import RequestDataTooBig, SuspiciousOperation
from django.core.files.uploadedfile import UploadedFile
from django.core.files.uploadhandler import TemporaryFileUploadHandler
from django.http.multipartparser import MultiPartParser, MultiPartParserError

from soc.intake.decoding import read_bytes
from soc.intake.errors import IntakeError, too_large
from soc.intake.requests import read_one_record
from soc.intake.values import as_dicts, as_list


def read_alert(stream: IO[bytes], content_type: str) -> dict[str, Any]:
    if not content_type.lower().startswith("multipart/"):
        return read_one_record(stream)
    body = read_bytes(stream, max_bytes=settings.SOC_MAX_ALERT_REQUEST_BYTES)
    headers = {"CONTENT_TYPE": content_type, "CONTENT_LENGTH": len(body)}
    try:
        fields, files = MultiPartParser(headers, io.BytesIO(body), [TemporaryFileUploadHandler()], "utf-8").parse()
    except RequestDataTooBig:
        raise too_large("The alert", settings.SOC_MAX_RECORD_BYTES, "SOC_MAX_RECORD_BYTES") from None
    except (MultiPartParserError, SuspiciousOperation) as error:
        raise IntakeError(f"The multipart body cannot be read: {error}") from None
    try:
        return _joined(fields.dict(), files.dict())
    finally:
        for _, uploads in files.lists():
            for upload in uploads:
                upload.close()


def _joined(fields: dict[str, Any], files: dict[str, Any]) -> dict[str, Any]:
    if "_json" not in fields and "_json" not in files:
        raise IntakeError("A multipart call needs the alert in a part named _json.", field="_json")
    # thehive4py sends it as a file, curl as a field.
    alert = read_one_record(files["_json"] if "_json" in files else io.BytesIO(fields["_json"].encode()))
    described = {name: _describe(upload) for name, upload in files.items() if name != "_json"}
    for observable in as_dicts(alert.get("observables")) + as_dicts(alert.get("artifacts")):
        if parts := as_list(observable.get("attachment")):
            observable["attachment"] = [described.get(part, part) if isinstance(part, str) else part for part in parts]
    return alert


def _describe(upload: UploadedFile) -> dict[str, Any]:
    """What is kept of a file. Its content, which may well be malware, is not."""
    digest = hashlib.sha256()
    for chunk in upload.chunks():
        digest.update(chunk)
    return {
        "name": upload.name,
        "size": upload.size,
        "contentType": upload.content_type,
        "hashes": [digest.hexdigest()],
    }
