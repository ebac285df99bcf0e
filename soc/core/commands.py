from typing import Any

from django.core.management.base import BaseCommand, CommandError

from soc.core.errors import Refused


class Command(BaseCommand):
    """A command whose refusals are one line on stderr and a non-zero exit."""

    requires_system_checks: Any = []
    suppressed_base_arguments = {
        *("--version", "--verbosity", "--settings", "--pythonpath", "--traceback", "--no-color", "--force-color")
    }

    def execute(self, *args: Any, **options: Any) -> Any:
        try:
            return super().execute(*args, **options)
        except Refused as refusal:
            raise CommandError(refusal.detail) from refusal
