"""The tree of keys that the schemas allow, for help and completion."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, get_args, get_origin

from .base import Section
from .kinds import CONTROLLERS, ESTIMATORS, SHARED_TUNING, load
from .root import Config

_KINDS = {"controller": CONTROLLERS, "estimator": ESTIMATORS}
# Keys that take the plant's names, and the block of the plant that lists those.
_NAMED_BY_PLANT = {
    "setpoints": "outputs",
    "limits": "outputs",
    "corruption": "outputs",
    "output_weight": "outputs",
    "move_weight": "inputs",
    "inputs": "inputs",
    "disturbances": "disturbances",
    "initial_state": "states",
    "state_noise": "states",
    "mismatch": "parameters",
}


@dataclass(frozen=True)
class Key:
    """`owner` is the section that declares the key. A name of the user's choosing, such as an input's, has none."""

    name: str
    annotation: Any
    owner: type[Section] | None = None

    @property
    def section(self) -> type[Section] | None:
        """The block of keys that it takes, if it takes one."""
        return next(filter(_is_section, _alternatives(self.annotation)), None)

    @property
    def per_name(self) -> Any:
        """The type of each entry, if it takes a block of the user's own names."""
        return next((get_args(each)[1] for each in _alternatives(self.annotation) if get_origin(each) is dict), None)

    @property
    def takes_value(self) -> bool:
        blocks = (each is type(None) or _is_section(each) or get_origin(each) is dict for each in self._forms)
        return not all(blocks)

    @property
    def choices(self) -> list[str]:
        """The words among its values."""
        items = (item for each in self._forms if get_origin(each) is list for item in _alternatives(get_args(each)[0]))
        words = []
        for form in (*self._forms, *items):
            values = (True, False) if form is bool else get_args(form) if get_origin(form) is Literal else ()
            words += [str(value).lower() if isinstance(value, bool) else str(value) for value in values]
        return list(dict.fromkeys(words))

    @property
    def _forms(self) -> list[Any]:
        return list(_alternatives(self.annotation))


ROOT = Key("", Config)


def _is_section(annotation: Any) -> bool:
    return get_origin(annotation) is None and inspect.isclass(annotation) and issubclass(annotation, Section)


def _alternatives(annotation: Any) -> Iterator[Any]:
    """The members of a union, without their validators."""
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif origin in (None, Literal, list, dict, tuple):
        yield annotation
    else:
        for each in get_args(annotation):
            yield from _alternatives(each)


def keys_under(key: Key, path: Sequence[str], files: Mapping[str, Any]) -> dict[str, Key]:
    """The keys of the block at `path`. `files` holds the chosen files' blocks, which give kinds and variables."""
    if key.name == "tuning" and len(path) == 2:
        schemas = {name: kind.schema for name, kind in (CONTROLLERS | ESTIMATORS).items() if name != "custom"}
        return {name: Key(name, load(schema)) for name, schema in (schemas | SHARED_TUNING).items()}
    if section := _section_of_kind(path, files) or key.section:
        fields = section.model_fields
        return {name: Key(name, field.annotation, section) for name, field in fields.items() if not field.exclude}
    if (entry := key.per_name) is None:
        return {}
    blocks = [value_at(files, path), value_at(files, ["plant", _NAMED_BY_PLANT.get(key.name, "")])]
    return {name: Key(name, entry) for block in blocks if isinstance(block, dict) for name in block}


def _section_of_kind(path: Sequence[str], files: Mapping[str, Any]) -> type[Section] | None:
    if len(path) != 1 or path[0] not in _KINDS:
        return None
    block = files.get(path[0], {})
    kind = _KINDS[path[0]].get(str(block.get("kind", "custom" if "factory" in block else "")))
    return load(kind.schema) if kind else None


def key_at(path: Sequence[str], files: Mapping[str, Any]) -> Key | None:
    key = ROOT
    for depth, name in enumerate(path):
        if name in (known := keys_under(key, path[:depth], files)):
            key = known[name]
        elif key.section is None and key.per_name is not None and key.name != "tuning":
            key = Key(name, key.per_name)
        else:
            return None
    return key


def value_at(tree: Any, path: Sequence[str]) -> Any:
    for name in path:
        tree = tree.get(name) if isinstance(tree, Mapping) else None
    return tree
