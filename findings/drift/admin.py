from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.html import format_html_join

from findings.drift import workflow
from findings.drift.forms import BaselineForm
from findings.drift.models import Baseline
from soc.administration.admin import SuperuserAdmin
from soc.web.admin import site, user_of


@admin.register(Baseline, site=site)
class BaselineAdmin(SuperuserAdmin):
    form = BaselineForm
    list_display = ["name", "workspace", "policy_count", "updated_at"]
    ordering = ["name"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return super().get_queryset(request).defer("policies")

    def get_fields(self, request: HttpRequest, obj: Any = None) -> list[Any]:
        return ["workspace", "name", "export", *(["contents"] if obj else [])]

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return ["workspace", "name", "contents"] if obj else []

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return user_of(request).is_superuser

    def contents(self, baseline: Baseline) -> str:
        return format_html_join("", "{}<br>", sorted([policy["name"]] for policy in baseline.policies))

    def save_model(self, request: HttpRequest, obj: Baseline, form: Any, change: bool) -> None:
        obj.pk = workflow.save_baseline(obj.workspace, obj.name, form.cleaned_data["export"], actor=user_of(request)).pk

    def delete_model(self, request: HttpRequest, obj: Baseline) -> None:
        workflow.remove_baseline(obj.workspace, obj.name, actor=user_of(request))
