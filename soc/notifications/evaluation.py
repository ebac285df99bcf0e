"""Events that time causes. An app's `events` module registers evaluators, which run each minute for each tenant."""

import logging
from collections import defaultdict
from collections.abc import Callable
from datetime import datetime
from typing import Any

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone

from soc.accounts.models import Tenant
from soc.core import sql
from soc.notifications.models import Mark, Watermark

logger = logging.getLogger(__name__)
Evaluator = Callable[[Tenant, Watermark, datetime], None]
"""Takes the tenant, the watermark that the last evaluation left, and the time of this one."""
EVALUATORS: dict[str, Evaluator] = {}
MARK_SQL = """
    INSERT INTO notifications_mark (id, tenant_id, fact, keep_until, subject_id)
    SELECT gen_random_uuid(), %s, %s, %s, unnest(%s::uuid[])
"""


def evaluator(name: str) -> Callable[[Evaluator], Evaluator]:
    return lambda function: EVALUATORS.setdefault(name, function)


def evaluate_all() -> None:
    for tenant in Tenant.objects.order_by("pk"):
        for name in EVALUATORS:
            try:
                evaluate(tenant, name)
            except Exception:  # its watermark has not moved, so the next run covers the same time
                logger.exception("The evaluator %s failed for the tenant %s", name, tenant.slug)


@transaction.atomic
def evaluate(tenant: Tenant, name: str) -> None:
    """The events commit with the watermark, so each is emitted once however long ago the last evaluation was."""
    if not sql.lock(f"evaluator:{tenant.pk}:{name}", wait=False):
        return  # another worker is at it
    last, _ = Watermark.objects.for_tenant(tenant).get_or_create(tenant=tenant, name=name)
    now = timezone.now()
    if last.evaluated_at and now < last.evaluated_at:
        return  # this host's clock is behind another's
    EVALUATORS[name](tenant, last, now)
    last.evaluated_at = now
    last.save()


def newly_true(tenant: Tenant, subjects: QuerySet[Any], *columns: str, keep_until: datetime) -> list[Any]:
    """Of rows annotated with a `fact`, those of which it has not been said yet. From now on it counts as said."""
    said = Mark.objects.for_tenant(tenant).filter(subject_id=OuterRef("pk"), fact=OuterRef("fact"))
    rows = list(subjects.filter(~Exists(said)).values_list("id", "fact", *columns, named=True))
    by_fact = defaultdict(list)
    for row in rows:
        by_fact[row.fact].append(row.id)
    for fact, ids in by_fact.items():
        sql.execute(MARK_SQL, [tenant.pk, fact, keep_until, sql.array(ids)])
    return rows
