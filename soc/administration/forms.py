from typing import Any

from django import forms
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError

from soc.accounts import registry
from soc.accounts.capabilities import Capability
from soc.accounts.models import Membership, SettingOverride, User
from soc.accounts.models.user import time_zones
from soc.core.errors import Invalid


class ProfileForm(forms.ModelForm[User]):
    time_zone = forms.ChoiceField(choices=lambda: [(name, name.replace("_", " ")) for name in time_zones()])

    class Meta:
        model = User
        fields = ["name", "time_zone"]


class TokenForm(forms.Form):
    name = forms.CharField(max_length=100, widget=forms.TextInput({"placeholder": "What will use it?"}))
    kind = forms.ChoiceField(choices=[("api", "API: acts as you"), ("intake", "Intake: only delivers")])
    days = forms.TypedChoiceField(
        label="Expires",
        choices=[(30, "In 30 days"), (90, "In 90 days"), (365, "In a year"), ("", "Never")],
        initial=90,
        coerce=int,
        empty_value=None,
        required=False,
    )


class MembershipForm(forms.ModelForm[Membership]):
    extra_capabilities = forms.MultipleChoiceField(
        choices=Capability.choices, required=False, widget=forms.CheckboxSelectMultiple, help_text="On top of the role."
    )

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        tenant_id = data["tenant"].pk if data.get("tenant") else self.instance.tenant_id
        if any(team.tenant_id != tenant_id for team in data.get("teams", [])):
            self.add_error("teams", "Choose teams of the member's own tenant.")
        return data


class NewMembershipForm(MembershipForm):
    email = forms.EmailField(max_length=254, help_text="A user is created if there is none with this address.")
    name = forms.CharField(max_length=150, required=False, help_text="For a new user.")
    first_password = forms.CharField(
        required=False,
        strip=False,
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        validators=[validate_password],
        help_text="For a new user. Leave it empty for single sign-on, or to have them use the password reset.",
    )


class SettingForm(forms.ModelForm[SettingOverride]):
    key = forms.ChoiceField(choices=lambda: [(key, key) for key in registry.SETTINGS])

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        if self.errors:
            return data
        row = self.instance
        if row._state.adding:
            row.tenant, row.key = data["tenant"], data["key"]
            if not (row.tenant or data.get("workspace")):
                raise ValidationError("Choose a tenant, or a workspace for all of its tenants.")
            row.workspace = data["workspace"] = row.tenant.workspace if row.tenant else data["workspace"]
            if SettingOverride.objects.filter(workspace=row.workspace, tenant=row.tenant, key=row.key).exists():
                raise ValidationError(f"{row} is set already. Change that one instead.")
        try:
            registry.SETTINGS[data.get("key", row.key)].validate(data["value"])
        except Invalid as error:
            self.add_error("value", error.detail)
        return data
