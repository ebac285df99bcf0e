from typing import TypeVar
from urllib.parse import quote

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBase, HttpResponseRedirect
from django_htmx.http import HttpResponseClientRedirect

from soc.web.bidi import reveal

R = TypeVar("R", bound=HttpResponseBase)


def toast(response: R, text: str, *, level: str = "success") -> R:
    """Have the page show `text` when this HTMX response arrives. Levels: success, warning, error."""
    response["X-Toast"] = f"{level} {quote(reveal(text[:500]), errors='replace')}"
    return response


def go_to(request: HttpRequest, url: str, message: str = "") -> HttpResponse:
    """A redirect of the whole page, for a plain form and an HTMX one alike."""
    if message:
        messages.success(request, message)
    return HttpResponseClientRedirect(url) if request.headers.get("HX-Request") else HttpResponseRedirect(url)
