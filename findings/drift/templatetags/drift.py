from django import template

from findings.drift import names
from findings.drift.changes import Dimension
from findings.drift.models import SNAPSHOTS, DriftScope
from findings.drift.records import SNAPSHOT_TOOL
from findings.models import Finding
from findings.states import Status

register = template.Library()
register.filter("setting_name", names.of_setting)
register.filter("value_name", names.of_value)


@register.simple_tag(takes_context=True)
def find_drift_scope(context: template.Context, key: str) -> DriftScope | None:
    """For the pages of findings, which know a scope by its key."""
    return DriftScope.objects.for_tenant(context["request"].member.tenant).defer(*SNAPSHOTS).filter(key=key).first()


@register.filter
def is_whole_policy(dimension: str) -> bool:
    return dimension in (Dimension.ADDED, Dimension.REMOVED, Dimension.MISSING, Dimension.UNEXPECTED)


@register.filter
def can_be_accepted(finding: Finding) -> bool:
    """A difference from a baseline cannot: the baseline is not the tenant's to change."""
    return finding.tool == SNAPSHOT_TOOL and "version" in finding.evidence and finding.status != Status.RESOLVED
