from argparse import ArgumentParser
from typing import Any

from soc.accounts.models import Tenant
from soc.administration import workflow
from soc.core import commands


class Command(commands.Command):
    help = "Add or list tenants"

    def add_arguments(self, parser: ArgumentParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        add = actions.add_parser("add", help="add a tenant")
        add.add_argument("slug")
        add.add_argument("--name", default="")
        add.add_argument("--workspace", default="default", help="created if new")
        actions.add_parser("list", help="list the tenants")

    def handle(self, *args: Any, action: str, **options: Any) -> None:
        if action == "add":
            workflow.add_tenant(options["slug"], name=options["name"], workspace=options["workspace"], actor=None)
            self.stdout.write(f"Added the tenant {options['slug']}. `soc user add` gives it members.")
            return
        for tenant in Tenant.objects.select_related("workspace").order_by("slug"):
            self.stdout.write(f"{tenant.slug}\t{tenant.name}\t{tenant.workspace.slug}")
