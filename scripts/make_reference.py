"""Write docs/reference/keys/ from the schemas and the built-in files: python scripts/make_reference.py.

The pages are committed, so that they can be read in the repository. A test holds that they are current.
"""

import inspect
import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from pydantic.fields import FieldInfo

from loopwright.config.source import config_folders, options
from loopwright.config.yaml_files import read_yaml
from loopwright.schema import scenario
from loopwright.schema.base import Section
from loopwright.schema.controller import ControllerConfig
from loopwright.schema.descriptions import descriptions
from loopwright.schema.estimator import EstimatorConfig, ModelEstimatorConfig
from loopwright.schema.keys import Key
from loopwright.schema.kinds import CONTROLLERS, ESTIMATORS, Kind, load
from loopwright.schema.mpc import MpcConfig
from loopwright.schema.root import Config

FOLDER = Path(__file__).resolve().parent.parent / "docs/reference/keys"
NOTICE = "<!-- Written by scripts/make_reference.py. Edit the docstrings in runner/schema/, and run `make docs`. -->"
INTRODUCTION = """\
Any key can be set in a YAML file or on [the command line](../commands.md), and `run --help KEY` prints its entry. A
plant's or a scenario's tuning [may replace a default](../commands.md#precedence). A key that takes values "by name"
understands [patterns](../commands.md#names). Times and amounts [may be multiples](../../guides/scenarios.md), such as
`2 periods` or `-1 step`."""

KINDS = {"controller": CONTROLLERS, "estimator": ESTIMATORS}
SHARED_TITLES = {
    ControllerConfig: "Every controller",
    MpcConfig: "Predictive controllers",
    EstimatorConfig: "Every estimator",
    ModelEstimatorConfig: "Estimators with a model",
}
PLAIN_TYPES = {bool: "true or false", int: "whole number", float: "number", str: "text", Any: "any value"}
QUANTITIES = (
    (scenario.Time, "time"),
    (scenario.Span, "time"),
    (scenario.Amount, "amount"),
    (scenario.Spread, "amount"),
)
BLOCK_NAMES = {scenario.Event: "event", scenario.Corruption: "fault", scenario.Draw: "draw", scenario.TimeDraw: "draw"}
BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


class Page:
    """Each block of keys is described once, under the first key that takes it."""

    def __init__(self, name: str) -> None:
        self._parts = [NOTICE, f"# Keys of `{name}`"]
        self._paths: dict[type[Section], str] = {}
        self._waiting: list[type[Section]] = []

    def text(self) -> str:
        return "\n\n".join(self._parts) + "\n"

    def add(self, *paragraphs: str) -> None:
        self._parts += filter(None, paragraphs)

    def add_keys(self, section: type[Section], path: str, names: Sequence[str], heading: str = "##") -> None:
        """Their table, and then those of the blocks that they take."""
        hints, texts = get_type_hints(section, include_extras=True), descriptions(section)
        rows = [
            (f"`{name}`", self._takes(hints[name], f"{path}.{name}"), default_of(field), texts[name])
            for name, field in section.model_fields.items()
            if name in names and not field.exclude
        ]
        self.add(table(("key", "takes", "default", "meaning"), rows))
        blocks, self._waiting = self._waiting, []
        for block in blocks:
            self.add(f"{heading} `{self._paths[block]}`", inspect.cleandoc(block.__doc__ or ""))
            self.add_keys(block, self._paths[block], list(block.model_fields), heading)

    def _takes(self, annotation: Any, path: str) -> str:
        return "; ".join(dict.fromkeys(self._forms(annotation, path)))

    def _forms(self, annotation: Any, path: str) -> Iterator[str]:
        """Each form of value, in words."""
        origin, arguments = get_origin(annotation), get_args(annotation)
        if origin is Annotated:
            inner, *rules = arguments
            if word := next((word for alias, word in QUANTITIES if get_args(alias)[1] in rules), None):
                yield word
            else:
                yield from (form + bounds_of(rules) for form in self._forms(inner, path))
        elif origin is Literal:
            yield ", ".join(f"`{choice}`" for choice in arguments)
        elif origin in (list, tuple):
            yield f"list ({self._takes(arguments[0], path)})"
        elif origin is dict:
            yield f"by name ({self._takes(arguments[1], f'{path}.NAME')})"
        elif origin is not None:
            yield from self._alternatives(arguments, path)
        elif annotation in PLAIN_TYPES:
            yield PLAIN_TYPES[annotation]
        elif annotation is not NoneType:
            yield self._link(annotation, path)

    def _alternatives(self, members: Sequence[Any], path: str) -> Iterator[str]:
        """A list or a block of names whose entries repeat an earlier form does not spell that form out again."""
        earlier: list[str] = []
        for form in (form for member in members for form in self._forms(member, path)):
            repeats = any(re.match(rf"(list|by name) \({re.escape(each)}[;)]", form) for each in earlier)
            yield form.partition(" (")[0] if repeats else form
            earlier.append(form)

    def _link(self, block: type[Section], path: str) -> str:
        if block not in self._paths:
            if block is get_type_hints(Config)["data"]:
                return "[keys of `data`](data.md)"
            self._paths[block] = path
            self._waiting.append(block)
        return f"[{BLOCK_NAMES.get(block, 'block')}](#{self._paths[block].replace('.', '').lower()})"


