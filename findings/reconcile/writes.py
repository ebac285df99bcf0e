"""The statements that carry out a plan, each with its history."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from hashlib import blake2b
from itertools import islice
from operator import attrgetter
from typing import Any, TypeVar

import orjson

from findings import sla
from findings.models import Finding, ImportRun
from findings.reconcile.plan import Known
from findings.records import FindingRecord
from findings.states import NO_LONGER_DETECTED, OPEN, Status, read_as, words
from findings.summary import search_document
from findings.workflow.status import CLEARED_ON_REOPENING
from soc.accounts.models import ReferenceCounter
from soc.activity import log
from soc.activity.models import Activity
from soc.core import sql
from soc.core.ids import uuid7

T = TypeVar("T")
Row = dict[str, Any]
ROWS_PER_STATEMENT = 2000
DETAILS = (
    *("tool", "title", "severity", "description", "rule", "cves", "cwes", "cvss", "component", "installed_version"),
    *("fixed_version", "location", "asset", "asset_aliases", "remediation", "url", "evidence"),
    *("subject_type", "subject_external_id"),
)
details_of = attrgetter(*DETAILS)

SIGHTING = "last_seen_at = %(now)s, times_seen = coalesce(f.times_seen, 1) + 1"
SEEN_SQL = f"UPDATE findings_finding f SET {SIGHTING} WHERE id = ANY(%(ids)s::uuid[])"
# The list of ids repeats the join, so that each batch goes through the primary key and never scans the table.
REWRITE_SQL = f"""
    UPDATE findings_finding f SET {SIGHTING}, {{assignments}}
    FROM json_populate_recordset(NULL::findings_finding, %(rows)s) AS new
    WHERE f.id = new.id AND f.id = ANY(%(ids)s::uuid[])
"""
RESOLVE_SQL = """
    UPDATE findings_finding SET status = 'resolved', resolved_from = status, resolved_at = %(now)s,
        resolved_reason = %(reason)s, resolved_by_run_id = %(run)s, updated_at = %(now)s
    WHERE id = ANY(%(ids)s::uuid[]) AND status = ANY(%(open)s)
    RETURNING id, reference, resolved_from
"""
RESTORE_SQL = """
    UPDATE findings_finding SET status = resolved_from, resolved_from = '', resolved_at = NULL,
        resolved_reason = '', resolved_by_run_id = NULL, updated_at = %(now)s
    WHERE id = ANY(%(ids)s::uuid[])
    RETURNING id, reference, status
