"""Real scanners' reports, against their manifest."""

import json

from findings.models import Finding
from tests.findings.factories import send

REPEATS = {"grype/image-all-fields.json": 1, "nuclei/v3-json-array.json": 1}
"""Records that repeat another of their report. All others must stay distinct findings."""


def test_every_sample_agrees_with_its_manifest_and_imports_twice_without_change(samples, tenant, api):
    entries = json.loads((samples / "findings/manifest.json").read_text())
    reports = [entry for entry in entries if entry["format"] != "drift"]
    assert reports
    for entry in reports:
        name = entry["file"]
        first, second = (send(api, (samples / "findings" / name).read_bytes(), scope=name).json() for _ in range(2))
        assert (first["format"], first["received"]) == (entry["format"], entry["results"]), name
        for receipt in (first, second):
            assert sum(receipt[count] for count in ("created", "reopened", "seen", "merged")) == entry["failing"], name
        assert [second[count] for count in ("created", "reopened", "resolved", "held")] == [0, 0, 0, 0], name
        assert Finding.objects.for_tenant(tenant).filter(scope_key=name).count() == first["created"], name
        assert first["merged"] == REPEATS.get(name, 0), name
