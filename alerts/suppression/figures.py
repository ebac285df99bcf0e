"""What a rule would have done, and what it has done."""

from dataclasses import dataclass
from datetime import timedelta
from uuid import UUID

from django.db.models import Count, Max, OuterRef, Q, Subquery, Sum
from django.db.models.functions import Coalesce
from django.utils import timezone

from alerts.models import Alert, SuppressionRule
from alerts.states import Disposition
from alerts.suppression.matching import alerts_matching
from soc.accounts.models import TenantQuerySet

PREVIEW_DAYS = 30
EXAMPLES = 8


@dataclass(frozen=True)
class Preview:
    alerts: int
    records: int
    malicious: int
    critical: int
    closable: int
    examples: list[Alert]


def closable(rule: SuppressionRule) -> TenantQuerySet[Alert]:
    """The open alerts that a rule's author may close with it: not those that someone else is working on."""
    free = Q(assigned_to=None) | Q(assigned_to=rule.created_by_id)
    return alerts_matching(rule).filter(free, ended_at=None, investigation=None, created_at__lte=rule.created_at)


def preview(rule: SuppressionRule) -> Preview:
    recent = alerts_matching(rule).filter(last_seen__gte=timezone.now() - timedelta(days=PREVIEW_DAYS))
    totals = recent.aggregate(
        alerts=Count("pk"),
        records=Sum("times_seen", default=0),
        malicious=Count("pk", filter=Q(disposition=Disposition.TRUE_POSITIVE)),
        critical=Count("pk", filter=Q(severity="critical")),
    )
    examples = list(recent.defer("search").order_by("-last_seen", "-id")[:EXAMPLES])
    return Preview(**totals, closable=closable(rule).count(), examples=examples)


def with_hits(tenant_id: UUID) -> TenantQuerySet[SuppressionRule]:
    """Hits are summed from the alerts, so that intake never waits on a counter that all its requests share."""
    own = Alert.objects.for_tenant(tenant_id).filter(suppressed_by=OuterRef("pk")).values("suppressed_by")
    rules = SuppressionRule.objects.for_tenant(tenant_id).select_related("created_by")
    return rules.annotate(
        hits=Coalesce(Subquery(own.annotate(total=Sum("times_suppressed")).values("total")), 0),
        last_seen=Subquery(own.annotate(latest=Max("last_seen")).values("latest")),
    ).order_by("-id")
