from django.urls import path

from findings.drift import api, views

urlpatterns = [
    path("findings/drift", views.scopes, name="drift"),
    path("findings/drift/upload", views.upload, name="drift-upload"),
    path("findings/drift/<key:id>", views.scope, name="drift-scope"),
    path("findings/drift/<key:id>/accept", views.accept, name="drift-accept"),
    path("findings/drift/<key:id>/accept-all", views.accept_all, name="drift-accept-all"),
    path("findings/drift/<key:id>/confirm", views.confirm, name="drift-confirm"),
    path("findings/drift/<key:id>/discard", views.discard, name="drift-discard"),
    path("findings/drift/<key:id>/baseline", views.baseline, name="drift-baseline"),
    path("api/v1/findings/drift", api.Drift.as_view(), name="api-drift"),
]
