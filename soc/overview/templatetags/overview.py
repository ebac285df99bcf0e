from typing import Any

from django import template
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

from soc.overview import assets
from soc.overview.excerpts import Excerpt
from soc.overview.links import Count
from soc.overview.reports import charts

register = template.Library()
register.filter("asset_url", assets.url)


@register.simple_tag
def figure(count: Count | Excerpt, kind: str = "") -> SafeString:
    """A number that links to its list. Zero is muted, whatever its kind."""
    text = count.total if isinstance(count, Excerpt) else f"{count.value:,}"
    return format_html('<a class="figure {}" href="{}">{}</a>', "zero" if text == "0" else kind, count.url, text)


@register.filter
def percent(fraction: float | None) -> str:
    """Rounded, but never to 100% or 0%: one breach in a thousand must show."""
    if fraction is None:
        return "—"
    return f"{fraction:.0%}" if fraction in (0, 1) else f"{min(99, max(1, round(100 * fraction)))}%"


@register.simple_tag
def bar(whole: int = 0, series: dict[str, Count] | None = None, **more: Any) -> SafeString:
    """A stacked bar of Counts, `whole` or their sum wide. It is hidden from readers, as its row has the numbers."""
    parts = {name: count.value for name, count in ((series or {}) | more).items()}
    segments = charts.stacked(parts, whole or sum(parts.values()))
    marks = format_html_join("", '<rect class="{}" x="{}" width="{}" height="100%"/>', segments)
    return format_html('<svg class="bar" aria-hidden="true">{}</svg>', marks)