def bounds_of(rules: Sequence[Any]) -> str:
    limits = [limit for rule in rules if isinstance(rule, FieldInfo) for limit in rule.metadata]
    values = {sign: getattr(limit, key) for limit in limits for key, sign in BOUNDS.items() if hasattr(limit, key)}
    return ",".join(f" {sign} {value}" for sign, value in values.items())


def default_of(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default_factory or field.default in ("", [], {}):
        return ""
    value = f"{field.default:g}" if isinstance(field.default, float) else json.dumps(field.default)
    return "`" + value.replace('"', "") + "`"


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *([cell.replace("|", r"\|") for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def choices(group: str) -> str:
    """The built-in files of a group. The plants and their own scenarios are in the gallery."""
    files = {} if group == "plant" else options(config_folders([]), group)
    rows = [(f"`{name}`", read_yaml(path)["description"]) for name, path in sorted(files.items()) if "/" not in name]
    return table((f"`{group}=`", "description"), rows) if rows else ""


def add_kinds(page: Page, group: str, kinds: dict[str, Kind]) -> None:
    """A section for each schema, with the keys that it adds to its parent's."""
    schemas = {name: load(kind.schema) for name, kind in kinds.items()}
    ancestors = (base for schema in schemas.values() for base in reversed(schema.__mro__) if issubclass(base, Section))
    for schema in dict.fromkeys(ancestors):
        if schema is Section or not (names := list(inspect.get_annotations(schema))):
            continue
        served = [name for name, each in schemas.items() if issubclass(each, schema)]
        page.add(f"## {SHARED_TITLES.get(schema) or f'`{served[0]}`'}")
        if len(served) > 1:
            page.add(f"These serve the kinds {', '.join(f'`{name}`' for name in served)}.")
        page.add_keys(schema, group, names, "###")


def pages() -> dict[str, str]:
    """The text of each file."""
    texts, plain, links = {}, [], []
    for name, field in Config.model_fields.items():
        if (section := Key(name, field.annotation).section) is None:
            plain.append(name)
            continue
        page, meaning = Page(name), descriptions(Config)[name]
        page.add(meaning, choices(name))
        if name in KINDS:
            add_kinds(page, name, KINDS[name])
        else:
            page.add_keys(section, name, list(section.model_fields))
        texts[f"{name}.md"] = page.text()
        links.append((f"[`{name}`]({name}.md)", meaning))
    overview = Page("run")
    overview.add(INTRODUCTION, table(("block", "meaning"), links), "## Top-level keys")
    overview.add_keys(Config, "", plain)
    return {"README.md": overview.text()} | texts


def main() -> None:
    for stale in FOLDER.glob("*.md"):
        stale.unlink()
    for name, text in pages().items():
        (FOLDER / name).write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
