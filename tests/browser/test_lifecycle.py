import re

import pytest
from playwright.sync_api import expect

from alerts.models import Alert
from investigations import workflow as investigations
from tests.browser.fixtures import LOOKS, assert_accessible
from tests.factories import make_alert, make_alerts
from tests.support import finish_operations, fresh


def test_claim_verdict_investigation_and_close_with_the_keyboard_only(visit, analyst, alert):
    page = visit(analyst, "/queue")
    keys = page.keyboard
    keys.press("j")
    keys.press("c")
    expect(page.get_by_role("button", name="Release")).to_be_visible()
    with page.expect_navigation():
        keys.press("Enter")
    for key in ("v", "Space", "Tab"):
        keys.press(key)
    keys.type("Confirmed in the EDR\n")
    expect(page.get_by_text("Verdict: Malicious")).to_be_visible()
    keys.press("Escape")
    with page.expect_navigation():
        keys.press("i")
    keys.press("m")
    keys.type("Host isolated")
    keys.press("Control+Enter")
    expect(page.locator(".history .comment")).to_contain_text("Host isolated")
    expect(page.get_by_label("Note", exact=True)).to_have_value("")
    keys.press("Escape")
    keys.press("e")
    keys.type("Contained and rebuilt")
    keys.press("Control+Enter")
    expect(page.get_by_role("button", name="Reopen")).to_be_visible()
    outcome = (fresh(alert).assigned_to, alert.disposition, alert.disposition_reason, alert.status)
    assert outcome == (analyst.user, "true_positive", "Confirmed in the EDR", "closed")
    assert (alert.investigation.status, alert.investigation.conclusion) == ("closed", "Contained and rebuilt")


def test_one_gesture_judges_closes_and_opens_the_next(visit, tenant, analyst):
    first, second = make_alerts(tenant, 2)
    page = visit(analyst, f"/alerts/{first.pk}")
    page.keyboard.press("Shift+B")
    expect(page.get_by_role("heading", level=1)).to_have_text(second.title)
    assert (fresh(first).disposition, first.status) == ("benign", "closed")


@pytest.mark.parametrize("path", ["/alerts?status=open&sort=first_seen", "/queue"])
def test_the_rail_opens_beside_a_list_and_moves_down_it(visit, tenant, analyst, path):
    first, second, third = make_alerts(tenant, 3)
    page = visit(analyst, path)
    title = page.locator("#panel .record-title")
    page.keyboard.press("j")
    page.keyboard.press("p")
    expect(title).to_have_text(first.title)
    comment = page.get_by_label("Comment", exact=True)
    comment.fill("Half a thought")
    page.keyboard.press("Escape")
    for key, shown, draft in (("j", second, ""), ("k", first, "Half a thought")):
        page.keyboard.press(key)
        expect(title).to_have_text(shown.title)
        expect(comment).to_have_value(draft)
    page.get_by_role("button", name="Add comment").click()
    expect(page.locator(".history .comment")).to_contain_text("Half a thought")
    for key, shown in (("j", second), ("k", first)):
        page.keyboard.press(key)
        expect(title).to_have_text(shown.title)
        expect(comment).to_have_value("")
    page.keyboard.press("Shift+F")
    expect(title).to_have_text(second.title)
    expect(page.locator(".toast.warning")).to_contain_text("no reason")
    expect(page.locator("main [data-row]")).to_have_count(2)
    page.keyboard.press("j")
    expect(title).to_have_text(third.title)
    page.keyboard.press("Escape")
    expect(page.locator("#panel")).to_be_hidden()
    assert [fresh(alert).status for alert in (first, second, third)] == ["closed", "new", "new"]


def test_an_action_in_the_rail_keeps_a_comment_being_typed(visit, analyst, alert):
    case = investigations.create(title="Case", actor=analyst)
    page = visit(analyst, f"/alerts/{alert.pk}")
    page.get_by_label("Comment", exact=True).fill("Half a thought")
    page.get_by_role("button", name="Status").click()
    page.get_by_role("button", name="Escalated").click()
    expect(page.locator(".record-head .tag").first).to_have_text("Escalated")
    page.get_by_role("button", name="Link to…").click()
    page.get_by_role("button", name="Link", exact=True).click()
    expect(page.locator("#to-investigation")).to_have_text(case.reference)
    expect(page.get_by_label("Comment", exact=True)).to_have_value("Half a thought")


