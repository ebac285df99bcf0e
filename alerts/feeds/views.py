"""The Sources pages."""

from typing import Any

from django.conf import settings
from django.core.paginator import Paginator
from django.db.models import Count, Q, Sum
from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse

from alerts.feeds import ledger, setup, volume, workflow
from alerts.feeds.delivery import Delivery
from alerts.feeds.forms import NewSourceForm, SourceForm, UploadForm
from alerts.feeds.replay import replay as replay_records
from alerts.models import Source, SourceHour
from soc.accounts.capabilities import Capability
from soc.accounts.models import TenantQuerySet
from soc.activity import log
from soc.intake.errors import IntakeError
from soc.web.pages import MemberRequest, cleaned, page
from soc.web.responses import go_to, toast

REJECTED_PER_PAGE = 20


@page(Capability.ALERTS_READ)
def source_list(request: MemberRequest) -> HttpResponse:
    kept = Count("rejected", filter=Q(rejected__received_at__gte=ledger.oldest_kept()))
    volumes = volume.last_day(SourceHour.objects.for_tenant(request.member.tenant))
    found = _sources(request).annotate(kept=kept).order_by("name")
    rows = [(source, setup.label(source.tool), volumes[source.pk]) for source in found]
    context = {"rows": rows, "form": NewSourceForm(), "upload_form": UploadForm(auto_id="upload-%s")}
    return render(request, "feeds/list.html", context)


@page(Capability.ALERTS_READ)
def detail(request: MemberRequest, id: str) -> HttpResponse:
    return _show(request, id)


@page(Capability.TENANT_ADMIN, "POST")
def create(request: MemberRequest) -> HttpResponse:
    source, secret = workflow.create(**cleaned(NewSourceForm(request.POST)), actor=request.member)
    response = _show(request, source.pk, secret=secret)
    response["HX-Push-Url"] = source.get_absolute_url()
    return response


@page(Capability.TENANT_ADMIN, "POST")
def edit(request: MemberRequest, id: str) -> HttpResponse:
    workflow.edit(_sources(request).find(id).pk, **cleaned(SourceForm(request.POST)), actor=request.member)
    return toast(_show(request, id), "Saved.")


@page(Capability.TENANT_ADMIN, "POST")
def pause(request: MemberRequest, id: str) -> HttpResponse:
    source = workflow.edit(id, is_paused=request.POST.get("paused") != "false", actor=request.member)
    return toast(_show(request, id), "Paused." if source.is_paused else "Resumed.")


@page(Capability.TENANT_ADMIN, "POST")
def rotate(request: MemberRequest, id: str) -> HttpResponse:
    _, secret = workflow.rotate_token(id, actor=request.member)
    return _show(request, id, secret=secret)


@page(Capability.TENANT_ADMIN, "POST")
def delete(request: MemberRequest, id: str) -> HttpResponse:
    workflow.delete(id, actor=request.member)
    return go_to(request, reverse("sources"), "Source deleted. Its alerts stay.")


@page(Capability.TENANT_ADMIN, "POST")
def discard(request: MemberRequest, id: str) -> HttpResponse:
    count = workflow.discard_rejected(id, actor=request.member)
    return toast(_show(request, id), f"Discarded {count:,}.")


@page(Capability.ALERTS_WRITE, "POST")
def replay(request: MemberRequest, id: str) -> HttpResponse:
    receipt = replay_records(id, only=request.POST.get("record"), actor=request.member)
    return _show(request, id, result={"heading": "Replay", "receipt": receipt})


@page(Capability.ALERTS_WRITE, "POST")
def upload(request: MemberRequest, id: str = "") -> HttpResponse:
    source = _sources(request).find(id) if id else None
    data = cleaned(UploadForm(request.POST, request.FILES))
    channel = f"Upload by {request.member}"
    result: dict[str, Any] = {"heading": data["file"].name}
    try:
        delivery = Delivery(request.member.tenant, source, channel, data["options"], from_tool=False)
        result["receipt"] = delivery.batch(data["file"], data["format"], size=data["file"].size)
    except IntakeError as error:
        result["refusal"] = str(error)
    return _show(request, id, result=result) if id else render(request, "feeds/result.html", {"result": result})


def _sources(request: MemberRequest) -> TenantQuerySet[Source]:
    return Source.objects.for_tenant(request.member.tenant).select_related("token__membership__user")


def _show(request: MemberRequest, key: object, *, secret: str = "", result: Any = None) -> HttpResponse:
    source = _sources(request).find(key)
    origin = request.build_absolute_uri("/").rstrip("/")
    rejected = Paginator(ledger.kept(source), REJECTED_PER_PAGE).get_page(request.GET.get("page"))
    context = {
        "source": source,
        "tool": setup.label(source.tool),
        "secret": secret,
        "snippets": setup.snippets(source.tool, origin, secret or setup.PLACEHOLDER),
        "result": result,
        "volume": volume.last_day(source.hours.all())[source.pk],
        "month": source.hours.aggregate(total=Sum("records", default=0))["total"],
        "receipts": source.receipts.order_by("-received_at"),
        "rejected": rejected,
        "kept_days": settings.SOC_REJECTED_RECORD_DAYS,
        "events": log.history(source)[:10],
        "form": SourceForm.of(source),
        "upload_form": UploadForm(auto_id="upload-%s"),
    }
    return render(request, "feeds/body.html" if request.htmx else "feeds/detail.html", context)
