import json

from django.core.files.uploadedfile import SimpleUploadedFile

from findings.drift.workflow.base import unaccepted
from tests.access.cases import SECRET, posts, reads
from tests.findings.drift.examples import SCOPE, policy, scope_of, send, set_baseline


def build(world):
    world.baseline = set_baseline(world.tenant, [policy()])
    send(world.tenant, [policy(SECRET)], scope=SECRET)
    for export in ([policy(SECRET)], [policy(SECRET, note=SECRET)], []):
        send(world.tenant, export)
    world.drift_scope = scope_of(world.tenant)


def upload(world):
    return {"scope": SCOPE, "export": SimpleUploadedFile("a.json", json.dumps([policy()]).encode())}


def held(world):
    return {"version": world.drift_scope.held_version}


CASES = [
    *reads("drift", "backfill"),
    *reads("drift-scope", of="drift_scope"),
    *posts("backfill-start"),
    *posts("drift-upload", data=upload),
    *posts("api-drift", data=policy(), query={"scope": "walked"}),
    *posts("drift-accept", of="drift_scope", data=lambda world: {"version": unaccepted(world.drift_scope)[0].version}),
    *posts("drift-accept-all", of="drift_scope", data=lambda world: {"version": world.drift_scope.version}),
    *posts("drift-confirm", "drift-discard", of="drift_scope", data=held),
    *posts("drift-baseline", of="drift_scope", data={"baseline": "Standard"}),
]
