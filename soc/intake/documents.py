"""Decoding and encoding whole JSON documents, without losing those that strict libraries refuse."""

import json
import re
from hashlib import blake2b
from typing import Any

import orjson
from django.conf import settings

from soc.intake.errors import IntakeError, LimitExceeded, too_deep

# Python refuses to convert thousands of digits, so they stay text. NaN and Infinity say nothing: they become null.
DECODER = json.JSONDecoder(
    strict=False,
    parse_int=lambda digits: int(digits) if len(digits) < 1000 else digits,
    parse_constant=lambda _: None,
)
GAP = re.compile(r"[\s\ufeff\0\x1a]*")
_DIGITS_AS_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)


def load_json(text: str) -> list[Any]:
    """Every top-level document. One broken document refuses them all."""
    check_density(text)
    if (value := decode_fast(text)) is not None:
        documents = [value]
    else:
        documents, position = [], 0
        while (position := skip(GAP, text, position)) < len(text):
            try:
                value, position = DECODER.raw_decode(text, position)
            except RecursionError:
                raise too_deep() from None
            except json.JSONDecodeError as error:
                place = f"line {error.lineno}, column {error.colno}"
                raise IntakeError(f"Invalid JSON at {place}: {explain(error)}.") from None
            documents.append(value)
    for document in documents:
        check_nesting(document)
    return documents


def decode_fast(text: str) -> Any:
    """The value, or None when it takes the slower, more forgiving decoder to tell."""
    data = text.encode(errors="surrogatepass")
    if b"0" * 19 in data.translate(_DIGITS_AS_ZEROS):
        return None  # orjson would round an integer beyond 64 bits
    try:
        return orjson.loads(data)
    except orjson.JSONDecodeError:
        return None


def skip(pattern: re.Pattern[str], text: str, position: int) -> int:
    match = pattern.match(text, position)
    return match.end() if match else position


def is_cut_short(error: json.JSONDecodeError) -> bool:
    return error.msg.startswith("Unterminated string") or error.pos >= len(error.doc)


def explain(error: json.JSONDecodeError) -> str:
    return "it is cut short" if is_cut_short(error) else error.msg[0].lower() + error.msg[1:].removesuffix(" at")


def check_density(text: str) -> None:
    """Megabytes of `[],[],[]` take twenty times their size once decoded. No tool's output looks like that."""
    if len(text) <= 2**21:
        return
    for what, marks, spacing in (("objects and arrays", "{[", 16), ("values", ",", 8)):
        if sum(map(text.count, marks)) > 2**20 + len(text) // spacing:
            raise LimitExceeded(f"The JSON has too many {what} for its size: the limit is one in {spacing} characters.")


def check_nesting(value: Any) -> None:
    level = [value] if isinstance(value, dict | list) else []
    for _ in range(settings.SOC_MAX_NESTING):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(child, (dict, list))
        ]
        if not level:
            return
    raise too_deep()


def dump_json(value: Any, *, sort_keys: bool = False) -> bytes:
    try:
        return orjson.dumps(value, option=orjson.OPT_SORT_KEYS if sort_keys else 0)
    except TypeError:  # a lone surrogate or a huge integer
        return json.dumps(value, sort_keys=sort_keys, separators=(",", ":"), default=str).encode()


def digest(value: Any) -> bytes:
    """16 bytes that do not depend on key order or spacing."""
    return blake2b(dump_json(value, sort_keys=True), digest_size=16).digest()
