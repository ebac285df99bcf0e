import pytest
from django.test import Client
from procrastinate.contrib.django import app
from prometheus_client.parser import text_string_to_metric_families

from soc.core import sql
from tests.factories import make_alert, make_alerts
from tests.support import token_for


def scrape(token):
    return Client().get("/metrics", headers={"Authorization": f"Bearer {token}"})


def test_metrics_need_their_own_token(boss, settings):
    assert scrape("").status_code == 404
    settings.SOC_METRICS_TOKEN = "scrape me"
    assert {scrape(token).status_code for token in ("", "scrape", "é", token_for(boss))} == {401}


def test_the_figures(tenant, outsider, settings):
    settings.SOC_METRICS_TOKEN = "scrape me"
    make_alerts(tenant, 2, minutes_ago=45)
    make_alert(tenant, severity="low", minutes_ago=500)
    make_alert(tenant, status="closed", minutes_ago=500)
    app.configure_task("prune_operations").defer(timestamp=0)
    sql.execute("UPDATE procrastinate_events SET at = now() - interval '90 seconds'")
    families = text_string_to_metric_families(scrape("scrape me").text)
    found = {
        (sample.name, *sorted(sample.labels.values())): sample.value for family in families for sample in family.samples
    }
    assert (found["soc_queue_depth", "acme"], found["soc_queue_depth", "globex"]) == (2, 0)
    assert (found["soc_alerts_breached", "acme", "pickup"], found["soc_alerts_breached", "acme", "resolve"]) == (3, 1)
    assert (found["soc_alerts_created_total", "acme"], found["soc_intake_records_5m", "acme"]) == (4, 4)
    assert (found["soc_jobs_waiting",], found["soc_job_lag_seconds",], found["soc_workers",]) == (
        1,
        pytest.approx(90),
        0,
    )