def test_filters_apply_as_they_are_set_and_live_in_the_address(visit, tenant, analyst):
    for severity, host in (("low", "web-01"), ("low", "db-01"), ("high", "web-01")):
        make_alert(tenant, severity=severity, host=host)
    page = visit(analyst, "/alerts")
    page.get_by_role("button", name="Severity").click()
    page.get_by_label("Low", exact=True).check()
    expect(page.locator("[data-row]")).to_have_count(2)
    expect(page.get_by_label("Low", exact=True)).to_be_checked()
    page.keyboard.press("Escape")
    page.get_by_label("Search alerts").press_sequentially("web")
    expect(page).to_have_url(re.compile("q=web&"))
    page.keyboard.type("-01")
    expect(page.locator("[data-row]")).to_have_count(1)
    expect(page.get_by_label("Search alerts")).to_be_focused()
    expect(page).to_have_url(re.compile("q=web-01.*severity=low"))
    for rows, low in ((2, True), (3, False)):
        page.go_back()
        expect(page.locator("[data-row]")).to_have_count(rows)
        expect(page.get_by_label("Search alerts")).to_have_value("")
        expect(page.get_by_label("Low", exact=True)).to_be_checked(checked=low)
    for rows in (2, 1):
        page.go_forward()
        expect(page.locator("[data-row]")).to_have_count(rows)
    expect(page.get_by_label("Search alerts")).to_have_value("web-01")
    page.wait_for_load_state()
    page.get_by_role("button", name="Save view").click()
    page.keyboard.type("Web noise\n")
    expect(page.get_by_role("link", name="Web noise")).to_have_attribute("aria-current", "page")


def test_a_narrow_window_keeps_the_essentials_in_sight(visit, tenant, analyst):
    alert = make_alert(tenant, host="h" * 300)
    page = visit(analyst, "/alerts", viewport={"width": 390, "height": 800})
    for detail in (".entity", "td:text-is('New')", "time"):
        expect(page.locator("[data-row]").locator(detail)).to_be_in_viewport(ratio=1)
    page.goto(alert.get_absolute_url())
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.goto("/sources")
    expect(page.locator(".nav-links [aria-current]")).to_be_in_viewport(ratio=0.95)


def test_bulk_on_ticked_rows_and_on_all_that_match(visit, tenant, analyst):
    make_alerts(tenant, 112, severity="low")
    page = visit(analyst, "/alerts")
    for key in "jxjx":
        page.keyboard.press(key)
    bar = page.get_by_role("toolbar")
    expect(bar).to_contain_text("2 selected")
    bar.get_by_role("button", name="Status").click()
    page.locator("#bulk-status").get_by_role("button", name="Apply").click()
    expect(page.locator("#total")).to_have_text("110")
    expect(bar).to_be_hidden()
    page.get_by_label("Tick every row on this page").check()
    bar.get_by_role("button", name="Select all 110").click()
    expect(bar).to_contain_text("All 110 selected")
    bar.get_by_role("button", name="Verdict").click()
    verdict = page.locator("#bulk-disposition").get_by_label("Verdict")
    expect(verdict).to_have_value("")
    verdict.select_option("false_positive")
    page.get_by_label("Close as well").check()
    assert_accessible(page)
    page.locator("#bulk-disposition").get_by_role("button", name="Apply").click()
    expect(page.get_by_role("progressbar")).to_be_visible()
    finish_operations()
    expect(page.locator(".operation")).to_contain_text("110 done.")
    expect(page.get_by_text("No alerts match these filters")).to_be_visible()
    assert Alert.objects.for_tenant(tenant).filter(disposition="false_positive", status="closed").count() == 110


@pytest.mark.parametrize("look", LOOKS)
def test_investigation_pages_are_accessible(visit, tenant, analyst, look):
    case = investigations.create_from_alert(make_alert(tenant, host="web-01").pk, actor=analyst).investigation
    page = visit(analyst, "/investigations", **look)
    assert_accessible(page)
    page.goto(case.get_absolute_url())
    page.get_by_role("button", name="Add evidence").click()
    page.get_by_label("Files").set_input_files({"name": "dump.bin", "mimeType": "text/plain", "buffer": b"data"})
    page.get_by_role("button", name="Add", exact=True).click()
    expect(page.get_by_role("link", name="dump.bin")).to_be_visible()
    assert_accessible(page)


def test_a_double_click_does_not_act_on_the_row_that_moves_up(visit, tenant, analyst):
    case = investigations.create(title="Case", actor=analyst)
    for alert in make_alerts(tenant, 3):
        investigations.link(alert.pk, case.pk, actor=analyst)
    page = visit(analyst, case.get_absolute_url())
    unlink, sent = page.get_by_role("button", name="Unlink"), []
    page.on("request", lambda request: request.method == "POST" and sent.append(request.url.rpartition("/")[2]))
    unlink.first.click()
    expect(unlink).to_have_count(2)
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)
    page.get_by_label("Note", exact=True).fill("  ")
    page.get_by_role("button", name="Add note").click()
    expect(page.locator(".toast.error")).to_be_visible()
    assert (sent.count(sent[0]), case.alerts.count()) == (1, 2)

    page.get_by_label("Note", exact=True).fill("Corrected")
    page.get_by_role("button", name="Add note").click()
    expect(page.locator(".history .comment")).to_contain_text("Corrected")
    expect(page.locator(".toast.error")).to_have_count(0, timeout=5000)  # sooner than it would expire


def test_the_api_reference_needs_no_other_host(visit, analyst, served):
    page = visit(analyst, "/queue")
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto("/api/docs")
    for path in ("/api/v1/alerts/queue", "/api/alerts/{id}/disposition"):
        expect(page.locator(f'[data-path="{path}"]')).to_be_visible()
    assert [url for url in requested if not url.startswith((served, "data:"))] == []
