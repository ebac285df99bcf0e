from django.contrib import admin

from soc.sign_on.models import GroupMapping
from soc.web.admin import TenantAdmin, site


@admin.register(GroupMapping, site=site)
class GroupMappingAdmin(TenantAdmin):
    list_display = ["group", "tenant", "role"]
    fields = ["tenant", "group", "role"]
