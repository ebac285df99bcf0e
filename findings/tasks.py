from procrastinate.contrib.django import app

from findings import workflow


@app.periodic(cron="* * * * *")
@app.task(name="expire_risk_acceptances", queueing_lock="expire_risk_acceptances")
def expire_risk_acceptances(timestamp: int) -> None:
    workflow.expire_acceptances()
