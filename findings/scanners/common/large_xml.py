"""XML of any size, an element at a time, without entities."""

from collections.abc import Collection, Iterator
from typing import Any, TextIO
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from defusedxml import DefusedXmlException
from defusedxml import ElementTree as defused
from django.conf import settings

from soc.intake.decoding import CHUNK
from soc.intake.errors import IntakeError, LimitExceeded


def walk(text: TextIO, *, whole: Collection[str]) -> Iterator[tuple[list[Element], Element]]:
    """Each element as it ends, with its ancestors. Only those named in `whole` come with their children."""
    parents: list[Element] = []
    kept, limit = None, settings.SOC_MAX_NESTING
    for event, element in _events(text):
        if event == "start":
            parents.append(element)
            if len(parents) > limit:
                raise LimitExceeded(f"The XML is nested deeper than the limit of {limit} (SOC_MAX_NESTING).")
            if kept is None and element.tag in whole:
                kept = element
            continue
        parents.pop()
        if kept is None or kept is element:
            kept = None
            yield parents, element
            if parents:
                parents[-1].remove(element)


class _Prolog:
    """Notices the root element, after which nothing can be declared."""

    over = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.over = True


def _events(text: TextIO) -> Iterator[Any]:
    # defusedxml is written in Python and several times slower, so it vets only the part that can declare entities,
    # before the fast parser sees it.
    prolog = _Prolog()
    guard = defused.XMLParser(target=prolog)
    parser: Any = XMLPullParser(("start", "end"))
    chunk = text.read(CHUNK).lstrip("\ufeff \t\n")
    held: list[str] = []
    if not chunk:
        raise IntakeError("The file is empty. The scan probably failed.")
    try:
        while chunk:
            held.append(chunk)
            if not prolog.over:
                guard.feed(chunk)
            if prolog.over:
                parser.feed("".join(held))
                held.clear()
                yield from parser.read_events()
            chunk = text.read(CHUNK)
    except DefusedXmlException:
        raise IntakeError("The XML declares entities, which is not allowed.") from None
    except (ParseError, defused.ParseError) as error:
        raise IntakeError(f"Invalid XML: {error}.") from None
    try:
        parser.close()
    except ParseError as error:
        raise IntakeError(f"The XML is cut short: {error}.") from None
    yield from parser.read_events()
