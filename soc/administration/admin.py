from typing import Any

import orjson
from django.contrib import admin, messages
from django.contrib.auth.admin import UserAdmin as DjangoUserAdmin
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils.html import format_html_join

from soc.accounts import registry
from soc.accounts.models import ApiToken, Membership, SettingOverride, Team, Tenant, User, Workspace
from soc.activity import log
from soc.administration import workflow
from soc.administration.forms import MembershipForm, NewMembershipForm, SettingForm
from soc.web.admin import ReadOnlyTenantAdmin, TenantAdmin, TenantFilter, administered_tenants, site, user_of
from soc.web.responses import go_to


class SuperuserAdmin(admin.ModelAdmin[Any]):
    """For rows that belong to no tenant. History refers to them, so they are renamed or deactivated, not deleted."""

    actions = None

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def history_view(self, request: HttpRequest, object_id: str, extra_context: Any = None) -> Any:
        if not user_of(request).is_superuser:  # refuse before the look-up, which would tell which ids exist
            return self.changelist_view(request)
        return super().history_view(request, object_id, extra_context)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        rows = super().get_queryset(request)
        return rows if user_of(request).is_superuser else rows.none()

    _get_obj_does_not_exist_redirect = TenantAdmin._get_obj_does_not_exist_redirect


@admin.register(Workspace, site=site)
class WorkspaceAdmin(SuperuserAdmin):
    list_display = ["name", "slug"]


