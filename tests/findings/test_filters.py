from datetime import UTC, datetime

import pytest

from findings.reconcile import confirm
from tests.findings.factories import LEGACY, make_finding, scan, send
from tests.findings.scanners.reports import nessus, nessus_host, nessus_item


def day(number):
    return datetime(2021, 3, number, tzinfo=UTC)


def titles(api, query):
    return [item["title"] for item in api.get(f"/api/v1/findings?{query}").json()["items"]]


def test_each_filter_lists_exactly_its_findings(tenant, analyst, api):
    make_finding(tenant, title="late", now=day(1), asset="Web-01", cves=["CVE-2030-1234"], fixed_version="2")
    make_finding(tenant, title="fixed", now=day(2), stored={"status": "resolved", "resolved_at": day(5)})
    make_finding(tenant, title="accepted", now=day(3), stored={"status": "risk_accepted", "closed_at": day(5)})
    make_finding(tenant, title="closed", now=day(4), stored={"status": "closed", "closed_at": day(5)})
    make_finding(tenant, title="mine", scope="lab", severity="low", tool="trivy", stored={"assignee": analyst.user})
    make_finding(tenant, title="legacy", now=day(2), stored=LEGACY | {"status": "acknowledged"})
    expected = {
        "": ["late", "fixed", "accepted", "closed", "mine", "legacy"],
        "status=open": ["late", "mine", "legacy"],
        "status=triaged": ["legacy"],
        "status=acknowledged": ["legacy"],
        "overdue=true": ["late"],
        "opened_since=2021-03-02&opened_until=2021-03-03": ["fixed", "legacy"],
        "fixed_since=2021-03-05&fixed_until=2021-03-06": ["fixed"],
        "fixed_until=2021-03-05": [],
        "accepted_since=2021-03-05": ["accepted"],
        "due_since=2021-03-09&due_until=2021-03-11": ["fixed", "accepted"],
        **{query: ["mine"] for query in ("scope=lab", "severity=low", "tool=Trivy", "assignee=me")},
        **{query: ["late"] for query in ("entity=WEB-01", "q=cve-2030-1234", "q=fnd-1", "fix_available=true")},
        "entity=web": [],
    }
    assert {query: titles(api, query) for query in expected} == expected


def test_nessus_host_is_found_by_its_other_names(api):
    host = nessus_host(
        nessus_item(), name="192.0.2.7", **{"host-fqdn": "web-01.corp.example", "netbios-name": "WEB-01"}
    )
    send(api, nessus(host))
    for name in ("192.0.2.7", "Web-01", "web-01.corp.example"):
        assert titles(api, f"entity={name}") == ["Old TLS"]


def test_counts_of_a_run_equal_the_lists_they_link_to(tenant, analyst, api):
    scan(tenant, "back", "same")
    scan(tenant, "same", "gone")
    run = scan(tenant, "back", "same", "new", hold="Why")
    assert titles(api, f"held_in={run.pk}") == ["gone"]
    confirm(run.pk, actor=analyst)
    listed = [titles(api, f"{change}_in={run.pk}") for change in ("created", "reopened", "resolved", "held")]
    assert listed == [["new"], ["back"], ["gone"], []]


@pytest.mark.parametrize("query", ["status=fixed", "overdue=maybe", "due_since=soon", "held_in=7", "scope=%00"])
def test_bad_filter_is_refused_by_name(api, query):
    answer = api.get(f"/api/v1/findings?{query}")
    assert (answer.status_code, list(answer.json()["errors"])) == (400, [query.partition("=")[0]])
