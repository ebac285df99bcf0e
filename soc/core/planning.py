"""Keeping a match quick both when most rows have it and when none does.

PostgreSQL has no statistics for a rare word or a prefix. Asked for the first few matches, it expects to meet them soon
and walks the table in order: all of it, when there are none. So a cheap probe decides instead.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar
from uuid import UUID

from django.db import transaction
from django.db.models import BooleanField, Count, ExpressionWrapper, F, Func, Model, Q, QuerySet
from django.db.models.functions import Greatest

from soc.core import sql

M = TypeVar("M", bound=Model)
FIRST_ROWS = 1000
MANY = 4000


def is_common(rows: QuerySet[Any], condition: Func | Q, order: str) -> bool:
    """Whether reading rows in this order meets the condition often enough to fill a page soon."""
    hits = _first_rows(rows, condition, order).aggregate(hits=Count("hit", filter=Q(hit=True)))["hits"]
    if hits >= FIRST_ROWS // 100:
        return True
    return rows.filter(condition).order_by().values("tenant")[:MANY].count() == MANY  # common, but not lately


def unindexed(field: str) -> Func:
    """The field's value in a form that no index sorts by, which leaves the planner the index on the condition."""
    return Greatest(field, field)


def newest(rows: QuerySet[M], condition: Func | Q, field: str) -> QuerySet[M]:
    """The rows that meet the condition, latest `field` first, by whichever way is quicker."""
    key = F(field) if is_common(rows, condition, f"-{field}") else unindexed(field)
    return rows.filter(condition).order_by(key.desc(), "-pk")


@contextmanager
def by_text_index() -> Iterator[None]:
    """For reading a few matches in no order. Rules out the walks, which leaves the text index."""
    with transaction.atomic():
        sql.execute("SET LOCAL enable_seqscan = off; SET LOCAL enable_indexscan = off")
        yield
        transaction.set_rollback(True)  # or the settings would last as long as an outer transaction


def sample(rows: QuerySet[Any], match: Func, size: int) -> list[UUID]:
    """The ids of `size` matches, or of all if there are fewer. Those among the newest rows come first."""
    # A word that most rows have is slow to read from the index, and quick to find here.
    ids = dict.fromkeys(key for key, hit in _first_rows(rows, match, "-reference").values_list("pk", "hit") if hit)
    if len(ids) < size:
        with by_text_index():
            ids |= dict.fromkeys(rows.filter(match).values_list("pk", flat=True)[:size])
    return list(ids)[:size]


def _first_rows(rows: QuerySet[Any], condition: Func | Q, order: str) -> QuerySet[Any]:
    return rows.annotate(hit=ExpressionWrapper(condition, BooleanField())).order_by(order).values("hit")[:FIRST_ROWS]
