"""Tables: Nessus's and Prowler's exports, and any other with everyday column names."""

import csv
from collections.abc import Callable, Iterator
from functools import partial
from typing import TextIO

from findings.records import Coverage
from findings.scanners import nessus, prowler
from findings.scanners.common import columns, identity
from findings.scanners.common.collector import Collector, Unreadable
from findings.scanners.common.ratings import cves_in, score, severity_of_words
from findings.scanners.common.secrets import redact
from soc.intake.decoding import CHUNK, text_stream
from soc.intake.errors import IntakeError
from soc.intake.tables import SEPARATORS, Row, Table, header_key, read_table

LABEL = "CSV"
SYNTAX = "table"
FOOTERS = ("total", "totals", "grandtotal", "subtotal", "sum", "")
ENDINGS = ("\n", "```", "~~~")
EXPECTED = [name for names in columns.NAMES.values() for name in names]


def parse(text: TextIO, out: Collector) -> None:
    ending = [""]
    table = read_table(text_stream(_noting_end(text, ending)), expected=EXPECTED)
    read = _layout(table, out)
    first = last = None
    for last in table:
        first = first or last
        if "never closed" in last.error:
            raise IntakeError(f"{last.error} The file may be cut short.")
        try:
            if last.error:
                raise Unreadable(last.error)
            read(last)
        except Unreadable as error:
            out.reject(last.error or f"Line {last.line}: {error}")
    if not (first and last):
        out.report.doubt(Coverage.UNCERTAIN, "The table has only a header, which cannot be told from a failed export.")
    elif not (ending[0].endswith(ENDINGS) or last.error) and _width(last) < len(table.headers):
        if len(table.headers) <= _width(first):
            raise IntakeError(f"The file is cut short: it ends in the middle of line {last.line}.")
        out.report.doubt(Coverage.UNCERTAIN, f"Line {last.line} lacks some cells, so the file may be cut short.")


def _noting_end(text: TextIO, ending: list[str]) -> Iterator[str]:
    while chunk := text.read(CHUNK):
        ending[0] = (ending[0] + chunk[-3:])[-3:]
        yield chunk


def _width(row: Row) -> int:
    return max(len(next(csv.reader(row.text.splitlines(True), delimiter=mark), [])) for mark in SEPARATORS)


def _layout(table: Table, out: Collector) -> Callable[[Row], None]:
    keys = [header_key(header[:100]) for header in table.headers]
    if {"checkid", "statusextended"} <= set(keys):
        out.tool("prowler")
        return lambda row: _prowler_row(Cells(zip(keys, row.cells.values(), strict=True)), out)
    if {"pluginid", "risk", "host"} <= set(keys):
        out.tool("nessus")
        hosts: set[str] = set()
        out.report.assets = hosts
        return lambda row: _nessus_row(Cells(zip(keys, row.cells.values(), strict=True)), out, hosts)
    known = columns.Columns(tuple(table.headers))
    for needed, example in (({"title", "rule", "cve"}, "Title"), ({"severity", "cvss"}, "Severity")):
        if needed.isdisjoint(known.names):
            found = redact(", ".join(table.headers))[:200]
            raise IntakeError(
                f"The file is in no known report format. As a table it needs a {example} column, and has: {found}"
            )
    return partial(_other_row, known, out, out.tool("csv"))


class Cells(dict[str, str]):
    def __missing__(self, key: str) -> str:
        return ""


def _other_row(known: columns.Columns, out: Collector, tool: str, row: Row) -> None:
    fields = known.pick(row.cells)
    label = header_key(next(filter(None, row.cells.values()), "")[:50])
    if label in FOOTERS and not severity_of_words(fields.get("severity", "")[:40]):
        out.skip()
    else:
        columns.add(fields, out, tool, other_cells=known.other_cells(row.cells))


def _prowler_row(row: Cells, out: Collector) -> None:
    out.scanned_at(row["timestamp"] or row["assessmentstarttime"])
    account = row["accountuid"] or row["accountid"]
    asset = row["resourceuid"] or row["resourcearn"] or row["resourceid"] or row["resourcename"]
    key = prowler.check_key(row["checkid"], account, row["region"], asset, row["findinguid"] or row["findinguniqueid"])
    if prowler.passes(out, key, row["status"], muted=columns.is_true(row["muted"])):
        return
    detail = redact(row["statusextended"])
    out.add(
        identity=key,
        place=(detail,),
        tool="prowler",
        title=row["checktitle"] or row["checkid"],
        severity=row["severity"],
        description=f"{detail}\n\n{row['risk'] or row['description']}",
        rule=row["checkid"],
        component=row["resourcetype"],
        location=row["region"],
        asset=asset,
        remediation=row["remediationrecommendationtext"],
        url=row["relatedurl"] or row["remediationrecommendationurl"],
        evidence={"provider": row["provider"], "account": account, "resource name": row["resourcename"]},
    )


def _nessus_row(row: Cells, out: Collector, hosts: set[str]) -> None:
    host, risk, output = nessus.host_name(row["host"]), row["risk"].lower(), row["pluginoutput"]
    hosts.add(host)
    # A compliance row has its result under Risk, and its check's name in quotes at the start of the description.
    is_check = risk in ("failed", "passed", "warning", "error")
    check = row["description"].partition("\n")[0].rpartition(":")[0].strip('" ') if is_check else ""
    plugin, port = identity.whole_number(row["pluginid"]), identity.whole_number(row["port"])
    key = nessus.plugin_key(host, plugin, port, row["protocol"], check)
    if risk in ("none", "info", "passed", "warning", "error"):
        out.skip(undecided=key if risk in ("warning", "error") else "")
        return
    title = check or row["name"] or row["synopsis"]
    out.add(
        identity=key,
        place=(identity.digest(output),),
        tool="nessus",
        title=title,
        severity="high" if is_check else row["risk"],
        description=nessus.safe_output(title, row["description"])
        if is_check
        else f"{row['synopsis']}\n\n{row['description']}",
        rule=plugin,
        cves=cves_in(row["cve"]),
        cvss=score(*[row[name] for name in columns.NAMES["cvss"]]),
        location=nessus.service(port, row["protocol"]),
        asset=host,
        remediation="" if row["solution"] == "n/a" else row["solution"],
        url=row["seealso"].partition("\n")[0],
        evidence={"output": nessus.safe_output(title, output)},
    )
