"""A policy as it is compared and stored: without volatile fields, order or secrets."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Any

from findings.drift.masking import Masker
from soc.intake.documents import dump_json
from soc.intake.errors import IntakeError
from soc.intake.values import as_line, as_list

TYPE = "@odata.type"
VOLATILE = {"createdDateTime", "lastModifiedDateTime", "modifiedDateTime", "secretReferenceValueId", "sourceId"}
VOLATILE |= {"settingDefinitions"}  # Microsoft's description of a setting, when an export expands it
VOLATILE_AT_TOP = {"id", "version", "settingCount", "isAssigned", "supportsScopeTags", TYPE}
OWN_IDS = {"settings", "assignments", "scheduledActionsForRule", "scheduledActionConfigurations"}
OWN_IDS |= {"definitionValues", "presentationValues"}
"""Lists whose items' ids are positions or made up by Graph. Any other nested id refers to something, and counts."""
ORDERED_SETTING = re.compile(r"(?<![bc])order|priority", re.IGNORECASE)
FLATTENED = re.compile(r"System\.(?:Object\[\]|Collections\.\S+)|Microsoft\.Graph\.[\w.]*Models\.\w+|@\{[@\w.]+=.*\}")


@dataclass
class Policy:
    type: str
    """Graph's type without its namespace. Empty when the export does not tell."""
    name: str
    id: str = ""
    settings: dict[str, Any] = field(default_factory=dict)
    assignments: list[Any] = field(default_factory=list)
    scope_tags: list[Any] = field(default_factory=list)
    subject: str = ""
    """What findings know it by. It outlasts a rename, and an export that drops the id."""


def graph_shaped(document: dict[str, Any]) -> dict[str, Any]:
    """The Graph PowerShell SDK capitalises names, and keeps those that it does not know in AdditionalProperties."""
    shaped = {key[:1].lower() + key[1:]: value for key, value in document.items()}
    extra = shaped.pop("additionalProperties", None)
    return shaped | graph_shaped(extra) if isinstance(extra, dict) else shaped


def is_policy(document: dict[str, Any]) -> bool:
    """A `name` alone is not enough: pipelines and package manifests that lie beside an export have one."""
    marks = (TYPE, "id", "settings", "platforms", "technologies", "roleScopeTagIds", "assignments")
    if as_line(document.get("displayName")):
        return True
    if "microsoft.graph." in as_line(document.get(TYPE)) and "target" not in document:
        return True  # tenant-wide settings have no name, and go by their type
    return bool(as_line(document.get("name"))) and any(mark in document for mark in marks)


def normalise(document: dict[str, Any], masker: Masker) -> Policy:
    body = _tidy({key: value for key, value in document.items() if key not in VOLATILE_AT_TOP}) or {}
    body = _sorted({key: masker.mask(value, key) for key, value in body.items()})
    if body.get("description") == "":
        del body["description"]
    name = as_line(document.get("displayName"), 400) or as_line(document.get("name"), 400)
    return Policy(
        type=_type_of(document),
        name=_storable(name) or _type_of(document),
        id=as_line(document.get("id"), 200).lower(),
        assignments=as_list(body.pop("assignments", None)),
        scope_tags=sorted({str(tag) for tag in as_list(body.pop("roleScopeTagIds", None))}),
        settings=body,
    )


def _type_of(document: dict[str, Any]) -> str:
    if named := as_line(document.get(TYPE), 150):
        return named.rpartition(".")[2]
    if "technologies" in document:
        return "deviceManagementConfigurationPolicy"
    return "conditionalAccessPolicy" if "conditions" in document else ""


def _is_volatile(key: str, parent: str) -> bool:
    if "@odata." in key:
        # A bind is how an administrative template names its setting.
        return key != TYPE and not key.endswith("@odata.bind")
    return key in VOLATILE or key.startswith("#microsoft.graph.") or (key == "id" and parent in OWN_IDS)


def _tidy(value: Any, parent: str = "") -> Any:
    """None for what says nothing: Graph adds null and empty properties over time."""
    if isinstance(value, dict):
        value = graph_shaped(value)
        if value.keys() == {"value", "count"}:  # how Windows PowerShell writes some arrays
            return _tidy(value["value"], parent)
        pairs = ((_storable(key), _tidy(item, key)) for key, item in value.items() if not _is_volatile(key, parent))
        return {key: item for key, item in pairs if item is not None} or None
    if isinstance(value, list):
        return [tidied for item in value if (tidied := _tidy(item, parent)) is not None] or None
    if isinstance(value, str):
        if parent != "description" and FLATTENED.fullmatch(value[:5000]):
            raise IntakeError(f"PowerShell cut off {parent[:60]}. Export it again with ConvertTo-Json -Depth 100.")
        return f"#{_storable(value).lstrip('#')}" if parent == TYPE else _storable(value)
    if isinstance(value, float):
        # As PostgreSQL would give it back.
        return str(value) if not abs(value) < 1e15 else int(value) if value.is_integer() else value
    return value


def _storable(text: str) -> str:
    return unicodedata.normalize("NFC", text.replace("\0", "␀").encode(errors="backslashreplace").decode())


def _sorted(value: Any, *, ordered: bool = False) -> Any:
    if isinstance(value, dict):
        ranks = bool(ORDERED_SETTING.search(str(value.get("settingDefinitionId", ""))))
        return {
            # The order of cipher suites and the like is the setting, so it becomes one value.
            key: _sorted(item, ordered=ranks and key == "simpleSettingCollectionValue")
            for key, item in value.items()
        }
    if not isinstance(value, list):
        return value
    if ordered:
        return " > ".join(str(item.get("value", "") if isinstance(item, dict) else item) for item in value)
    return sorted(map(_sorted, value), key=lambda item: dump_json(item, sort_keys=True))
