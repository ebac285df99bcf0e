"""The routes that every list page has beside its own: count, export, selection, bulk actions and saved views."""

from typing import Any

from django import forms
from django.http import HttpResponse, StreamingHttpResponse
from django.shortcuts import render
from django.urls import URLPattern, path, reverse

from soc.accounts.capabilities import Capability
from soc.core.errors import Forbidden
from soc.lists import bulk
from soc.lists.filters import MomentField
from soc.lists.listing import Listing
from soc.lists.models import SavedView
from soc.lists.page import query_of
from soc.operations.models import OperationRun
from soc.web import export
from soc.web.pages import MemberRequest, cleaned, page
from soc.web.responses import go_to, toast


class AsOfForm(forms.Form):
    as_of = MomentField()


class SavedViewForm(forms.Form):
    name = forms.CharField(max_length=60)
    shared = forms.BooleanField(required=False)


def list_routes(listing: Listing) -> list[URLPattern]:
    """Put these before the route of the list's detail page."""
    name = listing.name
    views: dict[str, tuple[Any, str]] = {
        "count": (count, "GET"),
        "export": (download, "GET"),
        "save": (save_view, "POST"),
    }
    if listing.actions:
        views |= {"select": (select_all, "POST"), "bulk": (act, "POST")}
    return [
        path(f"{name}/{part}", page(listing.capability, method)(view), {"listing": listing}, name=f"{name}-{part}")
        for part, (view, method) in views.items()
    ]


def count(request: MemberRequest, listing: Listing) -> HttpResponse:
    as_of = cleaned(AsOfForm(request.GET))["as_of"]
    matching = listing.matching(request.member, request.GET, as_of)
    return HttpResponse(f"{matching.count():,}")


def download(request: MemberRequest, listing: Listing) -> StreamingHttpResponse:
    return export.export(listing.name, listing.matching(request.member, query_of(request, listing)), listing.columns)


def select_all(request: MemberRequest, listing: Listing) -> HttpResponse:
    if not any(request.member.can(action.capability) for action in listing.actions.values()):
        raise Forbidden(f"Your role cannot change {listing.name}.")
    as_of = cleaned(AsOfForm(request.POST))["as_of"]
    draft = bulk.select_matching(listing, query_of(request, listing), as_of, actor=request.member)
    return render(request, "lists/selection.html", {"draft": draft})


def act(request: MemberRequest, listing: Listing) -> HttpResponse:
    member = request.member
    params = bulk.parameters(listing, request.POST.get("action", ""), request.POST, actor=member)
    if selection := request.POST.get("selection"):
        drafts = OperationRun.objects.for_tenant(member.tenant).filter(initiator=member, params__listing=listing.name)
        draft = drafts.find(selection)
    else:
        draft = bulk.select_named(listing, request.POST.getlist("ids"), actor=member)
    run = bulk.submit(draft, params)
    if run.state == "succeeded" and not run.result["failed"]:
        response = toast(HttpResponse(), f"{run.title}. Done.")
    else:
        response = render(request, "operations/progress.html", {"run": run})
    response["HX-Trigger"] = "rows-changed"
    return response


def save_view(request: MemberRequest, listing: Listing) -> HttpResponse:
    data, query = cleaned(SavedViewForm(request.POST)), query_of(request, listing)
    listing.matching(request.member, query)
    if data["shared"]:
        request.member.require(Capability.ALERTS_WRITE)
    _, is_new = SavedView.objects.for_tenant(request.member.tenant).update_or_create(
        tenant=request.member.tenant,
        owner=request.member,
        listing=listing.name,
        name=data["name"],
        defaults={"query": query.urlencode(), "shared": data["shared"]},
    )
    message = f"{'Saved the' if is_new else 'Replaced your earlier'} view {data['name']}."
    return go_to(request, f"{reverse(listing.name)}?{query.urlencode()}", message)


@page(Capability.ALERTS_READ, "POST")
def delete_view(request: MemberRequest, id: str) -> HttpResponse:
    view = SavedView.objects.for_tenant(request.member.tenant).find(id)
    if view.owner_id != request.member.pk:
        request.member.require(Capability.TENANT_ADMIN)
    view.delete()
    return go_to(request, reverse(view.listing), f"Deleted the view {view.name}.")


@page(Capability.ALERTS_READ)
def results(request: MemberRequest, id: str) -> StreamingHttpResponse:
    run = OperationRun.objects.for_tenant(request.member.tenant).find(id)
    return export.export(
        "results", run.items.order_by("ok", "label"), {"item": "label", "done": "ok", "message": "message"}
    )
