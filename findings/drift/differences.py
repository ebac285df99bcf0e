"""The settings that differ between two normalised values, as rows that a person can read."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from typing import Any, TypedDict

from findings.drift.masking import shown
from findings.drift.policies import TYPE
from soc.intake.documents import dump_json
from soc.intake.values import as_dict, first_text

WRAPPERS = {"settings", "settingInstance", "children", "value", "target", "choiceSettingValue", "simpleSettingValue"}
WRAPPERS |= {"choiceSettingCollectionValue", "simpleSettingCollectionValue", "groupSettingCollectionValue"}
"""Levels of Graph's structure that tell a reader nothing."""
PLUMBING = {TYPE, "settingDefinitionId", "settingInstanceTemplateReference", "settingValueTemplateReference"}
LABELS = ["settingInstance.settingDefinitionId", "settingDefinitionId", "omaUri", "definition.displayName"]
LABELS += ["definition@odata.bind", "displayName", "name", "appConfigKey", "key", "actionType"]
TARGETS = {
    "allDevicesAssignmentTarget": "All devices",
    "allLicensedUsersAssignmentTarget": "All users",
    "groupAssignmentTarget": "Included group",
    "exclusionGroupAssignmentTarget": "Excluded group",
}

Path = tuple[str, ...]


class Row(TypedDict):
    setting: str
    before: list[str]
    after: list[str]
    kept: int
    """For a list, whose sides show only what left and what came: how many items are in both."""


def differences(before: Any, after: Any, *path: str) -> list[Row]:
    return list(_walk(before, after, path))


def _walk(before: Any, after: Any, path: Path) -> Iterator[Row]:
    if before == after and _key(before) == _key(after):  # Python alone holds that 1 is True
        return
    kinds = {type(value) for value in (before, after) if value is not None}
    if kinds == {dict}:
        yield from _walk_objects(before or {}, after or {}, path)
    elif list in kinds:
        yield from _walk_lists(_items(before), _items(after), path)
    elif dict in kinds:
        yield from _walk(before, None, path)
        yield from _walk(None, after, path)
    else:
        yield _row(path, _items(before), _items(after))


def _walk_objects(before: dict[str, Any], after: dict[str, Any], path: Path) -> Iterator[Row]:
    keys = before.keys() | after.keys()
    if not (before and after):
        keys = keys - PLUMBING or keys
    elif not (TYPE in before and TYPE in after):
        keys -= {TYPE}  # tools differ in how many types they spell out
    for key in sorted(keys):
        yield from _walk(before.get(key), after.get(key), (*path, key))


def _walk_lists(before: list[Any], after: list[Any], path: Path) -> Iterator[Row]:
    gone, came = _without(before, after), _without(after, before)
    old, new = ([item for item in side if not isinstance(item, dict)] for side in (gone, came))
    if old or new:
        yield _row(path, old, new, kept=len(before) - len(gone))
    waiting: dict[str, deque[Any]] = defaultdict(deque)
    for item in _objects(gone):
        waiting[_label(item)].append(item)
    for item in _objects(came):
        label = _label(item)
        yield from _walk_item(waiting[label].popleft() if waiting[label] else None, item, path, label)
    for label, items in waiting.items():
        for item in items:
            yield from _walk_item(item, None, path, label)


def _walk_item(before: Any, after: Any, path: Path, label: str) -> Iterator[Row]:
    if (before is None or after is None) and as_dict((before or after).get("target")):
        yield _row(path, [_assignment(before)] if before else [], [_assignment(after)] if after else [])
    else:
        yield from _walk(before, after, (*path, label) if label else path)


def _items(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _key(value: Any) -> bytes:
    return dump_json(value, sort_keys=True)


def _without(items: list[Any], others: list[Any]) -> list[Any]:
    spare, left = Counter(map(_key, others)), []
    for item in items:
        spare[key := _key(item)] -= 1
        if spare[key] < 0:
            left.append(item)
    return left


def _objects(items: list[Any]) -> list[dict[str, Any]]:
    return sorted((item for item in items if isinstance(item, dict)), key=lambda item: _key(_untyped(item)))


def _untyped(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _untyped(item) for key, item in value.items() if key != TYPE}
    return sorted(map(_untyped, value), key=_key) if isinstance(value, list) else value


def _label(item: dict[str, Any]) -> str:
    """What an item of a list is known by on both sides."""
    if target := as_dict(item.get("target")):
        kind = first_text(target, TYPE).rpartition(".")[2]
        group = first_text(target, "groupId", "groupName", "collectionId")
        return f"{TARGETS.get(kind, kind)} {group}".strip() or "Target"
    return first_text(item, *LABELS)


def _assignment(item: dict[str, Any]) -> str:
    target = item["target"]
    notes = [first_text(item, "intent")]
    if chosen := first_text(target, "deviceAndAppManagementAssignmentFilterId"):
        notes.append(f"{first_text(target, 'deviceAndAppManagementAssignmentFilterType')} filter {chosen}")
    return ", ".join([_label(item), *filter(None, notes)])


def _row(path: Path, before: list[Any], after: list[Any], kept: int = 0) -> Row:
    parts = [part for part in path if part not in WRAPPERS] or list(path)
    # A settings catalog id repeats its parent's, and a choice repeats its setting's.
    names = [part.removeprefix(f"{parent}_") for parent, part in zip(["\0", *parts], parts, strict=False)]
    prefix = f"{parts[-1]}_" if parts else ""
    old, new = ([_text(value, prefix) for value in side] for side in (before, after))
    if old == new:  # they differ in what is masked or cut off, or in type
        new = [f"{text} (changed)" for text in new]
    return Row(setting=shown(" / ".join(names)), before=old, after=new, kept=kept)


def _text(value: Any, prefix: str) -> str:
    return shown(value.removeprefix(prefix) or '""' if isinstance(value, str) else _key(value).decode())
