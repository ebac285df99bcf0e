from django.conf import settings
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from alerts import sources
from alerts.api.serializers import AlertReceiptSerializer
from alerts.ingest import Receipt, ingest
from soc.accounts.capabilities import Capability
from soc.core.errors import Refused
from soc.web.api.views import MemberView, ReadOptionsQuery, body_stream, read_options


class Ingest(MemberView, APIView):
    read_capability = write_capability = Capability.ALERTS_WRITE
    accepts_intake_token = ("POST",)

    @extend_schema(
        parameters=[ReadOptionsQuery],
        request={"application/octet-stream": OpenApiTypes.BINARY},
        responses=AlertReceiptSerializer,
    )
    def post(self, request: Request) -> Response:
        """A tool's own bytes, optionally gzipped, whatever the content type."""
        reading = sources.read(
            body_stream(request),
            format=request.query_params.get("format", ""),
            options=read_options(request.query_params),
            max_bytes=settings.SOC_MAX_ALERT_REQUEST_BYTES,
            max_records=settings.SOC_MAX_ALERT_RECORDS,
        )
        outcomes = list(reading)  # all of it first, so that a request past a limit stores nothing
        receipt = ingest(self.member.tenant, outcomes, Receipt(reading.format))
        if 0 < receipt.received == receipt.counts["rejected"]:
            raise Refused(f"No record could be read. The first: {receipt.errors[0]['message']}", **receipt.as_dict())
        return Response(receipt.as_dict())
