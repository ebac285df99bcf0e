from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from findings.drift import exports, workflow
from findings.drift.receipt import Receipt
from findings.reconcile import clean_scope
from soc.accounts.capabilities import Capability
from soc.accounts.models import ApiToken
from soc.core.errors import Forbidden
from soc.intake.options import ReadOptions
from soc.web.api.views import MemberView, body_stream, validated


class DriftQuery(serializers.Serializer[None]):
    scope = serializers.CharField(max_length=200, help_text="What the export covers, the same every time.")
    accept = serializers.BooleanField(default=False, help_text="Make this export the accepted snapshot.")
    confirm = serializers.BooleanField(default=False, help_text="Compare it even if it would be held.")
    baseline = serializers.CharField(default="", max_length=100, help_text="Compare with this baseline from now on.")
    encoding = serializers.CharField(default="", help_text="For text that is not Unicode, such as cp1251.")


class PolicyCountsSerializer(serializers.Serializer[None]):
    added = serializers.IntegerField()
    removed = serializers.IntegerField()
    changed = serializers.IntegerField()
    unchanged = serializers.IntegerField()


class FileErrorSerializer(serializers.Serializer[None]):
    file = serializers.CharField()
    message = serializers.CharField()


class DriftReceiptSerializer(serializers.Serializer[Receipt]):
    scope = serializers.CharField()
    created = serializers.IntegerField()
    reopened = serializers.IntegerField()
    seen = serializers.IntegerField()
    resolved = serializers.IntegerField()
    held = serializers.IntegerField(help_text="0, or for a held export the policies that it lacks, and at least 1.")
    reason = serializers.CharField(allow_blank=True, help_text="Why it was held.")
    accepted = serializers.BooleanField(help_text="Whether it is now the accepted snapshot.")
    policies = PolicyCountsSerializer()
    errors = FileErrorSerializer(many=True)  # type: ignore[assignment]
    skipped = serializers.ListField(child=serializers.CharField(), help_text="Files that hold no policy.")


class Drift(MemberView, APIView):
    read_capability = write_capability = Capability.FINDINGS_IMPORT
    accepts_intake_token = ("POST",)

    @extend_schema(
        parameters=[DriftQuery],
        request={"application/octet-stream": OpenApiTypes.BINARY},
        responses=DriftReceiptSerializer,
    )
    def post(self, request: Request) -> Response:
        """A zip or a JSON array of Microsoft Graph policies, to compare with the scope's accepted snapshot."""
        query = validated(DriftQuery, request.query_params.dict())
        scope, options = clean_scope(query.pop("scope")), ReadOptions(encoding=query.pop("encoding"))
        if isinstance(request.auth, ApiToken) and request.auth.intake_only and any(query.values()):
            raise Forbidden("An intake token can deliver an export, but not accept or confirm it or choose a baseline.")
        tenant = self.member.tenant
        export = exports.read(body_stream(request), workflow.masker_for(tenant.workspace_id), options)
        receipt = workflow.receive(tenant, scope, export, actor=self.member, **query)
        return Response(DriftReceiptSerializer(receipt).data)
