from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse

from findings.backfill import operation
from soc.accounts.capabilities import Capability
from soc.operations.models import OperationRun
from soc.web.pages import MemberRequest, page
from soc.web.responses import go_to

RECENT_RUNS = 10


@page(Capability.FINDINGS_VIEW)
def backfill(request: MemberRequest) -> HttpResponse:
    tenant = request.member.tenant
    runs = OperationRun.objects.for_tenant(tenant).filter(kind=operation.KIND).select_related("initiator__user")
    recent = list(runs.order_by("-created_at", "-id")[:RECENT_RUNS])
    context = {"pending": operation.pending(tenant).count(), "run": next(iter(recent), None), "earlier": recent[1:]}
    return render(request, "backfill/state.html" if request.htmx else "backfill/page.html", context)


@page(Capability.TENANT_ADMIN, "POST")
def start(request: MemberRequest) -> HttpResponse:
    operation.start(request.member.tenant, actor=request.member)
    return go_to(request, reverse("backfill"), "Backfill queued. You will get a notice when it ends.")
