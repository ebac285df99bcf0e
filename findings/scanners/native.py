"""The product's own JSON, for tools that have no reader."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from findings.records import Coverage
from findings.scanners.common import columns
from findings.scanners.common.collector import Collector, Unreadable
from findings.scanners.common.large_json import Packed, entries
from findings.scanners.common.secrets import redact_json
from soc.intake.values import as_dict, as_list, as_text

LABEL = "Native JSON"
SYNTAX = "json"
FALLBACK = True

_columns = lru_cache(maxsize=64)(columns.Columns)


def recognises(document: dict[str, Any]) -> bool:
    if (envelope := _envelope(document)) is None:
        return _is_finding(document)
    findings = envelope["findings"]
    return not findings or any(_is_finding(as_dict(item)) for item in entries(findings))


def parse(documents: Iterable[Any], out: Collector) -> None:
    for document in documents:
        if (envelope := _envelope(as_dict(document))) is None:
            out.each([document], _finding, "")
            continue
        if columns.is_false(envelope.get("complete")):
            out.report.doubt(Coverage.PARTIAL, "The report says that it is not complete.")
        out.scanned_at(envelope.get("scanned_at"))
        out.each(envelope["findings"], _finding, as_text(envelope.get("tool")))
        if envelope.get("tool") or not envelope["findings"]:
            out.tool(envelope.get("tool"))
    if not out.report.tools:
        out.tool("native")


def _envelope(document: dict[str, Any]) -> dict[str, Any] | None:
    fields = {name.lower(): value for name, value in document.items()}
    return fields if isinstance(fields.get("findings"), (list, Packed)) else None


def _is_finding(document: dict[str, Any]) -> bool:
    return {"title", "severity"} <= {name.strip().lower() for name in document}


def _finding(item: dict[str, Any], out: Collector, tool: str) -> None:
    if not item:
        raise Unreadable("The record is empty.")
    # Unlike a spreadsheet's, this `id` is the sender's word for the finding, and this `url` is a link.
    renamed = {"id": "uid", "url": "link"}
    record = {renamed.get(name.lower(), name): value for name, value in item.items()}
    fields = _columns(tuple(record)).pick(record)
    if "link" in fields:
        fields["link"] = next(iter(as_list(fields["link"])), "")
    evidence = redact_json(item.get("evidence"))
    evidence = evidence if isinstance(evidence, dict) else {"details": evidence}
    columns.add(fields, out, out.tool(item.get("tool") or tool), evidence)
