"""The shapes of the camelCase dialect."""

from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from alerts.api.serializers import STATUS_INPUT
from alerts.models import Alert
from alerts.states import Disposition, Status
from soc.accounts.capabilities import Role
from soc.activity.models import Activity
from soc.core.severity import Severity
from soc.web.api.fields import OptionalText, ReasonField


class UserNameSerializer(serializers.Serializer[Any]):
    id = serializers.UUIDField()
    name = serializers.CharField(source="*")


class UserReferenceSerializer(UserNameSerializer):
    email = serializers.CharField()


class AssignableUserSerializer(serializers.Serializer[Any]):
    id = serializers.UUIDField(source="user_id")
    name = serializers.CharField(source="user")
    email = serializers.CharField(source="user.email")
    role = serializers.ChoiceField(Role.choices)


class ByReference(serializers.Serializer[Any]):
    id = serializers.CharField(source="reference")


class AlertAssigneeSerializer(ByReference):
    assignee = UserReferenceSerializer(source="assigned_to", allow_null=True)


class AlertDispositionSerializer(ByReference):
    disposition = serializers.ChoiceField(Disposition.choices)
    dispositionReason = OptionalText(source="disposition_reason")
    dispositionSetAt = serializers.DateTimeField(source="disposition_set_at", allow_null=True)
    dispositionSetBy = UserReferenceSerializer(source="disposition_set_by", allow_null=True)


class AlertLinkSerializer(ByReference):
    investigationId = serializers.CharField(source="investigation.reference", allow_null=True)


class AlertItemSerializer(ByReference):
    title = serializers.CharField()
    status = serializers.ChoiceField(Status.choices)
    severity = serializers.ChoiceField(Severity.choices)
    priority = serializers.SerializerMethodField(help_text="P1 to P5.")
    disposition = serializers.ChoiceField(Disposition.choices)
    assignee = UserNameSerializer(source="assigned_to", allow_null=True)
    createdAt = serializers.DateTimeField(source="created_at")

    def get_priority(self, alert: Alert) -> str:
        return f"P{alert.priority}"


class FullAlertSerializer(AlertItemSerializer, AlertDispositionSerializer, AlertLinkSerializer):
    description = serializers.CharField(allow_blank=True)
    assignee = UserReferenceSerializer(source="assigned_to", allow_null=True)
    updatedAt = serializers.DateTimeField(source="updated_at")


class AlertActivitySerializer(serializers.Serializer[Any]):
    id = serializers.UUIDField()
    type = serializers.CharField()
    alertId = serializers.CharField(source="subject_label")
    timestamp = serializers.DateTimeField(source="created_at")
    user = serializers.SerializerMethodField()
    description = serializers.CharField()
    previousValue = serializers.JSONField(source="previous_value", allow_null=True)
    newValue = serializers.JSONField(source="new_value", allow_null=True)
    metadata = serializers.DictField()

    @extend_schema_field(UserNameSerializer(allow_null=True))
    def get_user(self, activity: Activity) -> dict[str, Any] | None:
        return {"id": activity.actor_id, "name": activity.actor_name} if activity.actor_id else None


class DispositionChangeSerializer(serializers.Serializer[None]):
    disposition = serializers.ChoiceField(Disposition.choices)
    reason = ReasonField(help_text="Recommended for a false positive; the answer has a `warning` without one.")


class AssigneeChangeSerializer(serializers.Serializer[None]):
    assigneeId = serializers.CharField(allow_null=True)


class StatusChangeSerializer(serializers.Serializer[None]):
    status = serializers.ChoiceField(STATUS_INPUT)
    reason = ReasonField()
