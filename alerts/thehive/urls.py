from django.urls import path

from alerts.thehive import views

urlpatterns = [
    path("api/alert", views.CreateAlertV0.as_view(), name="thehive-v0-alerts"),
    path("api/alert/<key:id>", views.ReadAlertV0.as_view(), name="thehive-v0-alert"),
    path("api/v1/alert", views.CreateAlert.as_view(), name="thehive-alerts"),
    path("api/v1/alert/<key:id>", views.ReadAlert.as_view(), name="thehive-alert"),
    path("api/v1/user/current", views.CurrentUser.as_view(), name="thehive-user"),
    path("api/v1/customField", views.CustomFields.as_view(), name="thehive-custom-fields"),
]
