import io
import json

from findings.backfill import legacy, loading, operation
from findings.models import Finding
from soc.intake.options import ReadOptions
from soc.operations import runs


def old(id, **fields):
    usual = {"title": str(id), "severity": "high", "status": "new", "scope_key": "intune/main"}
    return {"id": id, "created_at": "2024-01-01T00:00:00Z"} | usual | fields


def old_drift(id, **fields):
    return old(id, **{"finding_type": "drift", "subject_external_id": "p", "change_type": "modified"} | fields)


def load(tenant, content, **options):
    data = content if isinstance(content, bytes) else json.dumps(content).encode()
    return loading.load(tenant, legacy.read(io.BytesIO(data), ReadOptions(**options)))


def backfill(tenant, actor=None):
    run = runs.execute(operation.start(tenant, actor=actor).pk)
    assert run.state == "succeeded", run.summary
    return run


def everything(tenant):
    return list(Finding.objects.for_tenant(tenant).order_by("pk").values())
