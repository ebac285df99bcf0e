from argparse import ArgumentParser
from typing import Any

from django.core.management.base import CommandError

from findings.drift import exports, workflow
from findings.drift.models import Baseline
from findings.reconcile import clean_scope
from soc.accounts.access import tenant_named
from soc.accounts.models import Workspace
from soc.core import commands
from soc.core.errors import Invalid
from soc.intake.errors import IntakeError


class Command(commands.Command):
    help = "Keep the policy baselines of a workspace"

    def add_arguments(self, parser: ArgumentParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        save = actions.add_parser("set", help="add a baseline, or replace its policies")
        remove = actions.add_parser("remove", help="remove a baseline that no scope uses")
        for action in (save, remove):
            action.add_argument("name")
            action.add_argument("--workspace", default="default", metavar="SLUG")
        save.add_argument("path", metavar="FOLDER_OR_ZIP")
        use = actions.add_parser("use", help="choose a scope's baseline")
        use.add_argument("name", help='"" for none')
        use.add_argument("--tenant", required=True, metavar="SLUG")
        use.add_argument("--scope", required=True, metavar="KEY")
        actions.add_parser("list", help="list the baselines")

    def handle(self, *args: Any, action: str, name: str = "", **options: Any) -> None:
        if action == "list":
            for each in Baseline.objects.select_related("workspace").defer("policies").order_by("name"):
                self.stdout.write(f"{each.name}\t{each.workspace.slug}\t{each.policy_count}")
        elif action == "use":
            tenant, key = tenant_named(options["tenant"]), clean_scope(options["scope"])
            workflow.choose_baseline(tenant, key, name, actor=None)
            self.stdout.write(f"The scope {key} is compared with {name or 'no baseline'}.")
        elif action == "remove":
            workflow.remove_baseline(_workspace(options["workspace"]), name, actor=None)
            self.stdout.write(f"Removed the baseline {name}.")
        else:
            workspace = _workspace(options["workspace"])
            try:
                export = exports.read_path(options["path"], workflow.masker_for(workspace.pk))
            except IntakeError as error:
                raise CommandError(f"{options['path']}: {error}") from error
            baseline = workflow.save_baseline(workspace, name, export, actor=None)
            self.stdout.write(f"Saved the baseline {baseline}. Policies: {baseline.policy_count:,}.")


def _workspace(slug: str) -> Workspace:
    if found := Workspace.objects.filter(slug=slug).first():
        return found
    known = ", ".join(Workspace.objects.order_by("slug").values_list("slug", flat=True)) or "none yet"
    raise Invalid("workspace", f'no workspace is named "{slug}" (there are: {known}).')
