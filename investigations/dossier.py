"""An investigation with everything that belongs to it, for its page, its API and its report."""

import re
from functools import cached_property
from typing import Any

from django.db.models import Q, QuerySet
from django.http import HttpResponse
from django.template.loader import render_to_string
from django.utils.http import content_disposition_header

from alerts.models import Alert
from investigations.models import Evidence, Investigation
from soc.activity.models import Activity
from soc.core import sql

MAX_ENTITIES = 200
ENTITIES_SQL = f"""
    SELECT entity->>'kind', min(entity->>'value'), count(*)
    FROM alerts_alert, jsonb_array_elements(entities) AS entity WHERE tenant_id = %s AND investigation_id = %s
    GROUP BY 1, lower(entity->>'value') ORDER BY 3 DESC, 1, 2 LIMIT {MAX_ENTITIES}
"""


class Dossier:
    def __init__(self, investigation: Investigation) -> None:
        self.investigation = investigation

    @property
    def alerts(self) -> QuerySet[Alert]:
        return self.investigation.alerts.defer("search").order_by("first_seen", "pk")

    @property
    def evidence(self) -> QuerySet[Evidence]:
        return self.investigation.evidence.defer("data").order_by("pk")

    @cached_property
    def entities(self) -> list[dict[str, Any]]:
        """Pooled from the linked alerts, the most shared first."""
        rows = sql.fetch(ENTITIES_SQL, [self.investigation.tenant_id, self.investigation.pk])
        return [{"kind": kind, "value": value, "alerts": count} for kind, value, count in rows]

    def timeline(self, limit: int | None = None) -> list[dict[str, Any]]:
        """When each alert began, and what was done to it and to the investigation. Newest first."""
        subjects = Q(subject_id=self.investigation.pk) | Q(
            subject_id__in=list(self.alerts.values_list("pk", flat=True))
        )
        history = Activity.objects.for_tenant(self.investigation.tenant_id).filter(subjects)
        history = history.exclude(type__in=["investigation_linked", "investigation_unlinked"])  # told from our side
        shown = ("created_at", "type", "subject_label", "actor_name", "description", "metadata")
        events: list[Any] = list(history.order_by("-created_at", "-pk").values(*shown)[:limit])
        for seen, *rest in self.alerts.reverse().values_list("first_seen", "reference", "connector_type", "title")[
            :limit
        ]:
            events.append(dict(zip(shown, (seen, "alert_raised", *rest, {}), strict=True)))
        return sorted(events, key=lambda event: event["created_at"], reverse=True)[:limit]

    def report(self) -> HttpResponse:
        timeline = self.timeline()[::-1]
        notes = [event for event in timeline if event["type"] == "comment"]
        context = {"investigation": self.investigation, "dossier": self, "timeline": timeline, "notes": notes}
        text = re.sub(r"\n{3,}", "\n\n", render_to_string("investigations/report.md", context))
        return download(f"{self.investigation.reference}.md", text.encode(), "text/markdown; charset=utf-8")


def download(name: str, data: bytes | memoryview, content_type: str = "application/octet-stream") -> HttpResponse:
    """Evidence may be hostile, so a browser is never asked to show it."""
    disposition = content_disposition_header(True, name) or "attachment"
    return HttpResponse(data, content_type=content_type, headers={"Content-Disposition": disposition})


def download_evidence(evidence: Evidence) -> HttpResponse:
    return download(evidence.name + (".txt" if evidence.is_text else ""), evidence.data)
