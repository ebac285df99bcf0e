from datetime import datetime

from django import template

from alerts.queue import Queue
from soc.accounts.models import Membership

register = template.Library()


@register.inclusion_tag("alerts/badge.html")
def queue_badge(member: Membership) -> dict[str, int]:
    return {"mine": Queue.of(member).count_mine()}


@register.filter
def epoch_ms(moment: datetime) -> str:
    """For the countdown's script."""
    return f"{moment.timestamp() * 1000:.3f}"


@register.filter
def technique_url(technique: str) -> str:
    return f"https://attack.mitre.org/techniques/{technique.replace('.', '/')}/"
