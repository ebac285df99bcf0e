from allauth.account.authentication import get_authentication_records
from allauth.mfa.utils import is_mfa_enabled
from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.urls import reverse

from soc.web import error_pages
from soc.web.middleware import Middleware
from soc.web.responses import go_to


class SecondFactorMiddleware(Middleware):
    """With SOC_REQUIRE_TOTP, a password alone opens nothing but the page that sets up a second factor."""

    def __call__(self, request: HttpRequest) -> HttpResponse:
        if not settings.SOC_REQUIRE_TOTP or request.path_info.startswith("/accounts/") or not _lacks_one(request):
            return self.get_response(request)
        if request.path_info.startswith("/api/"):
            return error_pages.error(request, 403, "Set up two-factor authentication first.")
        return go_to(request, reverse("mfa_activate_totp"))


def _lacks_one(request: HttpRequest) -> bool:
    if not request.user.is_authenticated:
        return False
    # Whether single sign-on needs a second factor is the identity provider's policy.
    methods = {record["method"] for record in get_authentication_records(request, request.user)}
    return not methods & {"mfa", "socialaccount"} and not is_mfa_enabled(request.user)