"""


def batches(items: Iterable[T]) -> Iterator[list[T]]:
    rest = iter(items)
    return iter(lambda: list(islice(rest, ROWS_PER_STATEMENT)), [])


class Writer:
    """The caller holds the scope's lock, and has locked every row that it names."""

    def __init__(self, run: ImportRun, actor: log.Actor, now: datetime) -> None:
        self.run, self.now = run, now
        policy = sla.policy(run.tenant)
        self.deadlines = {severity: sla.deadline(policy, severity, now) for severity in [*policy, "info"]}
        shared = log.entry(run, "", "", actor=actor, run_id=run.pk)
        self.shared_entry = shared | {"subject_type": "finding", "created_at": now}

    def create(self, records: dict[str, FindingRecord]) -> None:
        references = ReferenceCounter.take(self.run.tenant_id, "FND", len(records))
        sql.insert_batches(map(self._new_rows, batches(zip(references, records.items(), strict=True))))

    def see(self, pairs: Sequence[tuple[Known, FindingRecord]]) -> None:
        same, changed = [], []
        for known, record in pairs:
            if known.digest == _digest(record):
                same.append(known.id)
            else:
                changed.append((known, record))
        if same:
            sql.execute(SEEN_SQL, {"ids": sql.array(same), "now": self.now})
        for batch in batches(changed):
            self._rewrite(batch, {})

    def reopen(self, pairs: Sequence[tuple[Known, FindingRecord]]) -> None:
        changes = CLEARED_ON_REOPENING | {"status": Status.REOPENED, "reopened_at": self.now}
        for batch in batches(pairs):
            self._rewrite(batch, changes)
            history = []
            for known, record in batch:
                text = f"Reopened: detected again by {record.tool}"
                entry = self._entry(known.id, known.reference, "reopened", text, Status.RESOLVED, Status.REOPENED)
                entry["metadata"] = entry["metadata"] | {"due_at": self.deadlines[record.severity]["due_at"]}
                history.append(entry)
            log.write(history)

    def resolve(self, ids: Iterable[object]) -> int:
        params = {"ids": sql.array(ids), "open": sql.array(OPEN), "reason": NO_LONGER_DETECTED}
        rows = sql.fetch(RESOLVE_SQL, params | {"now": self.now, "run": self.run.pk})
        text = "Resolved: no longer detected"
        for batch in batches(rows):
            log.write(self._entry(pk, name, "auto_resolved", text, read_as(was), "resolved") for pk, name, was in batch)
        return len(rows)

    def restore(self, ids: Iterable[object]) -> int:
        rows = sql.fetch(RESTORE_SQL, {"ids": sql.array(ids), "now": self.now})
        for batch in batches(rows):
            log.write(
                self._entry(
                    pk, name, "restored", f"Back to {words(to)}: the import was undone", "resolved", read_as(to)
                )
                for pk, name, to in batch
            )
        return len(rows)

    def _new_rows(self, batch: list[tuple[str, tuple[str, FindingRecord]]]) -> list[sql.Table]:
        run, now = self.run, self.now
        shared = {"tenant_id": run.tenant_id, "finding_type": run.finding_type, "status": Status.NEW, "times_seen": 1}
        shared |= dict.fromkeys(["first_seen_at", "last_seen_at", "created_at", "updated_at"], now)
        rows: list[Row] = [
            self._details(uuid7(), reference, key, record) | self.deadlines[record.severity]
            for reference, (key, record) in batch
        ]
        history = [
            {
                "id": uuid7(),
                "subject_id": row["id"],
                "subject_label": row["reference"],
                "description": f"Detected by {row['tool']}",
            }
            for row in rows
        ]
        created = self.shared_entry | {"type": "created", "new_value": Status.NEW}
        created = {name: value for name, value in created.items() if name not in history[0]}
        return [sql.Table(Finding, rows, shared), sql.Table(Activity, history, created)]

    def _rewrite(self, batch: list[tuple[Known, FindingRecord]], reopening: Row) -> None:
        rows, history = [], []
        for known, record in batch:
            row = self._details(known.id, known.reference, known.key, record) | {"updated_at": self.now}
            rows.append(row | reopening | self.deadlines[record.severity] if reopening else row)
            if (was := known.severity) != record.severity:
                text = f"Changed severity from {was} to {record.severity}, as {record.tool} now reports"
                history.append(self._entry(known.id, known.reference, "severity_changed", text, was, record.severity))
        assignments = ", ".join(f"{name} = new.{name}" for name in rows[0] if name != "id")
        params = {"rows": sql.as_json(rows), "ids": sql.array(row["id"] for row in rows), "now": self.now}
        sql.execute(REWRITE_SQL.format(assignments=assignments), params)
        log.write(history)

    def _details(self, id: object, reference: str, key: str | None, record: FindingRecord) -> Row:
        row = dict(zip(DETAILS, details_of(record), strict=True))
        row.update(id=id, reference=reference, scope_key=self.run.scope_key, recurrence_key=key, fingerprint=key)
        row.update(details_digest=_digest(record), search=search_document(row))
        return row

    def _entry(self, id: object, reference: str, type: str, text: str, before: str | None, after: str) -> Row:
        own = {"id": uuid7(), "subject_id": id, "subject_label": reference, "type": type, "description": text}
        return self.shared_entry | own | {"previous_value": before, "new_value": after}


def _digest(record: FindingRecord) -> int:
    return int.from_bytes(blake2b(orjson.dumps(details_of(record)), digest_size=8).digest(), signed=True)
