from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from soc.core import commands
from soc.runtime.backup import backup


class Command(commands.Command):
    help = "Write everything to one file, while the product runs"

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        rows = backup(file)
        self.stdout.write(f"Wrote {sum(rows.values()):,} rows to {file} ({file.stat().st_size:,} bytes).")
