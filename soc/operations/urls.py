from django.urls import path

from soc.operations import api, views
from soc.web.api.routing import routes

urlpatterns = [
    path("operations/<key:id>", views.operation, name="operation"),
    *routes("api/v1/operations", api.Operations, "api-operation"),
]
