import csv
import io

from alerts import workflow
from soc.activity.models import Activity
from tests import factories
from tests.support import page_for, token_for

URL = "/admin/activity/activity/"


def test_an_admin_exports_their_own_tenants_log(boss, outsider, alert):
    for member in (boss, outsider):
        token_for(member)
    workflow.comment(alert.pk, "=1+1", actor=boss)

    def exported(query=""):
        response = page_for(boss).post(
            URL + query, {"action": "download", "select_across": 1, "_selected_action": alert.pk}
        )
        rows = csv.DictReader(io.StringIO(b"".join(response.streaming_content).decode("utf-8-sig")))
        return [(row["tenant"], row["type"], row["description"][:5]) for row in rows]

    assert exported() == [("acme", "comment", "'=1+1"), ("acme", "token_created", "Creat")]
    assert exported("?subject=configuration") == exported()[1:]


def test_not_even_a_superuser_edits_it(tenant):
    root = factories.member(tenant, user__is_superuser=True)
    token_for(root)
    row = Activity.objects.for_tenant(tenant).get()
    paths = ("add/", f"{row.pk}/change/", f"{row.pk}/delete/")
    assert {page_for(root).post(URL + path, {"post": "yes"}).status_code for path in paths} == {403}
