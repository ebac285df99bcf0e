from typing import Any

from django.db import transaction
from drf_spectacular.utils import extend_schema
from rest_framework import mixins
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from alerts import workflow
from alerts.api import serializers
from alerts.api.serializers import AlertSerializer, represent
from alerts.feeds.admission import admit
from alerts.feeds.delivery import Delivery
from alerts.listing import ALERTS
from alerts.models import Alert
from alerts.states import SPELLINGS
from alerts.workflow.base import lock
from soc.accounts.capabilities import Capability
from soc.activity.api import HistoryMixin
from soc.core import sql
from soc.intake.requests import read_one_record
from soc.lists.api import BulkMixin, ListingViewSet
from soc.web.api.views import body_stream, validated

# Compiling this through the ORM was a fifth of the time of sending one alert.
ALERT_SQL = f"SELECT {sql.columns(Alert)} FROM alerts_alert WHERE (tenant_id = %s) IS TRUE AND id = %s"


class Alerts(BulkMixin, HistoryMixin, mixins.ListModelMixin, mixins.RetrieveModelMixin, ListingViewSet):
    """Alerts, by UUID or reference."""

    listing = ALERTS
    serializer_class = AlertSerializer
    read_capability = Capability.ALERTS_READ
    write_capability = Capability.ALERTS_WRITE
    add_comment = staticmethod(workflow.comment)
    accepts_intake_token = ("create",)

    @extend_schema(request=serializers.NewAlertSerializer, responses={201: AlertSerializer, 200: AlertSerializer})
    def create(self, request: Request) -> Response:
        """201 for a new alert; 200 when the record was a duplicate, or was merged or suppressed."""
        delivery = Delivery(self.member.tenant, admit(request), request.path_info)
        receipt = delivery.one(body_stream(request), "native", read_one_record)
        [alert] = sql.instances(
            sql.fetch(ALERT_SQL, [self.member.tenant_id, *receipt.alert_ids], prepare=True)[0], Alert
        )
        return Response(represent(alert), status=201 if receipt.counts["created"] else 200)

    @extend_schema(request=serializers.AlertChangeSerializer)
    @transaction.atomic
    def partial_update(self, request: Request, id: str) -> Response:
        """All of the changes are made, or none."""
        alert, actor = lock(id, self.member), self.member
        data = validated(serializers.AlertChangeSerializer, request.data)
        if edits := {name: data[name] for name in ("severity", "priority", "tags") if name in data}:
            alert = workflow.edit(id, actor=actor, **edits)
        if "assigned_to_id" in data:
            user_id = data["assigned_to_id"]
            alert = workflow.assign(id, user_id, actor=actor) if user_id else workflow.release(id, actor=actor)
        if "disposition" in data:
            alert = workflow.set_disposition(id, data["disposition"], reason=data["reason"], actor=actor)
        if "status" in data and SPELLINGS.get(data["status"], data["status"]) != alert.status:
            alert = workflow.set_status(id, data["status"], reason=data["reason"], actor=actor)
        return Response(represent(alert))

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def claim(self, request: Request, id: str) -> Response:
        """200, also when it was yours already. 409 with `assigned_to_id` and `assigned_to_name` when it is not."""
        return Response(represent(workflow.claim(id, actor=self.member)))

    @extend_schema(request=serializers.SnoozeSerializer)
    @action(detail=True, methods=["post"])
    def snooze(self, request: Request, id: str) -> Response:
        """Hide the alert from the queue for `duration_minutes`, or `until` a time, within 30 days."""
        data: dict[str, Any] = validated(serializers.SnoozeSerializer, request.data)
        minutes, until = data.get("duration_minutes"), data.get("until")
        return Response(
            represent(workflow.snooze(id, minutes=minutes, until=until, reason=data["reason"], actor=self.member))
        )

    @extend_schema(responses={200: AlertSerializer})
    @snooze.mapping.delete
    def wake(self, request: Request, id: str) -> Response:
        """End the snooze."""
        return Response(represent(workflow.wake(id, actor=self.member)))

    @extend_schema(responses=serializers.OccurrenceSerializer(many=True), filters=False)
    @action(detail=True)
    def occurrences(self, request: Request, id: str) -> Response:
        """The records behind the alert, newest first."""
        return self.paged(self.get_object().occurrences.order_by("-seen_at", "-id"), serializers.OccurrenceSerializer)
