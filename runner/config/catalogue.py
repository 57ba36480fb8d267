"""A quick look into the files that a command line chooses, for help and completion.

Only YAML is read: Hydra is too slow to load at every press of Tab, and no code of the user's may run then.
"""

from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from ..base.errors import UserError
from .source import BUILT_IN, GROUPS, SUFFIXES, options, without_suffix
from .yaml_files import read_yaml


def own_groups(folders: Sequence[Path]) -> list[str]:
    """The groups that the user's folders add, such as `experiment`. A result's folder is none, nor is `data`."""
    paths = (path for folder in folders[:-1] for path in folder.glob("[!.]*/*.[yY]*[lL]"))
    names = {path.parent.name for path in paths if path.suffix in SUFFIXES and path.stem != "config"} - set(GROUPS)
    if not names:
        return []
    from ..schema.root import Config  # late, since the schemas are slow to load

    return sorted(name for name in names if name not in Config.model_fields and "." not in name)


def chosen_names(words: Sequence[str]) -> dict[str, str]:
    """The option of each group that these words choose, or else its default. Of several, the first counts."""
    defaults = [entry for entry in read_yaml(BUILT_IN / "config.yaml")["defaults"] if isinstance(entry, dict)]
    names = {group: name for entry in defaults for group, name in entry.items() if name}
    for group, _, value in (word.partition("=") for word in words):
        if group in GROUPS and value:
            names[group] = without_suffix(value.partition(",")[0])
    return names


def chosen_blocks(folders: Sequence[Path], words: Sequence[str]) -> dict[str, Any]:
    """What the chosen files hold. Unless an estimator is chosen, it is the usual one of the MPCs."""
    names = {"estimator": "ekf"} | chosen_names(words)
    return {group: _block(options(folders, group), group, name, ()) for group, name in names.items()}


def _block(files: dict[str, Path], group: str, name: str, seen: tuple[str, ...]) -> dict[str, Any]:
    """A file's keys, over those of the files in its `defaults`. One that cannot be read has none."""
    try:
        own = read_yaml(files[name]) if name in files and name not in seen else {}
    except UserError:
        return {}
    block: dict[str, Any] = {}
    defaults = own.pop("defaults", None)
    for entry in defaults if isinstance(defaults, list) else ():
        base = str(entry).partition("@")[0].removeprefix(f"/{group}/")
        beside = str(PurePosixPath(name).parent / base)
        block = _over(block, _block(files, group, base if base in files else beside, (*seen, name)))
    return _over(block, own)


def _over(under: Any, over: Any) -> Any:
    if isinstance(under, dict) and isinstance(over, dict):
        return under | {key: _over(under.get(key), value) for key, value in over.items()}
    return over
