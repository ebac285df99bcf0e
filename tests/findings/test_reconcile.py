from datetime import timedelta

import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from findings import workflow
from findings.models import Finding, ImportRun
from findings.reconcile import reconcile
from findings.records import Coverage
from soc.activity.models import Activity
from soc.core.errors import Conflict, Invalid
from tests.findings.factories import LEGACY, by_title, make_finding, record, report, scan
from tests.support import fresh, history, together

DAY = timedelta(days=1)


def names(count):
    return [f"n{number}" for number in range(count)]


def statuses(tenant):
    return {title: finding.status for title, finding in by_title(tenant).items()}


def test_new_finding_has_its_details_deadline_and_history(tenant):
    run = scan(tenant, record("a", cves=["CVE-2030-1"], cvss=7.5, evidence={"port": 1}, fixed_version="2"))
    finding = by_title(tenant)["a"]
    assert (finding.status, finding.times_seen, finding.sla_days) == ("new", 1, 7)
    assert finding.due_at == finding.first_seen_at + 7 * DAY
    assert (finding.cves, finding.cvss, finding.evidence) == (["CVE-2030-1"], 7.5, {"port": 1})
    assert (len(finding.recurrence_key), finding.fingerprint) == (64, finding.recurrence_key)
    [event] = history(finding)
    assert (event.type, event.subject_label, event.metadata) == ("created", finding.reference, {"run_id": str(run.pk)})


def test_same_report_twice_creates_and_resolves_nothing(tenant):
    scan(tenant, "a", "b")
    before = by_title(tenant)["a"]
    run = scan(tenant, "a", "b")
    after = by_title(tenant)["a"]
    assert (run.created, run.resolved, run.seen) == (0, 0, 2)
    assert (after.times_seen, after.due_at, after.last_seen_at) == (2, before.due_at, run.created_at)


def test_repeats_merge_and_the_worst_speaks_for_them(tenant):
    run = scan(tenant, record("a", severity="low"), record("a", severity="critical"), record("a"))
    assert (run.received, run.created, run.merged, by_title(tenant)["a"].severity) == (3, 1, 2, "critical")


def test_changed_severity_is_recorded_and_leaves_the_deadline(tenant):
    scan(tenant, record("a", severity="low"))
    due_at = by_title(tenant)["a"].due_at
    scan(tenant, record("a", severity="critical", location="new.py"))
    finding = by_title(tenant)["a"]
    assert (finding.severity, finding.location, finding.due_at, finding.sla_days) == ("critical", "new.py", due_at, 30)
    assert [(row.previous_value, row.new_value) for row in history(finding, "severity_changed")] == [
        ("low", "critical")
    ]


def test_finding_that_goes_and_returns_is_one_row_with_a_new_deadline(tenant):
    scan(tenant, "a", now=timezone.now() - 20 * DAY)
    assert scan(tenant).resolved == 1
    finding = by_title(tenant)["a"]
    assert (finding.status, finding.resolved_reason) == ("resolved", "no_longer_detected")
    run = scan(tenant, record("a", severity="critical"))
    assert (fresh(finding).status, finding.resolved_at, finding.resolved_reason) == ("reopened", None, "")
    assert (finding.reopened_at, finding.due_at, finding.sla_days) == (run.created_at, run.created_at + 3 * DAY, 3)
    assert [row.type for row in history(finding)] == ["created", "auto_resolved", "severity_changed", "reopened"]


@pytest.mark.parametrize("status", ["closed", "risk_accepted"])
def test_scan_never_overrides_a_persons_decision(tenant, senior, status):
    scan(tenant, "a")
    finding = workflow.transition(by_title(tenant)["a"].pk, status, actor=senior, reason="Known")
    assert (scan(tenant, "a").seen, scan(tenant).resolved) == (1, 0)
    assert (fresh(finding).status, finding.closed_reason, finding.times_seen) == (status, "Known", 2)


def test_resolving_stays_within_tenant_scope_and_tool(tenant, outsider):
    scan(outsider.tenant, "mine")
    scan(tenant, "elsewhere", scope="other")
    scan(tenant, "mine", record("other tool", tool="trivy"))
    assert scan(tenant).resolved == 1
    assert statuses(tenant) == {"mine": "resolved", "elsewhere": "new", "other tool": "new"}
    assert statuses(outsider.tenant) == {"mine": "new"}


def test_unreached_assets_and_undecided_checks_stay_open(tenant):
    scan(tenant, record("gone", asset="h1"), record("unsure", asset="h1"), record("unreached", asset="h2"))
    reconcile(tenant, "shop", report(assets={"h1"}, undecided={"unsure"}))
    assert statuses(tenant) == {"gone": "resolved", "unsure": "new", "unreached": "new"}


def test_partial_report_adds_but_never_resolves(tenant):
    scan(tenant, "a")
    run = reconcile(tenant, "shop", report("b", coverage=Coverage.PARTIAL, reason="Failed."), allow_mass_resolve=True)
    assert (run.state, run.reason, run.held, statuses(tenant)) == ("partial", "Failed.", 0, {"a": "new", "b": "new"})


