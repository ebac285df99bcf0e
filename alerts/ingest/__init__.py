"""Records in, alerts out: the one way that alerts are made."""

from collections.abc import Iterable, Iterator

from alerts.ingest.batch import Batch
from alerts.ingest.receipt import Receipt
from alerts.records import AlertRecord, Outcome
from soc.accounts.models import Tenant

__all__ = ["Receipt", "ingest"]

BATCH_RECORDS = 1000
BATCH_BYTES = 8 * 1024 * 1024


def ingest(tenant: Tenant, outcomes: Iterable[Outcome], receipt: Receipt) -> Receipt:
    """Store what a reader yields, and count it on the receipt.

    Each batch commits by itself, which keeps memory and lock times small. If a later one fails, the receipt says what
    is stored, and sending everything again is safe.
    """
    for records in _batches(outcomes, receipt):
        Batch(tenant, records).store(receipt)
    return receipt


def _batches(outcomes: Iterable[Outcome], receipt: Receipt) -> Iterator[list[AlertRecord]]:
    records: list[AlertRecord] = []
    size = 0
    for number, outcome in enumerate(outcomes, start=1):
        receipt.note(number, outcome)
        if isinstance(outcome, AlertRecord):
            records.append(outcome)
            size += len(outcome.raw)
            if len(records) >= BATCH_RECORDS or size >= BATCH_BYTES:
                yield records
                records, size = [], 0
    if records:
        yield records
