from django.http import HttpResponse

from soc.web.bidi import reveal_in_page
from soc.web.responses import toast
from tests.factories import make_alert
from tests.support import fresh, toast_of

DISGUISED, SHOWN = "invoice\u202egpj.exe ran", "invoice⟨U+202E⟩gpj.exe ran"


def test_pages_spell_out_what_the_api_and_the_database_keep(pages, api, tenant):
    alert = make_alert(tenant, stored={"title": DISGUISED})
    for path in ("/queue", "/alerts", alert.get_absolute_url()):
        page = pages.get(path)
        assert SHOWN in page.text
        assert DISGUISED not in page.text
        assert int(page["Content-Length"]) == len(page.content)
    assert api.get(f"/api/v1/alerts/{alert.pk}").json()["title"] == fresh(alert).title == DISGUISED


def test_what_a_form_sends_back_is_left_alone():
    html = """<input data-rule="a > b" value="{0}"><textarea>\n{0}</textarea><option value='{0}' title="{1}">{1}"""
    response = HttpResponse(html.format(DISGUISED, DISGUISED))
    reveal_in_page(response)
    assert response.text == html.format(DISGUISED, SHOWN)


def test_a_toast_spells_them_out_too():
    assert toast_of(toast(HttpResponse(), "\u2066a\u2069")) == "⟨U+2066⟩a⟨U+2069⟩"
