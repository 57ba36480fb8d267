"""Laying settings over each other. From weakest to strongest: a schema's defaults, the plant's tuning, the
scenario's tuning, the controller's or estimator's own file, the command line."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from ..base.errors import UserError, check_names, suggest
from ..base.names import EVERY_NAME
from ..schema.kinds import CONTROLLERS, ESTIMATORS, SHARED_TUNING, Kind, load

Tree = dict[str, Any]
DELETE = object()


@dataclass(frozen=True)
class Setting:
    """One `key=value` of the command line."""

    path: tuple[str, ...]
    value: Any


def merged(below: Any, above: Any, depth: int = 0) -> Any:
    """`above` laid over `below`: blocks merge, all else replaces. `depth` is 0 at a section like `plant`."""
    if not isinstance(above, dict):
        return deepcopy(above)
    if not isinstance(below, dict):
        # Values for some names, over one value for all: the other names keep that value.
        below = {EVERY_NAME: below} if depth == 1 and isinstance(below, int | float | str) else {}
    return below | {key: merged(below.get(key), value, depth + 1) for key, value in above.items()}


def with_settings(tree: Tree, section: str, settings: Sequence[Setting]) -> Any:
    """`tree[section]` after the settings that address it."""
    node = tree.get(section)
    for setting in settings:
        if setting.path[0] == section:
            node = _set(node, setting, 1)
    return node


def _set(node: Any, setting: Setting, position: int) -> Any:
    if position == len(setting.path):
        if setting.value is DELETE:
            raise UserError(f"~{setting.path[0]}: only a key inside a block can be deleted.")
        return merged(node, setting.value, position - 1)
    key, deletes = setting.path[position], setting.value is DELETE and position == len(setting.path) - 1
    if isinstance(node, list):
        if not (key.isdigit() and int(key) < len(node)):
            parent = ".".join(setting.path[:position])
            raise UserError(f"{parent}.{key}: {parent} is a list of {len(node)}, counted from 0. Set the whole list.")
        entry = [] if deletes else [_set(node[int(key)], setting, position + 1)]
        return [*node[: int(key)], *entry, *node[int(key) + 1 :]]
    node = merged(node, {}, position - 1)
    if deletes:
        if key not in node:
            raise UserError(f"~{'.'.join(setting.path)}: there is no such key to delete. {suggest(key, node)}")
        return {name: value for name, value in node.items() if name != key}
    return node | {key: _set(node.get(key), setting, position + 1)}


def kind_of(section: str, block: Any, kinds: dict[str, Kind]) -> str:
    if not isinstance(block, dict):
        raise UserError(f"{section} is {block}, but it should be a block of keys, like {{kind: {next(iter(kinds))}}}.")
    kind = block.get("kind", "custom" if "factory" in block else None)
    if kind is None:
        raise UserError(
            f"{section}.kind is missing from {section}={block.get('name')}. Name a built-in kind, or your own class "
            f"as `factory: file.py:Class`. Kinds: {', '.join(kinds)}."
        )
    if not isinstance(kind, str) or kind not in kinds:
        raise UserError(f"{section}.kind is {kind}, which is not a kind of {section}. {suggest(kind, kinds)}")
    return kind


def tuned(block: Tree, name: str, kind: Kind, tunings: Sequence[dict[str, Tree]]) -> Tree:
    """A controller's or estimator's block, over the tuning that plant and scenario give for its kind."""
    result: Tree = {"kind": name}
    for tuning in tunings:
        for key in (*kind.tuned_by, name):
            result = merged(result, tuning.get(key, {}))
    return merged(result, block)


def check_tuning(key: str, tuning: dict[str, Tree]) -> None:
    """Refuse a misspelt name in any tuning block, also in one that this job does not use."""
    schemas = {name: kind.schema for name, kind in (CONTROLLERS | ESTIMATORS).items() if name != "custom"}
    schemas |= SHARED_TUNING
    check_names(key, tuning, schemas, "a controller or estimator")
    for name, block in tuning.items():
        check_names(f"{key}.{name}", block, load(schemas[name]).model_fields, f"a key of {name}")
