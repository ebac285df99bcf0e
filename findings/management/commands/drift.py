from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import CommandError

from findings.drift import exports, workflow
from findings.reconcile import clean_scope
from soc.accounts.access import tenant_named
from soc.core import commands, sql
from soc.intake.errors import IntakeError
from soc.intake.options import ReadOptions


class Command(commands.Command):
    help = "Compare a policy export with its scope's accepted snapshot"

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("path", metavar="FOLDER_OR_ZIP", help="or one JSON file; - reads standard input")
        parser.add_argument("--tenant", required=True, metavar="SLUG")
        parser.add_argument("--scope", required=True, metavar="KEY", help="what the export covers")
        parser.add_argument("--accept", action="store_true", help="make this export the accepted snapshot")
        parser.add_argument("--confirm", action="store_true", help="compare it even if it would be held")
        parser.add_argument("--baseline", default="", metavar="NAME", help="compare with this baseline from now on")
        parser.add_argument("--encoding", default="", help="for text that is not Unicode, such as cp1251")
        parser.add_argument("--json", action="store_true", help="print the receipt as JSON")

    def handle(self, *args: Any, path: str, **options: Any) -> None:
        tenant, scope = tenant_named(options["tenant"]), clean_scope(options["scope"])
        try:
            reading = ReadOptions(encoding=options["encoding"])
            export = exports.read_path(path, workflow.masker_for(tenant.workspace_id), reading)
        except IntakeError as error:
            raise CommandError(f"{path}: {error}") from error
        choices = {name: options[name] for name in ("accept", "confirm", "baseline")}
        receipt = workflow.receive(tenant, scope, export, actor=None, file_name=Path(path).name, **choices)
        self.stdout.write(sql.as_json(vars(receipt)) if options["json"] else str(receipt))
        for problem in receipt.errors:
            self.stderr.write("{file}: {message}".format(**problem))
        for name in receipt.skipped:
            self.stderr.write(f"{name}: skipped, since it holds no policy.")
        if receipt.held:
            self.stderr.write("Export it again or, if it is right, repeat this with --confirm.")
