from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import render
from django.template.defaultfilters import pluralize
from django.urls import reverse
from django_htmx.http import HttpResponseClientRefresh

from findings.drift import exports, workflow
from findings.drift.changes import version_of
from findings.drift.forms import ACCEPTED_FILES
from findings.drift.models import SNAPSHOTS, Baseline, DriftScope, loaded
from findings.drift.records import evidence_of, key_of
from findings.drift.workflow.base import off_baseline, unaccepted
from findings.models import Finding
from findings.reconcile import clean_scope
from soc.accounts.capabilities import Capability
from soc.accounts.models import TenantQuerySet
from soc.activity import log
from soc.core.errors import Invalid
from soc.web.pages import MemberRequest, page
from soc.web.responses import go_to

PAGE_SIZE = 50
HISTORY = 30


@page(Capability.FINDINGS_VIEW)
def scopes(request: MemberRequest) -> HttpResponse:
    found = _scopes(request).select_related("baseline").defer(*SNAPSHOTS, "baseline__policies").order_by("key")
    context = {"scopes": found, "baselines": _baselines(request), "accepted_files": ACCEPTED_FILES}
    return render(request, "drift/scopes.html", context)


@page(Capability.FINDINGS_VIEW)
def scope(request: MemberRequest, id: str) -> HttpResponse:
    found = _scopes(request).find(id)
    pending = unaccepted(found)
    shown = Paginator(pending + off_baseline(found), PAGE_SIZE).get_page(request.GET.get("page"))
    changes = {key_of(found, change): change for change in shown}
    findings = Finding.objects.for_tenant(found.tenant_id).filter(recurrence_key__in=changes)
    by_key = {each.recurrence_key: each for each in findings.only("recurrence_key", "reference", "severity", "status")}
    held = {policy.subject for policy in loaded(found.held)}
    context = {
        "drift_scope": found,
        "changes": [(change, evidence_of(found, change), by_key.get(key)) for key, change in changes.items()],
        "shown": shown,
        "pending": len(pending),
        "version": version_of(pending),
        "lacking": sorted(each.name for each in loaded(found.latest) if found.held_at and each.subject not in held),
        "baselines": _baselines(request),
        "events": log.history(found).defer("new_value")[:HISTORY],
        "accepted_files": ACCEPTED_FILES,
    }
    return render(request, "drift/detail.html", context)


@page(Capability.FINDINGS_IMPORT, "POST")
def upload(request: MemberRequest) -> HttpResponse:
    tenant, key = request.member.tenant, clean_scope(request.POST.get("scope", ""))
    if not (files := request.FILES.getlist("export")):
        raise Invalid("export", "Choose a zip or JSON files.")
    export = exports.read_uploads(files, workflow.masker_for(tenant.workspace_id))
    name = str(files[0].name) if len(files) == 1 else f"{len(files)} files"
    receipt = workflow.receive(tenant, key, export, actor=request.member, file_name=name)
    skipped = len(export.skipped)
    note = f" Skipped {skipped:,} file{pluralize(skipped)} with no policy." if skipped else ""
    messages.add_message(request, messages.WARNING if receipt.held else messages.SUCCESS, f"{receipt}{note}")
    return go_to(request, _scopes(request).only("pk").get(key=key).get_absolute_url())


@page(Capability.FINDINGS_RISK_ACCEPT, "POST")
def accept(request: MemberRequest, id: str) -> HttpResponse:
    change = workflow.accept_change(id, request.POST.get("version", ""), actor=request.member)
    return _back(request, id, f"Accepted. {change.dimension.label}: {change.policy.name}")


@page(Capability.FINDINGS_RISK_ACCEPT, "POST")
def accept_all(request: MemberRequest, id: str) -> HttpResponse:
    count = workflow.accept_all(id, request.POST.get("version", ""), actor=request.member)
    return _back(request, id, f"Accepted {count:,} change{pluralize(count)}.")


@page(Capability.FINDINGS_IMPORT, "POST")
def confirm(request: MemberRequest, id: str) -> HttpResponse:
    return _back(request, id, str(workflow.confirm_held(id, request.POST.get("version", ""), actor=request.member)))


@page(Capability.FINDINGS_IMPORT, "POST")
def discard(request: MemberRequest, id: str) -> HttpResponse:
    workflow.discard_held(id, request.POST.get("version", ""), actor=request.member)
    return _back(request, id, "Discarded the held export.")


@page(Capability.FINDINGS_RISK_ACCEPT, "POST")
def baseline(request: MemberRequest, id: str) -> HttpResponse:
    key, name = _scopes(request).only("key").find(id).key, request.POST.get("baseline", "")
    workflow.choose_baseline(request.member.tenant, key, name, actor=request.member)
    return _back(request, id, f"Now compared with {name}." if name else "No longer compared with a baseline.")


def _scopes(request: MemberRequest) -> TenantQuerySet[DriftScope]:
    return DriftScope.objects.for_tenant(request.member.tenant)


def _baselines(request: MemberRequest) -> QuerySet[Baseline]:
    return Baseline.objects.filter(workspace=request.member.tenant.workspace_id).defer("policies").order_by("name")


def _back(request: MemberRequest, id: str, message: str) -> HttpResponse:
    """These buttons are on a finding's page too, so an HTMX request reloads whichever page sent it."""
    messages.success(request, message)
    if request.htmx:
        return HttpResponseClientRefresh()
    return go_to(request, reverse("drift-scope", args=[id]))
