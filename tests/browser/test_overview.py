import re
from datetime import timedelta

import pytest
from django.utils import timezone
from playwright.sync_api import expect

from alerts import workflow
from tests.browser.fixtures import LOOKS, assert_accessible
from tests.factories import make_alert, make_alerts
from tests.findings.factories import make_findings
from tests.support import fresh, history

NAME = "CORP\\web 01/" + "long" * 30


@pytest.mark.parametrize("look", LOOKS)
def test_the_pages_are_accessible(visit, senior, teammate, look):
    alerts = make_alerts(senior.tenant, 4, minutes_ago=500, host=NAME, rule="<img src=x> " + "long" * 40)
    workflow.conclude(alerts[0].pk, "true_positive", actor=senior)
    workflow.assign(alerts[1].pk, senior.user_id, note="word" * 40, actor=teammate)
    make_findings(senior.tenant, 2, asset=NAME, now=timezone.now() - timedelta(days=7))
    page = visit(senior, "/reports", **look)
    page.get_by_text("Show as a table").click()
    assert_accessible(page)
    page.goto("/handover")
    page.locator("#held [name=alerts]").check()
    assert_accessible(page)
    page.goto("/search?q=corp")
    assert_accessible(page)
    page.locator("#assets a").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(NAME)
    assert_accessible(page)


def test_a_column_of_the_chart_leads_to_its_alerts(visit, analyst):
    make_alerts(analyst.tenant, 3, minutes_ago=3000)
    make_alert(analyst.tenant)
    page = visit(analyst, "/reports")
    page.locator(".columns rect").first.click()
    expect(page.locator("#total")).to_have_text("3")


def test_ticked_alerts_are_handed_over_with_a_note(visit, analyst, teammate):
    alerts = [workflow.claim(alert.pk, actor=analyst) for alert in make_alerts(analyst.tenant, 3)]
    page = visit(analyst, "/handover")
    expect(page.locator("#hand-over")).to_be_hidden()
    page.get_by_label("Tick every row of Held by you").check()
    page.get_by_label(f"Tick {alerts[0].reference}").uncheck()
    expect(page.locator("#handing")).to_have_text("2 selected")
    page.get_by_label("Hand to").select_option(label="Test Teammate")
    page.get_by_label("Note", exact=True).fill("Waiting for the owner")
    page.keyboard.press("Enter")
    expect(page.locator("#notes")).to_contain_text("Waiting for the owner")
    expect(page.locator("#held [data-row]")).to_have_count(1)
    expect(page.locator("#hand-over")).to_be_hidden()
    assert [fresh(alert).assigned_to for alert in alerts] == [analyst.user, teammate.user, teammate.user]
    assert history(alerts[1])[-1].metadata["reason"] == "Waiting for the owner"


def test_slash_searches_and_the_rail_leads_on_to_the_asset_and_back(visit, analyst):
    alert = make_alert(analyst.tenant, host="web-01")
    make_findings(analyst.tenant, 2, asset="WEB-01", severity="critical", now=timezone.now() - timedelta(days=7))
    page = visit(analyst, "/queue")
    page.keyboard.press("/")
    page.keyboard.type(alert.reference + "\n")
    expect(page.locator("#exposure")).to_contain_text("this host has 2 overdue critical findings")
    page.locator(".chip", has_text="web-01").click()
    expect(page).to_have_url(re.compile("/assets/web-01$"))
    page.locator("#open-findings .main a").first.click()
    expect(page.locator("#recent-alerts")).to_contain_text(alert.title)
