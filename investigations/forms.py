from collections.abc import Mapping
from typing import Any

from django import forms

from alerts.states import Disposition
from investigations.models import MAX_TEXT, MAX_TITLE, Investigation, Status
from soc.accounts.models import Membership
from soc.core.errors import Invalid, NotFound
from soc.core.severity import Severity
from soc.lists.forms import ActionForm

OFFERED = 200


class DetailsForm(forms.Form):
    title = forms.CharField(max_length=MAX_TITLE)
    description = forms.CharField(max_length=MAX_TEXT, required=False, widget=forms.Textarea({"rows": 4}))


class NewForm(DetailsForm):
    severity = forms.ChoiceField(choices=Severity.choices, initial=Severity.MEDIUM)


class ChangeForm(DetailsForm):
    """Only what was sent changes, so a stale page cannot undo a colleague's change to another field."""

    severity = forms.ChoiceField(choices=Severity.choices)
    status = forms.ChoiceField(choices=Status.choices)
    owner_id = forms.CharField(required=False)

    def __init__(self, data: Mapping[str, Any]) -> None:
        super().__init__(data)
        self.fields = {name: field for name, field in self.fields.items() if name in data}


class CloseForm(forms.Form):
    conclusion = forms.CharField(max_length=MAX_TEXT, widget=forms.Textarea({"rows": 4}))
    verdict = forms.ChoiceField(
        label="Verdict for the linked alerts",
        choices=[("", "Leave their verdicts"), *Disposition.choices[1:]],
        required=False,
    )
    close_alerts = forms.BooleanField(label="Close the linked alerts too", required=False, initial=True)


class LinkForm(ActionForm):
    investigation = forms.CharField(widget=forms.Select)

    def __init__(self, data: Mapping[str, Any] | None = None, *, member: Membership, **kwargs: Any) -> None:
        super().__init__(data, member=member, **kwargs)
        self.investigations = Investigation.objects.for_tenant(member.tenant_id)
        if data is None:
            recent = self.investigations.filter(closed_at=None).order_by("-updated_at").only("reference", "title")
            choices = [(item.reference, str(item)[:80]) for item in recent[:OFFERED]]
            self.fields["investigation"].widget.choices = choices or [("", "No investigation is open")]

    def clean_investigation(self) -> str:
        try:
            return str(self.investigations.find(self.cleaned_data["investigation"]).pk)
        except NotFound:
            raise Invalid("investigation", "No such investigation in this tenant.") from None
