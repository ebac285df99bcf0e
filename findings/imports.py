"""From a report's bytes to its run: within the request, or as an operation that a worker finishes."""

import tempfile
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from typing import IO, Any

from django.conf import settings

from findings import receipts, scanners
from findings.models import ImportRun
from findings.reconcile import clean_scope, reconcile
from soc.accounts.capabilities import Capability
from soc.accounts.models import Membership, Tenant
from soc.intake.errors import too_large
from soc.intake.options import DEFAULT_OPTIONS, ReadOptions
from soc.intake.values import as_line
from soc.operations import runs
from soc.operations.models import OperationRun

KIND = "import_findings"


@dataclass(frozen=True)
class Delivery:
    """What a sender says about a report."""

    scope: str
    format: str = ""
    file_name: str = ""
    allow_mass_resolve: bool = False
    dry_run: bool = False
    options: ReadOptions = DEFAULT_OPTIONS

    def checked(self) -> "Delivery":
        """Refuses what can be refused before the report is read."""
        if name := self.format.strip().lower():
            scanners.label(name)
        return replace(self, scope=clean_scope(self.scope), format=name, file_name=as_line(self.file_name, 200))


def import_report(
    tenant: Tenant,
    stream: IO[bytes],
    delivery: Delivery,
    *,
    actor: Membership | None,
    queued_at: datetime | None = None,
) -> ImportRun:
    """The whole report is read first, so one that is refused changes nothing."""
    delivery = delivery.checked()
    return reconcile(
        tenant,
        delivery.scope,
        scanners.read(stream, format=delivery.format, options=delivery.options),
        actor=actor,
        file_name=delivery.file_name,
        allow_mass_resolve=delivery.allow_mass_resolve,
        dry_run=delivery.dry_run,
        queued_at=queued_at,
    )


def queue_report(stream: IO[bytes], delivery: Delivery, *, actor: Membership) -> OperationRun:
    actor.require(Capability.FINDINGS_IMPORT)
    delivery = delivery.checked()
    title = f"{'Dry run of' if delivery.dry_run else 'Import'} {delivery.file_name or 'a report'} into {delivery.scope}"
    # To a file first, so that no transaction waits on a slow sender.
    with tempfile.TemporaryFile() as file:
        while chunk := stream.read(runs.CHUNK_BYTES):
            file.write(chunk)
            if file.tell() > settings.SOC_MAX_REPORT_BYTES:
                raise too_large("The report", settings.SOC_MAX_REPORT_BYTES, "SOC_MAX_REPORT_BYTES")
        file.seek(0)
        return runs.start(actor.tenant, KIND, title, initiator=actor, upload=file, params=asdict(delivery))


@runs.kind(KIND)
def step(operation: OperationRun) -> bool:
    """One step, because an import is one transaction."""
    actor = operation.actor
    params: dict[str, Any] = operation.params | {"options": ReadOptions(**operation.params["options"])}
    with runs.open_upload(operation) as stream:
        run = import_report(operation.tenant, stream, Delivery(**params), actor=actor, queued_at=operation.created_at)
    operation.total = operation.done = run.received
    operation.result, operation.summary = receipts.as_dict(run), receipts.as_text(run)
    operation.caveat = run.caveat
    operation.result_url = "" if run.dry_run else run.get_absolute_url()
    return True
