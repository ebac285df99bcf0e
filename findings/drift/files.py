"""The files of an export, from a folder, a zip or one document, within the size limits."""

import io
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from django.conf import settings

from soc.intake.decoding import read_bytes
from soc.intake.errors import IntakeError, LimitExceeded, too_large
from soc.intake.values import as_line

MAX_FILES = 20_000
SUFFIXES = (".json", ".yaml", ".yml")
# Python unpacks the other methods without a bound on the output, so a bomb could not be stopped in time.
ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OverflowError)

Opener = Callable[[], IO[bytes]]


@dataclass(frozen=True)
class File:
    name: str
    data: bytes = b""
    problem: str = ""


def in_folder(folder: Path) -> Iterator[File]:
    def refuse(error: OSError) -> None:
        raise IntakeError(f"Cannot read {error.filename}: {error.strerror}.")

    entries: list[tuple[str, Opener]] = []
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".")]
        for path in (Path(parent, name) for name in names):
            if _is_wanted(name := path.relative_to(folder).as_posix()):
                entries.append((name, partial(_open_file, path)))
    return _read_all(entries)


def in_stream(stream: IO[bytes], name: str) -> Iterator[File]:
    data = read_bytes(stream, max_bytes=settings.SOC_MAX_REPORT_BYTES)
    if not data.startswith(b"PK"):
        return iter([File(as_line(name, 300), data)])
    # Opening a zip builds an object for each entry, so they are counted first.
    if data.count(b"PK\x01\x02") > MAX_FILES * 5:
        raise _too_many()
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except DAMAGE:
        raise IntakeError("The zip is damaged or cut short.") from None
    # Windows PowerShell's Compress-Archive writes backslashes.
    members = [(member.filename.replace("\\", "/"), member) for member in archive.infolist()]
    members = [(name, member) for name, member in members if _is_wanted(name)]
    if sum(member.file_size for _, member in members) > settings.SOC_MAX_REPORT_BYTES:
        raise _too_large()
    return _read_all([(name, partial(_open_member, archive, member)) for name, member in members])


def in_uploads(uploads: Sequence[Any]) -> Iterator[File]:
    if any(upload.name.lower().endswith(".zip") for upload in uploads):
        raise IntakeError("Choose one zip, or JSON files, and not both.")
    return _read_all([(upload.name, upload.open) for upload in uploads])


def _is_wanted(name: str) -> bool:
    parts = [part for part in PurePosixPath(name).parts if part != ".."]
    return name.lower().endswith(SUFFIXES) and not any(part.startswith((".", "__MACOSX")) for part in parts)


def _open_file(path: Path) -> IO[bytes]:
    if not path.is_file():  # opening a pipe would wait for ever
        raise IntakeError("It is not a regular file, or it is a broken link.")
    return path.open("rb")


def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    if member.flag_bits & 1:
        raise IntakeError("It is encrypted. Zip it again without a password.")
    if member.compress_type not in ZIP_METHODS:
        raise IntakeError("Its compression is not supported. Zip it again with Deflate.")
    return archive.open(member)


def _read_all(entries: list[tuple[str, Opener]]) -> Iterator[File]:
    if len(entries) > MAX_FILES:
        raise _too_many()
    left = settings.SOC_MAX_REPORT_BYTES
    for path, opener in sorted(entries, key=lambda entry: entry[0]):
        name = as_line(path, 300)
        try:
            with opener() as stream:
                data = read_bytes(stream, max_bytes=left)
        except LimitExceeded:
            raise _too_large() from None
        except IntakeError as error:
            yield File(name, problem=str(error))
        except OSError as error:
            yield File(name, problem=f"It cannot be read: {error.strerror}.")
        except DAMAGE:
            yield File(name, problem="It is damaged in the zip.")
        else:
            left -= len(data)
            yield File(name, data)


def _too_large() -> LimitExceeded:
    return too_large("The export, once unpacked,", settings.SOC_MAX_REPORT_BYTES, "SOC_MAX_REPORT_BYTES")


def _too_many() -> LimitExceeded:
    return LimitExceeded(f"The export has more than the limit of {MAX_FILES:,} files.")
