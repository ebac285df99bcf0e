"""The profile page: name, time zone and API tokens."""

from datetime import timedelta
from typing import Any

from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils import timezone

from soc.accounts.capabilities import Capability
from soc.accounts.models import ApiToken, TenantQuerySet
from soc.administration import workflow
from soc.administration.forms import ProfileForm, TokenForm
from soc.web.pages import MemberRequest, cleaned, page
from soc.web.responses import go_to, toast


@page(Capability.ALERTS_READ, "GET", "POST")
def profile(request: MemberRequest) -> HttpResponse:
    form = ProfileForm(request.POST if request.method == "POST" else None, instance=request.user)
    if form.is_valid():
        form.save(commit=False).save(update_fields=list(form.fields))
        return go_to(request, reverse("profile"), "Profile saved.")
    return render(request, "administration/profile.html", {"form": form} | _tokens(request))


@page(Capability.ALERTS_READ, "POST")
def create_token(request: MemberRequest) -> HttpResponse:
    data = cleaned(TokenForm(request.POST))
    _, secret = workflow.create_token(
        request.member,
        name=data["name"],
        intake_only=data["kind"] == "intake",
        expires_at=timezone.now() + timedelta(days=data["days"]) if data["days"] else None,
        actor=request.member,
    )
    return render(request, "administration/tokens.html", {"secret": secret} | _tokens(request))


@page(Capability.ALERTS_READ, "POST")
def revoke_token(request: MemberRequest, id: str) -> HttpResponse:
    workflow.revoke_token(_own_tokens(request).find(id), actor=request.member)
    return toast(render(request, "administration/tokens.html", _tokens(request)), "Token revoked.")


def _own_tokens(request: MemberRequest) -> TenantQuerySet[ApiToken]:
    return ApiToken.objects.for_tenant(request.member.tenant).filter(membership=request.member, revoked_at=None)


def _tokens(request: MemberRequest) -> dict[str, Any]:
    return {"tokens": _own_tokens(request).order_by("-id"), "token_form": TokenForm()}
