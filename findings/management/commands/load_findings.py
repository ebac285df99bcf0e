from argparse import ArgumentParser
from typing import Any

from django.core.management.base import CommandError

from findings.backfill import legacy, loading
from soc.accounts.access import tenant_named
from soc.core import commands, sql
from soc.intake import terminal
from soc.intake.errors import IntakeError

SHOWN_ERRORS = 20


class Command(commands.Command):
    help = "Load findings exported from an older system"

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", metavar="FILE", help="JSON or CSV; - reads standard input")
        parser.add_argument("--tenant", required=True, metavar="SLUG")
        parser.add_argument("--json", action="store_true", help="print the receipt as JSON")
        terminal.add_read_options(parser)

    def handle(self, *args: Any, file: str, **options: Any) -> None:
        tenant = tenant_named(options["tenant"])
        try:
            with terminal.open_input(file) as stream:
                receipt = loading.load(tenant, legacy.read(stream, terminal.read_options(options)))
        except IntakeError as error:
            raise CommandError(f"{file}: {error}") from error
        self.stdout.write(sql.as_json(vars(receipt)) if options["json"] else f"{file}: {receipt}")
        for problem in receipt.errors[:SHOWN_ERRORS]:
            self.stderr.write(f"{file}: {problem['record']}: {problem['message']}")
        if receipt.rejected:
            # A backfill that runs without them would pick canonical findings from a part of the history.
            raise CommandError(f"{receipt.rejected:,} rejected. Correct them and load the whole file again.")
        if receipt.created:
            self.stderr.write(f"Next: soc backfill --tenant {tenant.slug}")
