import pytest
from playwright.sync_api import expect

from findings.drift import demo
from findings.drift.models import DriftScope
from tests.browser.fixtures import LOOKS, assert_accessible
from tests.findings.backfill.examples import load, old
from tests.findings.drift.examples import SCOPE, findings, policy, send, several, zipped
from tests.support import finish_operations


def upload(page, policies):
    file = {"name": "export.zip", "mimeType": "application/zip", "buffer": zipped({"all.json": policies})}
    page.locator("#export").set_input_files(file)
    page.get_by_role("button", name="Compare", exact=True).click()


def test_upload_see_the_change_confirm_a_loss_and_accept(visit, senior):
    page = visit(senior, "/findings/drift")
    page.get_by_label("Scope", exact=True).fill(SCOPE)
    upload(page, several(3, state="enabled"))
    expect(page.get_by_role("heading", name="No drift")).to_be_visible()
    page.get_by_role("button", name="Upload an export").click()
    upload(page, several(1, state="disabled"))
    page.get_by_role("button", name="Confirm and compare").click()
    expect(page.locator(".diff ins")).to_have_text(["disabled"])
    page.get_by_role("button", name="Accept: Settings changed").click()
    expect(page.locator(".change")).to_have_count(2)
    page.get_by_role("button", name="Accept the whole snapshot").click()
    page.get_by_role("button", name="Accept 2 changes").click()
    expect(page.get_by_role("heading", name="No drift")).to_be_visible()


def test_a_finding_s_page_accepts_only_what_it_showed(visit, tenant, senior):
    send(tenant, [policy(length=14)])
    send(tenant, [policy(length=12)])
    page = visit(senior, findings(tenant)[0].get_absolute_url())
    expect(page.locator(".diff ins")).to_have_text("12")
    send(tenant, [policy(length=4)])
    page.get_by_role("button", name="Accept this change").click()
    expect(page.locator("#toasts")).to_contain_text("Nothing was accepted")
    page.reload()
    expect(page.locator(".diff ins")).to_have_text("4")
    page.get_by_role("button", name="Accept this change").click()
    expect(page.locator("#toasts")).to_contain_text("Accepted. Settings changed")
    assert findings(tenant)[0].status == "resolved"


def test_a_backfill_shows_a_toast_then_progress_then_its_result(visit, tenant, boss):
    load(tenant, [old("a"), old("b")])
    page = visit(boss, "/findings/backfill")
    page.get_by_role("button", name="Start the backfill").click()
    expect(page.locator("#toasts")).to_contain_text("Backfill queued")
    expect(page.get_by_role("progressbar")).to_be_visible()
    finish_operations()
    expect(page.locator(".operation")).to_contain_text("Findings updated: 2.")
    expect(page.locator("#backfill-state")).to_contain_text("No finding needs")
    assert_accessible(page)


@pytest.mark.parametrize("look", LOOKS)
def test_the_pages_are_accessible(visit, tenant, senior, look):
    demo.populate({"senior": senior})
    send(tenant, [], scope=demo.SCOPE)
    page = visit(senior, "/findings/drift", **look)
    assert_accessible(page)
    page.goto(DriftScope.objects.for_tenant(tenant).get().get_absolute_url())
    assert_accessible(page)
