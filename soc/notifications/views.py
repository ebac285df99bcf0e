from django import forms
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone

from soc.accounts.capabilities import Capability
from soc.accounts.models import Membership, TenantQuerySet
from soc.notifications.models import Notice
from soc.web.pages import MemberRequest, cleaned, page
from soc.web.paging import paged
from soc.web.responses import go_to

BADGE_LIMIT = 99


class ListForm(forms.Form):
    page = forms.IntegerField(required=False, min_value=1, max_value=1_000_000)
    unread = forms.BooleanField(required=False)


class ReadForm(forms.Form):
    newest = forms.UUIDField()


@page(Capability.ALERTS_READ)
def notices(request: MemberRequest) -> HttpResponse:
    asked, own = cleaned(ListForm(request.GET)), _own(request.member)
    unread = own.filter(read_at=None)
    pager = paged(request, (unread if asked["unread"] else own).select_related("event").order_by("-pk"))
    context = {
        "notices": pager.rows,
        "only_unread": asked["unread"],
        "unread": unread.count(),
        "newest": unread.order_by("-pk").values_list("pk", flat=True).first(),
        "query": "unread=true" if asked["unread"] else "",
        "pager": pager,
    }
    return render(request, "notifications/notices.html", context)


@page(Capability.ALERTS_READ)
def badge(request: MemberRequest) -> HttpResponse:
    unread = _own(request.member).filter(read_at=None)[: BADGE_LIMIT + 1].count()
    return render(
        request, "notifications/badge.html", {"unread": f"{BADGE_LIMIT}+" if unread > BADGE_LIMIT else unread}
    )


@page(Capability.ALERTS_READ)
def follow(request: MemberRequest, id: str) -> HttpResponse:
    notice = _own(request.member).select_related("event__tenant").find(id)
    _own(request.member).filter(pk=notice.pk, read_at=None).update(read_at=timezone.now())
    return redirect(notice.event.link)


@page(Capability.ALERTS_READ, "POST")
def read_all(request: MemberRequest) -> HttpResponse:
    """What arrived after the page was drawn stays unread."""
    newest = cleaned(ReadForm(request.POST))["newest"]
    _own(request.member).filter(read_at=None, pk__lte=newest).update(read_at=timezone.now())
    return go_to(request, reverse("notices", query={"tenant": request.member.tenant.slug}))


def _own(member: Membership) -> TenantQuerySet[Notice]:
    return Notice.objects.for_tenant(member.tenant_id).filter(user=member.user_id)
