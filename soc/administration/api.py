from rest_framework import serializers
from rest_framework.generics import RetrieveAPIView

from soc.accounts.capabilities import Capability, Role
from soc.accounts.models import Membership
from soc.web.api.views import MemberView


class MeSerializer(serializers.Serializer[Membership]):
    id = serializers.UUIDField(source="user_id")
    name = serializers.CharField(source="user")
    email = serializers.CharField(source="user.email")
    role = serializers.ChoiceField(Role.choices)
    tenant = serializers.CharField(source="tenant.slug")
    tenant_id = serializers.UUIDField()


class Me(MemberView, RetrieveAPIView[Membership]):
    """Who the token or the sign-in belongs to."""

    read_capability = write_capability = Capability.ALERTS_READ
    serializer_class = MeSerializer

    def get_object(self) -> Membership:
        return self.member
