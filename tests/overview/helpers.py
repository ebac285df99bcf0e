import html
import re
from datetime import UTC, datetime, timedelta
from urllib.parse import urlsplit

from django.http import QueryDict

from soc.lists.listing import LISTINGS

NOW = datetime(2026, 11, 10, 12, 30, tzinfo=UTC)
FIGURE = re.compile(r'<a class="figure[^"]*" href="([^"]+)">([\d,]+)</a>')
COLUMN = re.compile(r'<a href="([^"]+)" tabindex="-1"><title>[^<]*: ([\d,]+) ')
TIME = re.compile(r'<a class="time" href="([^"]+)" title="Over ([\d,]+) ')


def ago(**span):
    return NOW - timedelta(**span)


def figures(response):
    """Each number on a page that is a link, with its address."""
    found = [pair for pattern in (FIGURE, COLUMN, TIME) for pair in pattern.findall(response.text)]
    return {(html.unescape(url), int(text.replace(",", ""))) for url, text in found}


def listed(member, url):
    """The rows behind a link, through the filters of its list. A parameter that the list would ignore is a mistake."""
    parts = urlsplit(url)
    listing, query = LISTINGS[parts.path.strip("/")], QueryDict(parts.query)
    assert set(query) <= {*listing.filters.base_filters, "tenant", "sort"}
    return listing.matching(member, query)


def mismatches(member, pairs):
    return [(url, shown, found) for url, shown in pairs if (found := listed(member, url).count()) != shown]


def titles(excerpt):
    return [row.title for row in excerpt.rows]
