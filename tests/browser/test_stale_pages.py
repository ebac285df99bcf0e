"""Two people, or two tabs, at once."""

from playwright.sync_api import expect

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


def test_a_tab_stays_in_its_tenant_when_another_switches(visit, analyst, outsider):
    add_member(outsider.tenant, analyst.user.email, role="analyst", actor=None)
    here, there = make_alert(analyst.tenant, title="Here"), make_alert(outsider.tenant, title="There")
    assert here.reference == there.reference
    first = visit(analyst, f"/queue?tenant={analyst.tenant.slug}")
    first.goto(f"/alerts/{here.reference}")
    second = first.context.new_page()
    second.goto(f"/queue?tenant={outsider.tenant.slug}")
    first.reload()
    expect(first.locator("h1")).to_have_text("Here")
    second.goto(f"/alerts/{there.reference}")
    expect(second.locator("h1")).to_have_text("There")
