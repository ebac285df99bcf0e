from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponseBase

from soc.activity.models import Activity
from soc.web.admin import ReadOnlyTenantAdmin, TenantFilter, site
from soc.web.export import export

WORK = ["alert", "investigation", "finding"]
COLUMNS = {
    "time": "created_at",
    "tenant": "tenant__slug",
    "actor": "actor_name",
    "subject": "subject_label",
    **{name: name for name in ("type", "description", "previous_value", "new_value", "metadata")},
    **{name: name for name in ("subject_type", "subject_id", "actor_id")},
}


class SubjectFilter(admin.SimpleListFilter):
    title = parameter_name = "subject"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("configuration", "Members, tokens and configuration"), *((kind, f"{kind.title()}s") for kind in WORK)]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        if self.value() == "configuration":
            return queryset.exclude(subject_type__in=WORK)
        return queryset.filter(subject_type=self.value()) if self.value() else queryset


@admin.register(Activity, site=site)
class ActivityAdmin(ReadOnlyTenantAdmin):
    list_display = ["created_at", "tenant", "actor_name", "subject_label", "description"]
    list_filter = [TenantFilter, SubjectFilter, "created_at"]
    search_fields = ["actor_name", "subject_label", "description"]
    show_full_result_count = False
    actions = ["download"]

    @admin.action(description="Export as CSV")
    def download(self, request: HttpRequest, rows: QuerySet[Activity]) -> HttpResponseBase:
        return export("activity", rows, COLUMNS)
