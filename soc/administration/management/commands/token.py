from argparse import ArgumentParser
from datetime import timedelta
from typing import Any

from django.utils import timezone

from soc.accounts.access import members, tenant_named
from soc.administration import workflow
from soc.core import commands
from soc.core.errors import Invalid


class Command(commands.Command):
    help = "Create an API or intake token"

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_subparsers(dest="action", required=True).add_parser("add", help="print a new token")
        add.add_argument("email")
        add.add_argument("--tenant", required=True, metavar="SLUG")
        add.add_argument("--intake", action="store_true", help="a token that can only deliver alerts and reports")
        add.add_argument("--name", default="Command line")
        add.add_argument("--days", type=int, help="days until it expires; by default it does not")

    def handle(self, *args: Any, email: str, tenant: str, intake: bool, name: str, days: int | None, **_: Any) -> None:
        member = members(tenant_named(tenant)).filter(user__email=email.strip().lower()).first()
        if member is None:
            raise Invalid("email", f"{email} is not an active member of {tenant}. `soc user add` makes them one.")
        if days is not None and not 0 < days <= 3650:
            raise Invalid("days", "Choose from 1 to 3650.")
        expires_at = timezone.now() + timedelta(days=days) if days else None
        self.stdout.write(
            workflow.create_token(member, name=name, intake_only=intake, expires_at=expires_at, actor=None)[1]
        )
