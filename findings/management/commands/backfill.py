from argparse import ArgumentParser
from typing import Any

from django.core.management.base import CommandError
from rich.console import Console
from rich.progress import Progress

from findings.backfill import operation
from soc.accounts.access import members, tenant_named
from soc.accounts.models import Tenant
from soc.core import commands, sql
from soc.core.errors import Conflict, Invalid
from soc.operations import runs
from soc.operations.models import ACTIVE, OperationRun, State


class Command(commands.Command):
    help = "Bring findings from an older system into the workflow"

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--tenant", required=True, metavar="SLUG")
        parser.add_argument("--as", dest="email", default="", metavar="EMAIL", help="the admin to record and notify")
        parser.add_argument("--resume", action="store_true", help="carry on with a run that has not ended")
        parser.add_argument("--json", action="store_true", help="print the counts as JSON")

    def handle(self, *args: Any, **options: Any) -> None:
        run = _run(tenant_named(options["tenant"]), options["email"], resume=options["resume"])
        console = Console(stderr=True)
        with Progress(console=console, disable=not console.is_terminal) as progress:
            bar = progress.add_task(run.title, total=run.total)
            run = runs.execute(run.pk, on_progress=lambda run: progress.update(bar, completed=run.done))
        if run.state != State.SUCCEEDED:
            raise CommandError(run.summary)
        self.stdout.write(sql.as_json(run.result) if options["json"] else run.summary)


def _run(tenant: Tenant, email: str, *, resume: bool) -> OperationRun:
    active = OperationRun.objects.for_tenant(tenant).filter(kind=operation.KIND, state__in=ACTIVE)
    if resume and (run := active.first()):
        return run
    actor = members(tenant).filter(user__email__iexact=email).first() if email else None
    if email and not actor:
        raise Invalid("as", f"{email} is not a member of {tenant.slug}.")
    try:
        return operation.start(tenant, actor=actor)
    except Conflict as conflict:
        raise Conflict(f"{conflict.detail} A worker will finish it, or --resume does so here.") from None
