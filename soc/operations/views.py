from django.http import HttpResponse
from django.shortcuts import render

from soc.accounts.capabilities import Capability
from soc.notifications import operations as notices
from soc.operations.models import OperationRun
from soc.web.pages import MemberRequest, page


@page(Capability.ALERTS_READ)
def operation(request: MemberRequest, id: str) -> HttpResponse:
    run = OperationRun.objects.for_tenant(request.member.tenant).find(id)
    template = "operations/progress.html" if request.htmx else "operations/operation.html"
    response = render(request, template, {"run": run})
    if not run.is_active:
        notices.seen(run, request.member)
        response["HX-Trigger"] = "rows-changed"
    return response
