from django.urls import path

from findings.backfill import views

urlpatterns = [
    path("findings/backfill", views.backfill, name="backfill"),
    path("findings/backfill/start", views.start, name="backfill-start"),
]
