"""Two people, or two tabs, at once."""

import re

from playwright.sync_api import expect

from alerts.workflow import set_disposition
from investigations import workflow
from soc.administration.workflow import add_member
from tests.factories import make_alert
from tests.support import fresh


def test_an_edit_from_an_old_page_does_not_erase_a_colleagues_text(visit, analyst, teammate):
    case = workflow.create(title="Case", description="one\r\ntwo", severity="low", actor=analyst)
    page = visit(analyst, case.get_absolute_url())

    def save(field, text):
        if not page.locator("#details-form").is_visible():
            page.click("#edit-button")
        page.fill(f"#details-form [name={field}]", text)
        page.click("#details-form button")

    workflow.edit(case.pk, description="Theirs", actor=teammate)
    for title in ("Renamed", "Renamed again"):
        save("title", title)
        expect(page.locator("h1")).to_have_text(title)
        assert fresh(case).description == "Theirs"

    workflow.edit(case.pk, description="Theirs, longer", actor=teammate)
    save("description", "Mine")
    expect(page.locator("#toasts")).to_contain_text("Someone has just changed the description")
    expect(page.locator("[name=shown_description]")).to_have_value("Theirs, longer")
    expect(page.locator("#details-form [name=description]")).to_have_value("Mine")
    assert fresh(case).description == "Theirs, longer"


def test_a_verdict_from_an_old_page_shows_the_colleagues_instead(visit, analyst, teammate, alert):
    page = visit(analyst, alert.get_absolute_url())
    set_disposition(alert.pk, "true_positive", actor=teammate)
    page.keyboard.press("Shift+B")
    expect(page.locator("#toasts")).to_contain_text(f"Test Teammate has just marked {alert.reference} as Malicious")
    expect(page.locator("[name=shown_verdict]")).to_have_value("true_positive")
    assert (fresh(alert).disposition, alert.is_open) == ("true_positive", True)
    with page.expect_navigation():
        page.keyboard.press("Shift+B")
    assert (fresh(alert).disposition, alert.is_open) == ("benign", False)


def test_a_tab_stays_in_its_tenant_when_another_switches(visit, analyst, outsider):
    add_member(outsider.tenant, analyst.user.email, role="analyst", actor=None)
    here, there = make_alert(analyst.tenant, title="Here"), make_alert(outsider.tenant, title="There")
    assert here.reference == there.reference
    first = visit(analyst, f"/queue?tenant={analyst.tenant.slug}")
    first.goto(f"/alerts/{here.reference}")
    second = first.context.new_page()
    second.goto(f"/queue?tenant={outsider.tenant.slug}")
    second.goto(f"/alerts/{there.reference}")
    for _ in range(2):
        for tab, title in ((first, "Here"), (second, "There")):
            tab.reload()
            expect(tab.locator("h1")).to_have_text(title)


def test_links_filters_and_back_keep_a_tabs_tenant(visit, analyst, outsider):
    add_member(outsider.tenant, analyst.user.email, role="analyst", actor=None)
    make_alert(analyst.tenant, title="Beacon here")
    make_alert(outsider.tenant, title="Beacon there")
    page = visit(analyst, "/queue?tenant=acme")
    other = page.context.new_page()

    def arrives(address, step):
        other.goto("/queue?tenant=globex")
        step()
        expect(page).to_have_url(re.compile(address))
        page.wait_for_load_state()
        expect(page.locator("main")).to_contain_text("Beacon here")

    arrives(r"/queue\?tenant=acme&owner=unassigned$", lambda: page.click("[data-tab=unassigned]"))
    arrives(r"/alerts\?tenant=acme$", lambda: page.click(".nav-links a[href='/alerts']"))
    arrives(r"/alerts\?q=beacon&.*tenant=acme$", lambda: page.fill("#list-search", "beacon"))
    arrives(r"/queue\?tenant=acme$", lambda: page.click(".brand"))
    arrives(r"/alerts\?q=beacon&.*tenant=acme$", page.go_back)
