from django.db import connection
from django.test.utils import CaptureQueriesContext

from soc.notifications.models import Notice
from tests.notifications.helpers import happen
from tests.support import page_for


def tell(member, title="News"):
    return happen(member.tenant, title, event_type="operation_ended", recipient=member.user).notices.get()


def unread(member):
    return list(Notice.objects.for_tenant(member.tenant).filter(user=member.user, read_at=None))


def test_the_page_lists_only_ones_own_notices_as_text(pages, analyst, teammate):
    tell(analyst, "<img src=x>")
    tell(teammate, "Theirs")
    text = pages.get("/notices").text
    assert ("&lt;img src=x&gt;" in text, "Theirs" in text) == (True, False)


def test_following_a_notice_reads_it_and_opens_its_subject(pages, analyst, teammate):
    path = tell(analyst).get_absolute_url()
    assert page_for(teammate).get(path).status_code == 404
    assert (pages.get(path)["Location"], unread(analyst)) == ("/alerts?tenant=acme", [])
    assert "Nothing is unread" in pages.get("/notices?unread=true").text


def test_mark_all_read_spares_later_arrivals_and_other_people(pages, analyst, teammate):
    theirs, _ = tell(teammate), tell(analyst)
    newest = pages.get("/notices").context["newest"]
    late = tell(analyst)
    pages.post("/notices/read", {"newest": newest})
    assert (unread(analyst), unread(teammate)) == ([late], [theirs])


def test_the_badge_and_the_pages_count_the_unread(pages, analyst):
    assert pages.get("/notices/badge").text.strip() == ""
    tell(analyst)
    assert ">1<" in pages.get("/notices/badge").text
    for _ in range(100):
        tell(analyst)
    assert ">99+<" in pages.get("/notices/badge").text
    assert [len(pages.get(f"/notices?page={page}").context["notices"]) for page in (2, 3, 4)] == [50, 1, 0]


def test_the_sidebar_link_costs_other_pages_no_query(pages):
    with CaptureQueriesContext(connection) as queries:
        assert "/notices/badge" in pages.get("/queue").text
    assert [query for query in queries if "notifications_" in str(query["sql"])] == []
