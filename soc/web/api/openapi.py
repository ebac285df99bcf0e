"""The OpenAPI description, and a page for browsing it that works offline."""

from csp.constants import SELF, UNSAFE_INLINE
from csp.decorators import csp_update
from django.http import HttpResponse
from django.shortcuts import render
from drf_spectacular.views import SpectacularJSONAPIView

from soc.accounts.capabilities import Capability
from soc.web.api.json import JSONRenderer
from soc.web.api.views import MemberView
from soc.web.pages import MemberRequest, page


class Description(MemberView, SpectacularJSONAPIView):
    """This description, as JSON."""

    read_capability = write_capability = Capability.ALERTS_READ
    renderer_classes = [JSONRenderer]


@csp_update({"style-src": [SELF, UNSAFE_INLINE]})  # Swagger UI sets style attributes; scripts stay strict
@page(Capability.ALERTS_READ)
def reference(request: MemberRequest) -> HttpResponse:
    return render(request, "api_reference.html")
