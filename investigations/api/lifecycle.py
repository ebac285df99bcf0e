"""The camelCase dialect's routes between an alert and an investigation."""

from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from alerts.api.lifecycle_serializers import AlertLinkSerializer, ByReference
from investigations import workflow
from investigations.models import MAX_TEXT, MAX_TITLE, Status
from soc.accounts.capabilities import Capability
from soc.web.api.fields import ReasonField
from soc.web.api.views import MemberView, validated


class FromAlertSerializer(serializers.Serializer[None]):
    title = ReasonField(max_length=MAX_TITLE)
    description = ReasonField(max_length=MAX_TEXT)


class InvestigationSummarySerializer(ByReference):
    title = serializers.CharField()
    status = serializers.ChoiceField(Status.choices)
    createdAt = serializers.DateTimeField(source="created_at")


class CreatedFromAlertSerializer(serializers.Serializer[Any]):
    investigation = InvestigationSummarySerializer()
    alert = AlertLinkSerializer(source="*")


class InvestigationLinkSerializer(serializers.Serializer[None]):
    investigationId = serializers.CharField()


class AlertInvestigation(MemberView, APIView):
    read_capability = Capability.INVESTIGATIONS_READ
    write_capability = Capability.INVESTIGATIONS_WRITE

    @extend_schema(request=FromAlertSerializer, responses={201: CreatedFromAlertSerializer})
    def post(self, request: Request, id: str) -> Response:
        """Open an investigation from the alert. Without a body, its title and description are generated."""
        alert = workflow.create_from_alert(id, **validated(FromAlertSerializer, request.data), actor=self.member)
        return Response(CreatedFromAlertSerializer(alert).data, status=201)

    @extend_schema(request=InvestigationLinkSerializer, responses=AlertLinkSerializer)
    def patch(self, request: Request, id: str) -> Response:
        """Link the alert to an open investigation. 409 when it is in another one."""
        key = validated(InvestigationLinkSerializer, request.data)["investigationId"]
        return Response(AlertLinkSerializer(workflow.link(id, key, field="investigationId", actor=self.member)).data)

    @extend_schema(responses={200: AlertLinkSerializer})
    def delete(self, request: Request, id: str) -> Response:
        """Take the alert out of its investigation."""
        return Response(AlertLinkSerializer(workflow.unlink(id, actor=self.member)).data)