@admin.register(Tenant, site=site)
class TenantsAdmin(SuperuserAdmin):
    list_display = ["name", "slug", "workspace"]
    fields = ["name", "slug", "workspace"]

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return ["slug", "workspace"] if obj else []

    def save_model(self, request: HttpRequest, obj: Tenant, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        verb = "changed" if change else "added"
        description = f"{verb.capitalize()} the tenant {obj}"
        log.record(obj, f"configuration_{verb}", description, actor=user_of(request), tenant_id=obj.pk)


@admin.register(User, site=site)
class UserAdmin(SuperuserAdmin, DjangoUserAdmin[User]):
    list_display = ["email", "name", "is_active", "is_superuser", "last_login"]
    list_filter = ["is_active", "is_superuser"]
    search_fields = ["email", "name"]
    ordering = ["email"]
    filter_horizontal = []
    fieldsets = [(None, {"fields": ["email", "name", "password", "time_zone", "is_active", "is_superuser"]})]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False  # a user is added as a member of a tenant

    def save_model(self, request: HttpRequest, obj: User, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        if changes := {name: form.cleaned_data[name] for name in form.changed_data}:
            workflow.record_user_change(obj, changes, actor=user_of(request))

    def log_change(self, request: HttpRequest, obj: Any, message: Any) -> Any:
        if request.path.endswith("/password/"):
            workflow.record_user_change(obj, {"password": "reset"}, actor=user_of(request))
        return super().log_change(request, obj, message)


@admin.register(Team, site=site)
class TeamAdmin(TenantAdmin):
    list_display = ["name", "tenant"]
    fields = ["tenant", "name"]


@admin.register(Membership, site=site)
class MembershipAdmin(TenantAdmin):
    list_display = ["user", "user__email", "tenant", "role", "is_active"]
    list_filter = [TenantFilter, "role", "is_active"]
    search_fields = ["user__email", "user__name"]
    ordering = ["user__email"]
    ACCESS = ["role", "extra_capabilities", "is_active", "follows_groups"]

    def get_form(self, request: HttpRequest, obj: Any = None, change: bool = False, **kwargs: Any) -> Any:
        return super().get_form(request, obj, change, **kwargs | {"form": MembershipForm if obj else NewMembershipForm})

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        # A password opens every tenant that its user joins later, so a tenant's admins cannot choose one.
        new = ["email", "name", *(["first_password"] if user_of(request).is_superuser else [])]
        return ["tenant", *(["user"] if obj else new), *self.ACCESS, "teams"]

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return ["tenant", "user"] if obj else []

    def save_model(self, request: HttpRequest, obj: Membership, form: Any, change: bool) -> None:
        data, actor = form.cleaned_data, user_of(request)
        if not change:
            is_new = not User.objects.filter(email=data["email"].lower()).exists()
            added = workflow.add_member(obj.tenant, data["email"], role=obj.role, name=data["name"], actor=actor)
            obj.pk, obj.user, obj._state = added.pk, added.user, added._state
            if is_new and actor.is_superuser and data["first_password"]:
                obj.user.set_password(data["first_password"])
                obj.user.save()
        if change and {"role", "is_active"} & set(form.changed_data):
            data["follows_groups"] = False  # or the next sign-in would undo it
        workflow.change_member(obj, actor=actor, **{name: data[name] for name in self.ACCESS})
        if "teams" in form.changed_data:
            teams = sorted(map(str, data["teams"]))
            description = f"Set the teams of {obj}: {', '.join(teams) or 'none'}"
            log.record(obj, "member_changed", description, actor=actor, after={"teams": teams})

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        deleted, counts, _, protected = super().get_deleted_objects(objs, request)
        return deleted, counts, set(), protected  # a member's tokens go with them

    def delete_model(self, request: HttpRequest, obj: Membership) -> None:
        workflow.remove_member(obj, actor=user_of(request))

    def response_change(self, request: HttpRequest, obj: Membership) -> HttpResponse:
        return self._while_admin(request, super().response_change(request, obj))

    def response_delete(self, request: HttpRequest, obj_display: str, obj_id: Any) -> HttpResponse:
        return self._while_admin(request, super().response_delete(request, obj_display, obj_id))

    def _while_admin(self, request: HttpRequest, response: HttpResponse) -> HttpResponse:
        """Someone who has just given up their own access would be sent on to a page that refuses them."""
        if User.objects.get(pk=user_of(request).pk).is_staff:
            return response
        list(messages.get_messages(request))  # Django's own links back into admin
        return go_to(request, "/queue", "Saved. You are no longer an admin.")


@admin.register(ApiToken, site=site)
class ApiTokenAdmin(ReadOnlyTenantAdmin):
    list_display = ["name", "hint", "membership", "tenant", "intake_only", "last_used_at", "expires_at", "revoked_at"]
    list_select_related = ["membership__user", "tenant"]
    exclude = ["digest"]
    actions = ["revoke"]

    @admin.action(description="Revoke the selected tokens")
    def revoke(self, request: HttpRequest, tokens: QuerySet[ApiToken]) -> None:
        for token in tokens:
            workflow.revoke_token(token, actor=user_of(request))


@admin.register(SettingOverride, site=site)
class SettingAdmin(TenantAdmin):
    """A tenant's admins set its values. Only superusers set a workspace's, since those reach other tenants."""

    form = SettingForm
    list_display = ["key", "tenant", "workspace", "value"]
    readonly_fields = ["defaults"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[SettingOverride]:
        own = Q() if user_of(request).is_superuser else Q(tenant__in=administered_tenants(request))
        return SettingOverride.objects.filter(own).order_by("key")

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return ["tenant", *(["workspace"] if user_of(request).is_superuser else []), "key", "value", "defaults"]

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return [*super().get_readonly_fields(request, obj), *(["workspace"] if obj else [])]

    def get_form(self, request: HttpRequest, obj: Any = None, change: bool = False, **kwargs: Any) -> Any:
        form = super().get_form(request, obj, change, **kwargs)
        form.base_fields["key"].disabled = obj is not None
        if workspace := form.base_fields.get("workspace"):
            workspace.required = False
            workspace.help_text = "Leave the tenant empty to set the value for every tenant of this workspace."
        return form

    @admin.display(description="System defaults")
    def defaults(self, obj: SettingOverride) -> str:
        shown = [setting for setting in registry.SETTINGS.values() if obj.key in ("", setting.key)]
        rows = ((item.key, item.description, orjson.dumps(item.default).decode()) for item in shown)
        return format_html_join("", "<p><b>{}</b>: {}<br><code>{}</code></p>", rows)

    def record(self, request: HttpRequest, obj: SettingOverride, verb: str, **values: Any) -> None:
        for tenant in [obj.tenant] if obj.tenant else obj.workspace.tenants.all():
            super().record(request, obj, verb, tenant_id=tenant.pk, **values)
