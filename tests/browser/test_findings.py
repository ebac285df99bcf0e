import pytest
from playwright.sync_api import expect

from findings import demo
from findings.models import Finding, ImportRun
from tests.browser.fixtures import LOOKS, assert_accessible
from tests.findings.factories import by_title, make_findings, native, scan
from tests.support import finish_operations, fresh


def upload(page, body):
    page.goto("/findings/upload")
    page.get_by_label("Report").set_input_files({"name": "scan.json", "mimeType": "text/plain", "buffer": body})
    page.get_by_label("Scope").fill("shop/api")
    page.get_by_role("button", name="Import", exact=True).click()
    expect(page.locator("#outcome")).to_contain_text("Waiting for a worker")
    finish_operations()


def test_upload_triage_resolve_and_reimport_reopens(visit, analyst):
    page = visit(analyst, "/findings")
    expect(page.get_by_text("No findings yet")).to_be_visible()
    upload(page, native("Old TLS"))
    page.get_by_role("link", name="See the result").click()
    page.get_by_role("link", name="1 created").click()
    page.get_by_role("link", name="Old TLS").click()
    panel, status = page.locator("#panel"), page.locator("#finding-status")
    panel.get_by_role("button", name="Triage").click()
    expect(status).to_have_text("Triaged")
    panel.get_by_role("button", name="Resolve…").click()
    panel.locator("#resolved-form").get_by_label("Reason").fill("Turned it off")
    panel.get_by_role("button", name="Resolve", exact=True).click()
    expect(status).to_have_text("Resolved")
    expect(page.locator("[data-row]")).to_contain_text("Resolved")

    upload(page, native("Old TLS"))
    expect(page.locator("#outcome")).to_contain_text("1 reopened")
    page.goto("/findings")
    page.get_by_role("link", name="Old TLS").click()
    expect(status).to_have_text("Reopened")
    expect(page.locator("#recurrence dt")).to_have_text(["Reopened", "Resolved", "Detected"])


def test_a_long_title_and_path_leave_the_file_and_line_in_sight(visit, tenant, analyst):
    make_findings(tenant, 1)
    Finding.objects.for_tenant(tenant).update(title="Long title " * 20, location="folder/" * 40 + "login.js:42")
    place = visit(analyst, "/findings").locator(".place")
    text, cell = place.locator("bdi").bounding_box(), place.locator("..").bounding_box()
    assert text["x"] < cell["x"] < text["x"] + text["width"] <= cell["x"] + cell["width"]


def test_held_import_is_confirmed_then_undone(visit, tenant, analyst):
    scan(tenant, "a", "b")
    page = visit(analyst, scan(tenant, hold="The report is empty.").get_absolute_url())
    page.get_by_role("button", name="Confirm and resolve 2").click()
    page.get_by_role("button", name="Undo and restore 2").click()
    expect(page.locator("#toasts")).to_contain_text("2 of 2 restored")
    assert {finding.status for finding in by_title(tenant).values()} == {"new"}


def test_ticked_findings_are_closed_with_one_reason(visit, tenant, analyst):
    findings = make_findings(tenant, 2)
    page = visit(analyst, "/findings")
    page.get_by_label("Tick every row on this page").check()
    page.get_by_role("button", name="Close", exact=True).click()
    page.locator("#bulk-closed").get_by_label("Reason").fill("Test data")
    page.locator("#bulk-closed").get_by_role("button", name="Apply").click()
    expect(page.get_by_text("No findings match these filters")).to_be_visible()
    assert [fresh(finding).closed_reason for finding in findings] == ["Test data"] * 2


@pytest.mark.parametrize("look", LOOKS)
def test_pages_are_accessible(visit, tenant, boss, look):
    demo.populate(dict.fromkeys(["lead", "senior", "analyst1", "analyst2"], boss))
    finding = Finding.objects.for_tenant(tenant).get(status="reopened", component__gt="")
    run = ImportRun.objects.for_tenant(tenant).get(state="held")
    page = visit(boss, "/findings", **look)
    assert_accessible(page)
    for path in (
        finding.get_absolute_url(),
        run.get_absolute_url(),
        "/findings/upload",
        "/findings/scopes",
        "/findings/scope?key=shop/api",
    ):
        page.goto(path)
        assert_accessible(page)
