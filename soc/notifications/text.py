"""Wording that events share."""

import re
from collections.abc import Mapping, Sequence

from soc.core.severity import RANK

LISTED = 5
# Controls, and the marks that reorder the text around them.
UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def one_line(text: str, limit: int = 200) -> str:
    line = " ".join(UNPRINTABLE.sub(" ", text).split())
    return line if len(line) <= limit else line[: limit - 1] + "…"


def counted(count: int, singular: str, plural: str) -> str:
    return f"{count:,} {singular if count == 1 else plural}"


def by_severity(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{counts[severity]:,} {severity}" for severity in RANK if counts.get(severity))


def listed(lines: Sequence[str], total: int) -> str:
    """The first few of `total` things, one to a line."""
    shown = [one_line(line) for line in lines[:LISTED]]
    return "\n".join([*shown, f"and {total - len(shown):,} more"] if total > len(shown) else shown)
