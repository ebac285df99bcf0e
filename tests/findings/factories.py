import itertools
from urllib.parse import urlencode

import orjson
from django.utils import timezone

from findings.models import Finding
from findings.reconcile import reconcile
from findings.records import FindingRecord, Report

numbers = itertools.count(1)
LEGACY = dict.fromkeys(["recurrence_key", "first_seen_at", "last_seen_at", "times_seen", "due_at", "sla_days"])
"""As `stored`, makes a row like an older system's."""


def record(identity, **fields):
    return FindingRecord(**{"identity": identity, "tool": "native", "title": identity, "severity": "high"} | fields)


def report(*records, **fields):
    """Each record is a FindingRecord, or just an identity."""
    records = [record(item) if isinstance(item, str) else item for item in records]
    tools = {item.tool for item in records} or {"native"}
    return Report(**{"format": "native", "tools": tools, "records": records} | fields)


def scan(tenant, *records, scope="shop", **options):
    return reconcile(tenant, scope, report(*records), **options)


def by_title(tenant):
    return {finding.title: finding for finding in Finding.objects.for_tenant(tenant)}


def make_findings(tenant, count, *, scope="shop", now=None, stored=None, **fields):
    """Findings made by a real import from record `fields`, resolving none. `stored` then sets other columns."""
    records = [record(f"Finding {number}", **fields) for number in itertools.islice(numbers, count)]
    reconcile(tenant, scope, report(*records, assets=set()), now=now)
    newest = Finding.objects.for_tenant(tenant).order_by("-reference").values_list("pk", flat=True)[:count]
    findings = Finding.objects.for_tenant(tenant).filter(pk__in=list(newest))
    if stored:
        column = {"resolved": "resolved_at", "closed": "closed_at", "risk_accepted": "closed_at"}.get(
            stored.get("status")
        )
        findings.update(**({column: timezone.now()} if column else {}) | stored)
    return list(findings.order_by("reference"))


def make_finding(tenant, **fields):
    return make_findings(tenant, 1, **fields)[0]


def native(*titles, severity="high", **envelope):
    """A report's bytes."""
    return orjson.dumps({"findings": [{"title": title, "severity": severity} for title in titles]} | envelope)


def send(api, body, **query):
    return api.post(f"/api/v1/findings/imports?{urlencode({'scope': 'shop'} | query)}", body, content_type="text/plain")
