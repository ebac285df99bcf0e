"""The camelCase dialect, at /api/alerts. It speaks references, and calls the same workflow as /api/v1."""

from typing import Any

from django.db.models import QuerySet
from drf_spectacular.utils import OpenApiParameter, extend_schema, extend_schema_view, inline_serializer
from rest_framework import mixins
from rest_framework import serializers as fields
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from alerts import workflow
from alerts.api import lifecycle_serializers as shapes
from alerts.listing import ALERTS
from alerts.models import Alert
from alerts.states import Disposition
from alerts.workflow.triage import NO_REASON_WARNING
from soc.accounts.access import members
from soc.accounts.capabilities import Capability, Role
from soc.activity import log
from soc.core.ids import as_uuid
from soc.lists.api import ListingViewSet
from soc.web.api.pagination import Pagination
from soc.web.api.views import MemberView, validated


class CamelCasePagination(Pagination):
    size_key = "pageSize"


@extend_schema_view(
    list=extend_schema(
        parameters=[OpenApiParameter("hasDisposition", bool, description="Every filter has a camelCase spelling.")]
    )
)
class LifecycleAlerts(mixins.ListModelMixin, mixins.RetrieveModelMixin, ListingViewSet):
    """Alerts, by reference or UUID."""

    listing = ALERTS
    pagination_class = CamelCasePagination
    read_capability = Capability.ALERTS_READ
    write_capability = Capability.ALERTS_WRITE

    def get_serializer_class(self) -> Any:
        return shapes.AlertItemSerializer if self.action == "list" else shapes.FullAlertSerializer

    def related(self, alerts: QuerySet[Alert]) -> QuerySet[Alert]:
        return alerts.prefetch_related("assigned_to")

    @extend_schema(request=shapes.DispositionChangeSerializer, responses=shapes.AlertDispositionSerializer)
    @action(detail=True, methods=["patch"])
    def disposition(self, request: Request, id: str) -> Response:
        """Classify the alert. `undetermined` clears the reason, time and author."""
        data = validated(shapes.DispositionChangeSerializer, request.data)
        alert = workflow.set_disposition(id, data["disposition"], reason=data["reason"], actor=self.member)
        unexplained = alert.disposition == Disposition.FALSE_POSITIVE and not alert.disposition_reason
        warning = {"warning": NO_REASON_WARNING} if unexplained else {}
        return Response({**shapes.AlertDispositionSerializer(alert).data, **warning})

    @extend_schema(request=shapes.AssigneeChangeSerializer, responses=shapes.AlertAssigneeSerializer)
    @action(detail=True, methods=["patch"])
    def assignee(self, request: Request, id: str) -> Response:
        """Assign the alert, whoever has it, or unassign it with null."""
        user_id = validated(shapes.AssigneeChangeSerializer, request.data)["assigneeId"]
        alert = workflow.assign(id, user_id, field="assigneeId", actor=self.member)
        return Response(shapes.AlertAssigneeSerializer(alert).data)

    @extend_schema(request=shapes.StatusChangeSerializer)
    @action(detail=True, methods=["patch"])
    def status(self, request: Request, id: str) -> Response:
        """409, with the allowed statuses, when the transition is not legal."""
        data = validated(shapes.StatusChangeSerializer, request.data)
        alert = workflow.set_status(id, data["status"], reason=data["reason"], actor=self.member)
        return Response(shapes.FullAlertSerializer(alert).data)

    @extend_schema(responses=shapes.AlertActivitySerializer(many=True), filters=False)
    @action(detail=True)
    def activity(self, request: Request, id: str) -> Response:
        """History, newest first."""
        return self.paged(log.history(self.get_object()), shapes.AlertActivitySerializer)


class AssignableQuery(fields.Serializer[None]):
    role = fields.ChoiceField(Role.choices, required=False)
    team = fields.CharField(required=False, help_text="A team's name or id.")


class AssignableUsers(MemberView, APIView):
    read_capability = write_capability = Capability.ALERTS_READ

    @extend_schema(
        parameters=[AssignableQuery],
        responses=inline_serializer("AssignableUsers", {"users": shapes.AssignableUserSerializer(many=True)}),
    )
    def get(self, request: Request) -> Response:
        """Members who can work alerts."""
        query = validated(AssignableQuery, request.query_params)
        found = members(self.member.tenant)
        if role := query.get("role"):
            found = found.filter(role=role)
        if team := query.get("team"):
            found = found.filter(teams=team) if as_uuid(team) else found.filter(teams__name__iexact=team).distinct()
        able = [member for member in found if member.can(Capability.ALERTS_WRITE)]
        return Response({"users": shapes.AssignableUserSerializer(able, many=True).data})
