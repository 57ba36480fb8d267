"""The code and the records that a config names, and whether they are still what a saved job read."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..base.digest import CODE_KEYS, file_digest, source_file
from ..base.sources import Files, Sources, Watch, changed_files
from ..schema.root import Config

USERS_OWN = ("arguments", "options")  # keys whose content goes to the user's code as it is
_RECORDS = ("run.json", "fit.json", "identify.json", "inspect.json")


def code_references(config: Config) -> dict[str, str]:
    """Each `file.py:name` or `package.module:name`, by its key."""
    sections = {name: getattr(config, name) for name in ("plant", "controller", "estimator")}
    named = {f"{name}.{key}": getattr(section, key, None) for name, section in sections.items() for key in CODE_KEYS}
    return {key: reference for key, reference in named.items() if isinstance(reference, str) and reference}


def record_files(block: Any, key: str = "") -> dict[str, list[Path]]:
    """The paths under each key `file` of a config that is given as plain data."""
    found: dict[str, list[Path]] = {}
    for name, value in block.items() if isinstance(block, dict) else enumerate(block):
        if name == "file" and (paths := [value] if isinstance(value, str) else value) and isinstance(paths, list):
            found[f"{key}file"] = [Path(os.path.abspath(os.path.expanduser(str(path)))) for path in paths]
        elif isinstance(value, dict | list) and name not in USERS_OWN:
            found |= record_files(value, f"{key}{name}.")
    return found


def watching(config: Config) -> Watch:
    """The context in which the job of `config` is built and run."""
    return Watch(code_references(config), record_files(config.saved()))


def code_digests(config: Config) -> dict[str, str]:
    """The SHA-256 of each Python file that the config names, by key."""
    files = {key: Path(reference.rpartition(":")[0]) for key, reference in code_references(config).items()}
    return {key: file_digest(path) for key, path in files.items() if path.suffix == ".py"}


def recorded_sources(saved: Path, config: Config) -> Sources:
    """What the job that left the file `saved` read. Release 3043d07 recorded only the files that `config` names."""
    try:
        record = json.loads(next(filter(Path.is_file, map(saved.with_name, _RECORDS))).read_bytes())
        if "sources" in record:
            return {key: dict(files) for key, files in record["sources"].items()}
        named = {key: each.rpartition(":")[0] for key, each in code_references(config).items() if ".py:" in each}
        return {
            key: {os.path.realpath(path): record["code"][key]} for key, path in named.items() if key in record["code"]
        }
    except (StopIteration, OSError, ValueError, KeyError, TypeError, AttributeError):  # a config on its own
        return {}


def changes_since(saved: Path, config: Config) -> Iterator[tuple[str, list[str]]]:
    """Each key whose files are not what they were for the job that left `saved`, with those files."""
    sources = recorded_sources(saved, config)
    for key, reference in code_references(config).items():
        if (
            sources.get(key)
            and (path := source_file(reference))
            and (changed := changed_files(_moved(sources[key], path)))
        ):
            yield key, changed
    for key, paths in record_files(config.saved()).items():
        before = sources.get(key, {})
        if changed := changed_files({str(path): before[str(path)] for path in paths if str(path) in before}):
            yield key, changed


def _moved(files: Files, first: Path) -> Files:
    """`files` where they lie if the first of them has moved to `first`, and those in its folder with it."""
    paths = list(map(Path, files))
    moved = [
        first.parent / each.relative_to(paths[0].parent) if paths[0].parent in each.parents else each for each in paths
    ]
    return dict(zip(map(str, [first, *moved[1:]]), files.values(), strict=False))
