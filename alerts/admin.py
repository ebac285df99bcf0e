from typing import Any

from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.template.loader import render_to_string

from alerts import sla
from alerts.models import SlaTarget
from alerts.models.target import DEFAULT_TARGETS
from soc.web.admin import TenantAdmin, site


@admin.register(SlaTarget, site=site)
class SlaTargetAdmin(TenantAdmin):
    list_display = ["severity", "tenant", "mttd_target", "mttr_target"]
    fields = ["tenant", "severity", "mttd_target", "mttr_target", "defaults"]
    readonly_fields = ["defaults"]
    empty_value_display = "default"
    ordering = ["tenant", "mttd_target"]

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return [*super().get_readonly_fields(request, obj), *(["severity"] if obj else [])]

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        return super().changelist_view(request, {"targets": DEFAULT_TARGETS})

    @admin.display(description="Defaults")
    def defaults(self, target: SlaTarget) -> str:
        return render_to_string("admin/alerts/slatarget/defaults.html", {"targets": DEFAULT_TARGETS})

    def save_model(self, request: HttpRequest, obj: SlaTarget, form: Any, change: bool) -> None:
        sla.record_breaches(obj.tenant_id)
        super().save_model(request, obj, form, change)

    def delete_model(self, request: HttpRequest, obj: SlaTarget) -> None:
        sla.record_breaches(obj.tenant_id)
        super().delete_model(request, obj)
