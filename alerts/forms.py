"""The parameters of alert actions, for the Rail and for bulk."""

from typing import Any

from django import forms

from alerts.queue import SNOOZE_PRESETS
from alerts.states import SPELLINGS, Disposition, Status
from alerts.workflow.snoozing import LONGEST_MINUTES
from soc.accounts.capabilities import Capability
from soc.lists.forms import AssigneeForm, ReasonForm


class StatusField(forms.ChoiceField):
    def to_python(self, value: Any) -> str:
        word = str(super().to_python(value))
        return str(SPELLINGS.get(word, word))


class StatusForm(ReasonForm):
    status = StatusField(
        choices=Status.choices, initial=Status.CLOSED, help_text="Choosing an open status reopens ended alerts."
    )
    field_order = ["status"]


class DispositionForm(ReasonForm):
    disposition = forms.ChoiceField(
        label="Verdict", choices=[("", "Choose…"), *Disposition.choices], help_text="It replaces any verdict they have."
    )
    close = forms.BooleanField(label="Close as well", required=False)
    field_order = ["disposition"]


class AlertAssigneeForm(AssigneeForm):
    capability = Capability.ALERTS_WRITE


class SnoozeForm(ReasonForm):
    duration_minutes = forms.IntegerField(
        label="For", min_value=1, max_value=LONGEST_MINUTES, widget=forms.Select(choices=list(SNOOZE_PRESETS.items()))
    )
    field_order = ["duration_minutes"]
