from collections.abc import Callable
from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from soc.activity import log
from soc.activity.models import Activity


class ActivitySerializer(serializers.ModelSerializer[Activity]):
    class Meta:
        model = Activity
        fields = [
            *("id", "type", "created_at", "actor_id", "actor_name", "description"),
            *("previous_value", "new_value", "metadata"),
        ]


class CommentSerializer(serializers.Serializer[None]):
    text = serializers.CharField(max_length=log.MAX_COMMENT)


class HistoryMixin:
    """Gives a `ListingViewSet` the routes `{id}/activity` and `{id}/comments`."""

    add_comment: Callable[..., Any]
    """The app's workflow function, as a staticmethod."""

    @extend_schema(responses=ActivitySerializer(many=True), filters=False)
    @action(detail=True)
    def activity(self: Any, request: Request, id: str) -> Response:
        """History, newest first."""
        return self.paged(log.history(self.get_object()), ActivitySerializer)

    @extend_schema(request=CommentSerializer, responses={201: ActivitySerializer})
    @action(detail=True, methods=["post"])
    def comments(self: Any, request: Request, id: str) -> Response:
        """Add a comment to the history."""
        body = CommentSerializer(data=request.data)
        body.is_valid(raise_exception=True)
        subject = self.add_comment(id, body.validated_data["text"], actor=self.member)
        written = log.history(subject).filter(type="comment", actor_id=self.member.user_id).first()
        return Response(ActivitySerializer(written).data, status=201)
