"""An alert's columns as a plain dict, made from its first record and changed by later ones."""

from datetime import datetime
from typing import Any
from uuid import UUID

from alerts.records import MAX_ITEMS, AlertRecord
from alerts.states import ENDED, Disposition, Status
from alerts.summary import ANCHOR_KINDS, content_document
from soc.core.ids import uuid7
from soc.core.severity import RANK

Row = dict[str, Any]


def seen_at(record: AlertRecord, now: datetime) -> datetime:
    """A source's clock may be ahead, and that must not postpone a deadline."""
    return min(record.time, now) if record.time else now


def new_alert(record: AlertRecord, tenant_id: UUID, now: datetime) -> Row:
    seen = seen_at(record, now)
    dismissed = record.status == Status.FALSE_POSITIVE
    row = {
        "id": uuid7().hex,
        "tenant_id": tenant_id,
        "title": record.title,
        "description": record.description,
        "severity": record.severity,
        "source_severity": record.severity,
        "priority": record.priority or RANK[record.severity],
        "category": record.category,
        "connector_type": record.connector_type,
        "rule": record.rule,
        "external_id": record.external_id,
        "group_key": record.group_key,
        "url": record.url,
        **dict.fromkeys(ANCHOR_KINDS, ""),
        "entities": [],
        "tags": record.tags,
        "techniques": record.techniques,
        "ai_recommendations": record.recommendations,
        "first_seen": seen,
        "last_seen": seen,
        "times_seen": 1,
        "status": record.status,
        "ended_at": now if record.status in ENDED else None,
        "disposition": Disposition.FALSE_POSITIVE.value if dismissed else Disposition.UNDETERMINED.value,
        "disposition_set_at": now if dismissed else None,
        "picked_up_at": None,
        "suppressed_by_id": None,
        "suppression_key": None,
        "times_suppressed": 0,
        "created_at": now,
        "updated_at": now,
    }
    _add_entities(row, record)
    row["search"] = content_document(row)
    return row


def merge(row: Row, record: AlertRecord, now: datetime) -> None:
    row["times_seen"] += 1
    row["last_seen"] = max(row["last_seen"], seen_at(record, now))
    _add_entities(row, record)
    # Compared with what the source said before, so that a mere repeat does not undo an analyst's downgrade.
    rank = RANK[record.severity]
    if rank < RANK[row["source_severity"]]:
        row["source_severity"] = record.severity
        if rank < RANK[row["severity"]] and (row["ended_at"] is None or is_suppressed(row)):
            if row["priority"] == RANK[row["severity"]]:
                row["priority"] = rank
            row["severity"] = record.severity


def is_suppressed(row: Row) -> bool:
    """As `Alert.is_suppressed`."""
    return bool(row["suppressed_by_id"] and row["ended_at"] and not row["picked_up_at"])


def count_suppressed(row: Row, now: datetime) -> None:
    """The alert ends anew with each record, so that retention and the retry window run from the latest."""
    row.update(times_suppressed=row["times_suppressed"] + 1, ended_at=now)


def _add_entities(row: Row, record: AlertRecord) -> None:
    known = {(entity["kind"], entity["value"].casefold()) for entity in row["entities"]}
    for kind, value in record.entities:
        if kind in ANCHOR_KINDS and not row[kind]:
            row[kind] = value
        if (kind, value.casefold()) not in known and len(known) < MAX_ITEMS:
            known.add((kind, value.casefold()))
            row["entities"].append({"kind": kind, "value": value})
            row["search"] = ""  # to be made again