def test_older_report_resolves_reopens_and_rewrites_nothing(tenant):
    now = timezone.now()
    reconcile(tenant, "shop", report("fixed", "both", time=now - 2 * DAY))
    reconcile(tenant, "shop", report("recent", "both", time=now))
    late = report("fixed", record("both", severity="low"), time=now - DAY)
    run = reconcile(tenant, "shop", late, allow_mass_resolve=True)
    assert (run.state, run.seen, run.reopened, run.resolved) == ("outdated", 2, 0, 0)
    assert statuses(tenant) == {"fixed": "resolved", "both": "new", "recent": "new"}
    assert by_title(tenant)["both"].severity == "high"


def test_another_tools_later_scan_does_not_outdate_a_report(tenant):
    scan(tenant, "a")
    reconcile(tenant, "shop", report(record("b", tool="trivy"), time=timezone.now()))
    assert reconcile(tenant, "shop", report(time=timezone.now() - DAY)).resolved == 1


@pytest.mark.parametrize(("known", "kept", "held"), [(19, 0, 0), (20, 0, 20), (40, 20, 0), (41, 20, 21)])
def test_resolving_over_half_and_at_least_twenty_is_held(tenant, known, kept, held):
    scan(tenant, *names(known))
    run = scan(tenant, *names(kept))
    assert (run.held, run.resolved) == (held, known - kept - held)
    assert list(statuses(tenant).values()).count("resolved") == run.resolved


def test_allow_mass_resolve_lifts_every_hold_but_a_forced_one(tenant):
    scan(tenant, *names(25))
    assert scan(tenant, hold="A file is unreadable.", allow_mass_resolve=True).held == 25
    assert reconcile(tenant, "shop", report(coverage=Coverage.UNCERTAIN), allow_mass_resolve=True).resolved == 25


def test_dry_run_predicts_the_receipt_and_writes_nothing(tenant):
    scan(tenant, "back", "same")
    scan(tenant, "same", "gone")

    def everything():
        return [
            list(model.objects.for_tenant(tenant).order_by("pk").values()) for model in (Finding, ImportRun, Activity)
        ]

    before, dry = everything(), scan(tenant, "back", "same", "new", dry_run=True)
    assert everything() == before
    for run in (dry, scan(tenant, "back", "same", "new")):
        assert (run.created, run.reopened, run.seen, run.resolved, run.dry_run) == (1, 1, 1, 1, run is dry)


def test_drift_brings_its_own_key_and_subject(tenant):
    change = record("x", tool="drift", recurrence_key="f" * 64, subject_type="policy", subject_external_id="7")
    scan(tenant, change, finding_type="drift")
    finding = by_title(tenant)["x"]
    assert (finding.recurrence_key, finding.fingerprint, finding.finding_type) == ("f" * 64, "f" * 64, "drift")
    assert (finding.subject_type, finding.subject_external_id) == ("policy", "7")
    assert reconcile(tenant, "shop", report(tools={"drift"})).resolved == 0, "a scanner cannot speak for drift"


def test_import_rolls_back_with_its_callers_transaction(tenant):
    with transaction.atomic():
        scan(tenant, "a")
        transaction.set_rollback(True)
    assert (statuses(tenant), ImportRun.objects.for_tenant(tenant).count()) == ({}, 0)


def test_legacy_row_without_a_key_is_never_resolved_by_a_scan(tenant):
    finding = make_finding(tenant, stored=LEGACY)
    assert (scan(tenant).resolved, fresh(finding).status) == (0, "new")


@pytest.mark.parametrize("scope", ["", "  ", "a\nb", "a\x00", "x" * 201])
def test_unusable_scope_is_refused(tenant, scope):
    with pytest.raises(Invalid, match="scope"):
        scan(tenant, "a", scope=scope)


def test_statements_do_not_grow_with_the_report(tenant):
    counts = []
    for size in (3, 300):
        with CaptureQueriesContext(connection) as queries:
            for titles in (names(size), names(size), [], names(size)):
                scan(tenant, *titles, scope=f"s{size}", allow_mass_resolve=True)
        counts.append(len(queries))
    assert counts[0] == counts[1]


@pytest.mark.django_db(transaction=True)
def test_simultaneous_imports_of_one_scope_take_turns(tenant):
    titles = names(50)
    runs = together(*[lambda order=order: scan(tenant, *titles[::order]) for order in (1, -1, 1, -1)])
    assert sorted(run.created for run in runs) == [0, 0, 0, 50]
    assert {finding.times_seen for finding in by_title(tenant).values()} == {4}


@pytest.mark.django_db(transaction=True)
def test_close_that_races_a_scan_either_stands_or_is_refused(tenant, analyst):
    def close(finding):
        try:
            return workflow.transition(finding.pk, "closed", actor=analyst, reason="Not ours").status
        except Conflict:
            return "resolved"

    scan(tenant, *names(6))
    findings = list(by_title(tenant).values())
    run, *outcomes = together(lambda: scan(tenant), *[lambda finding=finding: close(finding) for finding in findings])
    assert [fresh(finding).status for finding in findings] == outcomes
    assert run.resolved == outcomes.count("resolved")
