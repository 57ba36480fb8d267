"""Config folders and the files in them: the user's first, then the built-in one."""

import os
import re
from collections.abc import Callable, Hashable, Sequence
from contextvars import ContextVar
from copy import deepcopy
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from ..base.errors import UserError
from .yaml_files import MAX_BYTES, is_saved, read_yaml

BUILT_IN = Path(import_module("loopwright.conf").__path__[0])
GROUPS = ("plant", "controller", "estimator", "scenario", "task", "paper")
SUFFIXES = (".yaml", ".yml", ".YAML", ".YML", ".Yaml", ".Yml")

T = TypeVar("T")
_looked_for: ContextVar[dict[Path, bytes | None] | None] = ContextVar("looked_for", default=None)
_composed: dict[Hashable, tuple[dict[Path, bytes | None], Any]] = {}


def config_folders(own: Sequence[Path]) -> list[Path]:
    """The user's folders, then the built-in one."""
    for folder in own:
        if not folder.is_dir():
            raise UserError(f"--config-dir {folder}: there is no such folder.")
    return [*(folder.resolve() for folder in own), BUILT_IN]


def options(folders: Sequence[Path], group: str) -> dict[str, Path]:
    """Each name in a group, with the file that defines it. The first folder that has a name wins."""
    found: dict[str, Path] = {}
    for folder in folders:
        for path in sorted((folder / group).rglob("*.[yY]*[lL]")):
            name = path.relative_to(folder / group).with_suffix("")
            if path.suffix in SUFFIXES and not any(part.startswith(".") for part in name.parts):
                found.setdefault(name.as_posix(), path)
    return dict(sorted(found.items(), key=lambda item: ("/" in item[0], item[0])))


def is_saved_job(path: Path) -> bool:
    """A fit's folder is a config folder too, and the config.yaml in it is a record, not a root config."""
    return path.name.lower() == "config.yaml" and is_saved(read_yaml(path))  # some disks find it as config.YAML too


def remembered(key: Hashable, compose: Callable[[], T]) -> T:
    """A copy of what `compose` gave for `key` before, unless a file that it looked for has since changed or appeared.

    Hydra needs a sixth of a second to compose, which is more than many a whole run.
    """
    if key not in _composed or any(_content(path) != content for path, content in _composed[key][0].items()):
        files: dict[Path, bytes | None] = {}
        token = _looked_for.set(files)
        try:
            _composed[key] = files, compose()
        finally:
            _looked_for.reset(token)
    return deepcopy(_composed[key][1])


def _content(path: Path) -> bytes | None:
    try:
        with path.open("rb") as file:
            return file.read(MAX_BYTES + 1)
    except (OSError, ValueError):
        return None


def without_suffix(name: str) -> str:
    return re.sub(r"(?i)\.ya?ml$", "", name)


def config_file(folder: Path, name: str) -> Path | None:
    """The file that defines `name` (such as plant/qtank) in a folder. `remembered` notes that it was looked for."""
    stem = without_suffix(name)
    candidates = [folder / (stem + suffix) for suffix in SUFFIXES]
    if (looked_for := _looked_for.get()) is not None:
        looked_for |= {path: _content(path) for path in candidates if path not in looked_for}
    files = [path for path in candidates if os.path.isfile(path) and not is_saved_job(path)]
    if other := next((path for path in files if not path.samefile(files[0])), None):  # some disks ignore case
        raise UserError(f"{files[0]} and {other.name} both define {stem}. Remove or rename one.")
    return files[0] if files else None
