from django.urls import path

from soc.notifications import views

urlpatterns = [
    path("notices", views.notices, name="notices"),
    path("notices/badge", views.badge, name="notices-badge"),
    path("notices/read", views.read_all, name="notices-read"),
    path("notices/<key:id>", views.follow, name="notice"),
]
