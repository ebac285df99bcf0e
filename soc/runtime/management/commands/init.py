from typing import Any

from soc.core import commands
from soc.runtime import first_run


class Command(commands.Command):
    help = "Create the first tenant and superuser, as the first `soc up` does"

    def handle(self, *args: Any, **options: Any) -> None:
        self.stdout.write("\n".join(first_run.create_admin()) or "There is a superuser already.")
