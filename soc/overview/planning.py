"""Keeping a text match quick when few rows have it, or none.

PostgreSQL has no statistics for a rare word. Asked for the first few matches, it expects to meet them soon, and walks
the table in order: all of it, when there are none.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import Func, QuerySet

from soc.core import sql

RARE = 5000
NEWEST = 2000


@contextmanager
def by_text_index() -> Iterator[None]:
    """For reading only. Rules out the walks, which leaves the text index."""
    with transaction.atomic():
        sql.execute("SET LOCAL enable_seqscan = off; SET LOCAL enable_indexscan = off")
        yield
        transaction.set_rollback(True)  # or the settings would last as long as an outer transaction


def suited_to(rows: QuerySet[Any], match: Func) -> AbstractContextManager[None]:
    """Where to run queries that have this match. A common one is best left to the planner."""
    with by_text_index():
        is_rare = rows.filter(match)[: RARE + 1].count() <= RARE
    return by_text_index() if is_rare else nullcontext()


def sample(rows: QuerySet[Any], match: Func, size: int) -> list[UUID]:
    """The ids of `size` matches, or of all if there are fewer. Those among the newest rows come first."""
    # A word that most rows have is slow to read from the index, and quick to find here.
    newest = rows.order_by("-reference").values("pk", "search")[:NEWEST]
    recent = sql.fetch(*_matching(newest, match, size))
    ids = dict.fromkeys(row[0] for row in recent)
    if len(ids) < size:
        with by_text_index():
            ids |= dict.fromkeys(rows.filter(match).values_list("pk", flat=True)[:size])
    return list(ids)[:size]


def _matching(newest: QuerySet[Any], match: Func, size: int) -> tuple[str, list[Any]]:
    # The ORM cannot filter a slice.
    select, params = newest.query.sql_with_params()
    query: Any = match.get_source_expressions()[1]
    return (
        f"SELECT id FROM ({select}) AS newest (id, search) WHERE search @@ %s::tsquery LIMIT %s",
        [*params, query.value, size],
    )
