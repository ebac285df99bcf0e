"""What makes a finding searchable."""

from collections.abc import Mapping
from typing import Any

from soc.core import search

TEXTS = ("title", "rule", "component", "location", "asset", "scope_key", "tool", "subject_external_id")
LISTS = ("cves", "cwes", "asset_aliases")


def search_document(row: Mapping[str, Any]) -> str:
    """For the `search` column, from a dict of columns or `vars(finding)`. Only `reference` must be there.

    The description is left out: it is a rule's stock text, which would match everything and slow every import.
    """
    words = [row.get(name) or "" for name in TEXTS] + [item for name in LISTS for item in row.get(name) or ()]
    names = [row.get("asset"), *(row.get("asset_aliases") or ())]
    labels = [search.label("entity", name) for name in names if name]
    return search.document(" ".join(words), [*labels, *search.reference_lexemes(row["reference"])])
