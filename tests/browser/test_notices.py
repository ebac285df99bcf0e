import pytest
from playwright.sync_api import expect

from alerts import workflow
from tests.browser.fixtures import LOOKS, assert_accessible
from tests.notifications.helpers import happen


def test_the_badge_leads_to_the_notice_and_the_notice_to_the_alert(visit, analyst, teammate, alert):
    workflow.assign(alert.pk, analyst.user_id, actor=teammate)
    happen(analyst.tenant)
    page = visit(analyst, "/queue")
    expect(page.locator("#unread")).to_have_text("2")
    page.get_by_role("link", name="Notices").click()
    page.get_by_role("link", name="Assigned to you: ALT").click()
    expect(page.get_by_role("heading", name=alert.title)).to_be_visible()
    expect(page.locator("#unread")).to_have_text("1")
    page.get_by_role("link", name="Notices").click()
    page.get_by_role("button", name="Mark all read").click()
    expect(page.get_by_role("link", name="Unread 0")).to_be_visible()


@pytest.mark.parametrize("look", LOOKS)
def test_the_page_is_accessible(visit, analyst, look):
    happen(analyst.tenant, "<img src=x onerror=alert(1)> " + "long" * 40, body="One\nTwo")
    page = visit(analyst, "/notices", **look)
    expect(page.locator(".notices a")).to_contain_text("<img src=x")
    dot = page.locator(".unread").evaluate("row => parseFloat(getComputedStyle(row, '::before').left)")
    time, left = page.locator(".unread time").bounding_box(), page.locator(".unread").bounding_box()["x"]
    assert not time["x"] <= left + dot < time["x"] + time["width"] + 4
    assert_accessible(page)
