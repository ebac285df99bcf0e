from typing import Any

from django import forms

from alerts.records import MAX_LENGTH
from soc.web.api.fields import MAX_REASON

DURATIONS = [(1, "1 day"), (7, "1 week"), (30, "30 days"), (90, "90 days"), (365, "1 year")]


class ConditionsForm(forms.Form):
    source = forms.CharField(required=False, max_length=MAX_LENGTH["tag"], help_text="The tool, such as wazuh.")
    rule = forms.CharField(
        required=False,
        max_length=MAX_LENGTH["title"],
        help_text="The rule's id or name as the alert shows it, or the title of an alert that has no rule.",
    )
    entities = forms.CharField(
        required=False,
        max_length=15_000,
        widget=forms.Textarea(attrs={"rows": 3}),
        help_text="Hosts, users, addresses and the like, one a line. A record must have all of them.",
    )

    def clean_entities(self) -> list[str]:
        return self.cleaned_data["entities"].splitlines()

    def conditions(self) -> dict[str, Any]:
        return {name: self.cleaned_data[name] for name in ConditionsForm.base_fields}


class RuleForm(ConditionsForm):
    reason = forms.CharField(max_length=MAX_REASON, widget=forms.TextInput(attrs={"autofocus": True}))
    days = forms.TypedChoiceField(label="Expires after", choices=DURATIONS, coerce=int, initial=30)
    close_open = forms.BooleanField(
        label="Close the open alerts that match",
        required=False,
        initial=True,
        help_text="Those that someone else holds, or that are in an investigation, stay open.",
    )
