"""Small policies in Graph's shape, and ways to send them."""

import io
import json
import zipfile

from findings.drift import changes, exports, workflow
from findings.drift.masking import Masker
from findings.drift.matching import assign_subjects
from findings.drift.models import DriftScope
from findings.models import Finding

MASKER = Masker("tests")
SCOPE = "intune/main"


def policy(name="Compliance", **fields):
    return {"@odata.type": "#microsoft.graph.windows10CompliancePolicy", "displayName": name} | fields


def several(count, **fields):
    return [policy(f"Policy {number}", **fields) for number in range(count)]


def group(name, kind="groupAssignmentTarget", **target):
    return {"target": {"@odata.type": f"#microsoft.graph.{kind}", "groupId": name} | target}


def catalog(*instances):
    settings = [{"id": str(number), "settingInstance": instance} for number, instance in enumerate(instances)]
    return {"name": "Catalog", "technologies": "mdm", "settings": settings, "settingCount": len(settings)}


def choice(name, option, *children):
    return {"settingDefinitionId": name, "choiceSettingValue": {"value": f"{name}_{option}", "children": children}}


def simple(name, value, **more):
    return {"settingDefinitionId": name, "simpleSettingValue": {"value": value} | more}


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content if isinstance(content, bytes | str) else json.dumps(content))
    return buffer.getvalue()


def read(content, masker=MASKER):
    return exports.read(io.BytesIO(content if isinstance(content, bytes) else json.dumps(content).encode()), masker)


def compare(before, after):
    old, new = read(before).policies, read(after).policies
    assign_subjects(old)
    assign_subjects(new, old)
    return changes.since_accepted(old, new)


def rows(before, after):
    return [(row["setting"], row["before"], row["after"]) for each in compare(before, after) for row in each.rows]


def send(tenant, content, *, scope=SCOPE, actor=None, **options):
    export = read(content, workflow.masker_for(tenant.workspace_id))
    return workflow.receive(tenant, scope, export, actor=actor, **options)


def set_baseline(tenant, content, name="Standard", actor=None):
    export = read(content, workflow.masker_for(tenant.workspace_id))
    return workflow.save_baseline(tenant.workspace, name, export, actor=actor)


def scope_of(tenant):
    return DriftScope.objects.for_tenant(tenant).get(key=SCOPE)


def findings(tenant):
    return list(Finding.objects.for_tenant(tenant).order_by("reference"))


def states(tenant):
    return {finding.title: finding.status for finding in findings(tenant)}
