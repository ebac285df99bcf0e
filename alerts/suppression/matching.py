"""What a rule matches: in memory for records as they arrive, and in SQL for stored alerts."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple
from uuid import UUID

from alerts.models import Alert, SuppressionRule
from alerts.models.alert import has_rule
from alerts.records import AlertRecord
from soc.accounts.models import TenantQuerySet
from soc.core import search, sql

IN_FORCE_SQL = """
    SELECT id, source, rule, entities FROM alerts_suppressionrule WHERE tenant_id = %s AND expires_at > %s ORDER BY id
"""


class _Rule(NamedTuple):
    id: UUID
    source: str
    rule: str
    entities: frozenset[str]


@dataclass(frozen=True, slots=True)
class RulesInForce:
    rules: list[_Rule]

    @classmethod
    def load(cls, tenant_id: UUID, now: datetime) -> "RulesInForce":
        found = sql.fetch(IN_FORCE_SQL, [tenant_id, now], prepare=True)
        return cls(
            [
                _Rule(id, source.upper(), rule, frozenset(map(str.casefold, values)))
                for id, source, rule, values in found
            ]
        )

    def match(self, record: AlertRecord) -> UUID | None:
        """The oldest rule that the record meets."""
        if not self.rules:
            return None
        source, name = record.connector_type.upper(), record.rule or record.title
        values = {value.casefold() for _, value in record.entities}
        for rule in self.rules:
            if rule.rule in ("", name) and rule.source in ("", source) and rule.entities <= values:
                return rule.id
        return None


def alerts_matching(rule: SuppressionRule) -> TenantQuerySet[Alert]:
    alerts = Alert.objects.for_tenant(rule.tenant_id)
    if rule.source:
        alerts = alerts.filter(connector_type__iexact=rule.source)
    if rule.rule:
        alerts = alerts.filter(has_rule(rule.rule))
    for value in rule.entities:
        alerts = alerts.filter(search.labelled([search.label("entity", value)]))
    return alerts
