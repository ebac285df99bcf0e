"""Streams the records out of one object, an array, NDJSON, or documents back to back."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple, TextIO

from django.conf import settings

from soc.intake.decoding import CHUNK
from soc.intake.documents import DECODER, check_density, check_nesting, decode_fast, explain, is_cut_short, skip
from soc.intake.errors import IntakeError, LimitExceeded, too_deep, too_large

BETWEEN = re.compile(r"[\s,\ufeff\0\x1a]*")
# A log line such as "[INFO] started" is not an array.
ARRAY_START = re.compile(r'\[\s*(?:[\[\]{"]|(?:-?[\d.]+|null|true|false)\s*,|\Z)')
# Without the branch that never matches, Python before 3.11.5 (as in Debian 12) swallows the start of a full array.
EMPTY_ARRAYS = re.compile(r"(?:[\s,]*+\[[\s,]*+\]|(?!))*+")
LOG_PREFIX = re.compile(r'[^\n{}"]{1,200}[: \t](?=\{")')
STRUCTURE = re.compile(r'"(?:[^"\\\n]++|\\.)*+"?|[\[\]{},]')
EXCERPT = 10_000


class Frame(NamedTuple):
    line: int
    text: str
    value: Any = None
    error: str = ""
    """Why the text is not a record. Names the line."""


def iter_json(text: TextIO) -> Iterator[Frame]:
    """Each top-level value, or each element of a top-level array.

    A value may be an envelope of many records, so it may be as large as a request. The caller applies
    `check_record_size` to the records that it finds inside.
    """
    return _Scanner(text).frames()


class _Scanner:
    def __init__(self, text: TextIO) -> None:
        self.text = text
        self.buffer = ""
        self.position = 0
        self.line = 1
        self.indent: int | None = 0
        """Of the value at `position`. None when it is not the first on its line."""
        self.in_array = False
        self.reread = 0
        """Characters decoded as part of a broken value and then again on their own."""
        self.max_size: int = settings.SOC_MAX_ALERT_REQUEST_BYTES
        self.max_nesting: int = settings.SOC_MAX_NESTING

    def frames(self) -> Iterator[Frame]:
        while first := self._next_character():
            if self.in_array and first == "]":
                self.in_array = False
                self._take(self.position + 1)
            elif not self.in_array and first == "[" and ARRAY_START.match(self.buffer, self.position):
                after_empty = skip(EMPTY_ARRAYS, self.buffer, self.position)
                self.in_array = after_empty == self.position
                self._take(max(after_empty, self.position + 1))
            elif first == "{" or self.in_array:
                yield self._value()
            else:
                yield self._other_line()
        if self.in_array:
            yield Frame(self.line, "", error=f"Invalid JSON at line {self.line}: the array is cut short.")

    def _fill(self) -> bool:
        """Doubles what is buffered, so that a long value is tried only a few times."""
        held = len(self.buffer) - self.position
        if held > self.max_size or not (more := self.text.read(max(CHUNK, min(held, self.max_size - held)))):
            return False
        self.buffer, self.position = self.buffer[self.position :] + more, 0
        check_density(self.buffer)
        return True

    def _take(self, end: int) -> str:
        taken = self.buffer[self.position : end]
        self.line += taken.count("\n")
        self.position, self.indent = end, None
        return taken

    def _next_character(self) -> str:
        while True:
            indent = self.indent
            _, newline, spaces = self._take(skip(BETWEEN, self.buffer, self.position)).rpartition("\n")
            self.indent = len(spaces) if newline else None if indent is None else indent + len(spaces)
            if len(self.buffer) - self.position > 4096 or not self._fill():
                return self.buffer[self.position : self.position + 1]

    def _value(self) -> Frame:
        line = self.line
        end = -1 if self.indent is None else self.buffer.find("\n", self.position)
        value = decode_fast(self.buffer[self.position : end]) if end > 0 and self.buffer[end - 1] == "}" else None
        while value is None:
            try:
                value, end = DECODER.raw_decode(self.buffer, self.position)
                break
            except RecursionError:
                return self._broken(f"Line {line}: {too_deep()}", len(self.buffer))
            except json.JSONDecodeError as error:
                # The buffer may end inside a word such as `false`, or inside an escape.
                if is_cut_short(error) or error.pos > len(self.buffer) - 16:
                    if self._fill():
                        continue
                    if len(self.buffer) - self.position > self.max_size:
                        return self._broken(f"Line {line}: {too_large('The JSON value', self.max_size)}", error.pos)
                return self._broken(f"Invalid JSON at line {line}: {explain(error)}.", error.pos)
        text = self._take(end)
        if text.count("{") + text.count("[") > self.max_nesting:
            try:
                check_nesting(value)
            except LimitExceeded as error:
                return Frame(line, text[:EXCERPT], error=f"Line {line}: {error}")
        return Frame(line, text, value)

    def _other_line(self) -> Frame:
        if prefix := LOG_PREFIX.match(self.buffer, self.position):  # JSON sent through syslog
            self._take(prefix.end())
            self.indent = 0
            return self._value()
        line = self.line
        return Frame(line, self._skip_to(re.compile("\n")), error=f"Line {line} is not a JSON object.")

    def _broken(self, error: str, reached: int) -> Frame:
        line, decoded = self.line, reached - self.position
        if self.in_array and self.indent is None:
            text = self._skip_element()
        else:
            # The next record starts a line, no further in than this one did.
            starts = r"[{\]]" if self.in_array else r'[^\s}\]",]'
            text = self._skip_to(re.compile(rf"\n[ \t]{{0,{min(self.indent or 0, 100)}}}{starts}"))
        if self.position == len(self.buffer):
            self.in_array = False  # one cut is one error
        self.reread += max(0, decoded - len(text))
        if self.reread > 4 * self.max_size:
            raise IntakeError(f"The input is too damaged to read on. {error}")
        if self.position > 4 * CHUNK:  # every decoding error counts the lines before it in the buffer
            self.buffer, self.position = self.buffer[self.position :], 0
        return Frame(line, text, error=error)

    def _skip_to(self, pattern: re.Pattern[str]) -> str:
        text = ""
        while not (found := pattern.search(self.buffer, self.position)):
            text = (text + self._take(max(self.position, len(self.buffer) - 128)))[:EXCERPT]
            if not self._fill():
                break
        return (text + self._take(found.start() if found else len(self.buffer)))[:EXCERPT].rstrip()

    def _skip_element(self) -> str:
        while True:
            depth = 0
            for token in STRUCTURE.finditer(self.buffer, self.position):
                depth += (token[0] in "[{") - (token[0] in "]}")
                if depth <= 0 and token[0] in ",]}":
                    end = token.end() if depth == 0 else max(token.start(), self.position + 1)
                    return self._take(end)[:EXCERPT]
            if not self._fill():
                return self._take(len(self.buffer))[:EXCERPT]
