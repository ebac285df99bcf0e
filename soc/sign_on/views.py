"""allauth's views, where this product allows less than they do."""

from typing import Any, cast

import requests
from allauth.account import views as account
from allauth.socialaccount.providers.openid_connect import views as provider
from django.conf import settings
from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse

from soc.accounts.models import User
from soc.core.errors import Forbidden
from soc.sign_on.adapters import has_only_single_sign_on
from soc.web import error_pages

sign_in = account.LoginView.as_view()


def login(request: HttpRequest) -> HttpResponse:
    response = sign_in(request)
    if getattr(response, "context_data", None):
        response.context_data["provider_name"] = settings.SOC_OIDC_NAME if settings.SOCIALACCOUNT_PROVIDERS else ""
    return response


def reset_password(request: HttpRequest) -> HttpResponse:
    if not settings.SOC_SENDS_MAIL:
        detail = "This installation sends no mail. Its operator can set a new password with `soc user password`."
        return error_pages.error(request, 403, detail)
    return account.password_reset(request)


@login_required
def set_password(request: HttpRequest) -> HttpResponse:
    if has_only_single_sign_on(cast(User, request.user)):
        raise Forbidden("You sign in through your identity provider, so you have no password here.")
    return account.password_set(request)


def to_provider(request: HttpRequest, **kwargs: Any) -> HttpResponse:
    try:
        return provider.login(request, **kwargs)
    except requests.RequestException:
        return error_pages.error(request, 502, "The identity provider does not answer. Check SOC_OIDC_ISSUER.")


def cancelled(request: HttpRequest) -> HttpResponse:
    return error_pages.error(request, 403, "Signing in was cancelled at the identity provider.")
