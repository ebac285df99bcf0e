from allauth.account import views as account
from django.urls import path

from soc.administration import api, views

urlpatterns = [
    path("accounts/login/", account.login, name="account_login"),
    path("accounts/logout/", account.logout, name="account_logout"),
    path("accounts/inactive/", account.account_inactive, name="account_inactive"),
    path("accounts/password/change/", account.password_change, name="account_change_password"),
    path("accounts/password/set/", account.password_set, name="account_set_password"),
    path("profile", views.profile, name="profile"),
    path("profile/tokens", views.create_token, name="token-create"),
    path("profile/tokens/<key:id>/revoke", views.revoke_token, name="token-revoke"),
    path("api/v1/me", api.Me.as_view(), name="api-me"),
]
