from typing import Any

from django import forms

from findings.drift import exports
from findings.drift.models import Baseline
from findings.drift.workflow import masker_for
from findings.drift.workflow.baselines import check_baseline
from soc.core.errors import Invalid
from soc.intake.errors import IntakeError

ACCEPTED_FILES = ".zip,.json,.yaml,.yml,.gz"


class BaselineForm(forms.ModelForm[Baseline]):
    export = forms.FileField(
        widget=forms.FileInput({"accept": ACCEPTED_FILES}),
        help_text="A zip or a JSON array of policies. Every tenant of the workspace can read their settings.",
    )

    class Meta:
        model = Baseline
        fields = ["workspace", "name"]

    def clean(self) -> dict[str, Any]:
        super().clean()
        data = self.cleaned_data
        if not self.errors:
            workspace = data.get("workspace") or self.instance.workspace
            try:
                data["export"] = exports.read_uploads([data["export"]], masker_for(workspace.pk))
                check_baseline(data.get("name") or self.instance.name, data["export"])
            except IntakeError as error:
                self.add_error("export", str(error))
            except Invalid as error:
                self.add_error(error.field, error.message)
        return data
