from django.urls import path

from soc.administration import api, views

urlpatterns = [
    path("profile", views.profile, name="profile"),
    path("profile/tokens", views.create_token, name="token-create"),
    path("profile/tokens/<key:id>/revoke", views.revoke_token, name="token-revoke"),
    path("api/v1/me", api.Me.as_view(), name="api-me"),
]
