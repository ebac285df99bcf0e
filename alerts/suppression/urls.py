from django.urls import path

from alerts.suppression import api, views
from soc.web.api.routing import routes

urlpatterns = [
    path("sources/suppression", views.rule_list, name="suppressions"),
    path("sources/suppression/new", views.new, name="suppression-new"),
    path("sources/suppression/preview", views.preview, name="suppression-preview"),
    path("sources/suppression/<key:id>", views.detail, name="suppression"),
    path("sources/suppression/<key:id>/end", views.end, name="suppression-end"),
    *routes("api/v1/suppressions", api.Suppressions, "api-suppression"),
]
