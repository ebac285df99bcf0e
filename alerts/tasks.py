from procrastinate.contrib.django import app

from alerts import retention
from alerts.feeds import ledger, watch


@app.periodic(cron="* * * * *")
@app.task(name="watch_sources", queueing_lock="watch_sources")
def watch_sources(timestamp: int) -> None:
    watch.raise_quiet_alerts()


@app.periodic(cron="23 * * * *")
@app.task(name="prune_sources", queueing_lock="prune_sources")
def prune_sources(timestamp: int) -> None:
    ledger.prune()


@app.periodic(cron="47 * * * *")
@app.task(name="apply_retention", queueing_lock="apply_retention")
def apply_retention(timestamp: int) -> None:
    retention.delete_expired()
