"""`run --help`: one screen, and on request a group's options or a block's keys. No solver is loaded."""

import json
import shutil
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .base.errors import UserError, suggest
from .base.terminal import printable
from .config.catalogue import chosen_blocks, chosen_names, own_groups
from .config.source import BUILT_IN, GROUPS, config_folders, options
from .config.yaml_files import read_yaml

if TYPE_CHECKING:
    from .schema.keys import Key

USAGE = """\
loopwright: which controller should run this plant, and how sure can I be?

usage: run [FLAGS] [GROUP=NAME ...] [KEY=VALUE ...]

  run plant=qtank controller=nmpc scenario=sim3
  run controller.horizon=25 plant.inputs.v1.max_move=0.2 seed=3 hydra.run.dir=out
  run -m controller=pid,lmpc,nmpc scenario=sim4 seed='range(20)'
  run task=new new.plant=surge && run --config-dir my plant=surge

flags:
  -m, --multirun      Run every combination of values given as a,b,c or range(n), and compare them
  --config-dir DIR    Add your own plants, controllers and scenarios. The folder is trusted as code
  --from FILE         Repeat the run that saved this config.yaml; other overrides apply on top
  --cfg               Print the job's config, with every key and its value, and run nothing
  --completion SHELL  Print the script that completes words in bash, zsh, fish or powershell
  --version           Print the version
  -h, --help [TOPIC]  Print this, or more on a topic"""

ENDING = """\
topics:
  run --help plant            A line on each option of a group
  run --help controller=pid   The keys of one option
  run --help keys             The top-level keys. Name any block or key for more: tune, plant.inputs

exit status: 0 done, 1 a run or check failed, 2 the request was wrong, 128 + N ended by signal N"""

_FOLDERS = "hydra.run.dir=DIR names a run's folder, and hydra.sweep.dir a sweep's. By default it is new, in results/."
_TUNED = "A plant's or a scenario's tuning may replace these defaults. --cfg prints the values that a job will use."
_CAPTIONS = ("name", "description")
_WIDTH = 100
_LINES_PER_GROUP = 2


def help_text(config_dirs: Sequence[Path] = (), words: Sequence[str] = ()) -> str:
    """The last of `words` is the topic. The others choose the files whose keys are meant."""
    folders = config_folders(config_dirs)
    if not words:
        groups = "\n".join(_group_in_brief(folders, group) for group in GROUPS)
        return printable("\n\n".join([USAGE, f"groups:\n{groups}", ENDING]))
    topic, _, value = words[-1].lstrip("+~").partition("=")
    if topic in GROUPS and value:
        return printable(_option(folders, topic, words))
    if topic in GROUPS or topic in own_groups(folders):
        return printable(_group(folders, topic))
    if topic.partition(".")[0] == "hydra":
        return _wrapped(_FOLDERS)
    return printable(_keys(folders, [] if topic == "keys" else topic.rstrip(".").split("."), words))


def _group_in_brief(folders: Sequence[Path], group: str) -> str:
    """As many names as fit, the user's own first."""
    files = options(folders, group)
    names = sorted(files, key=lambda name: files[name].is_relative_to(BUILT_IN))
    start = f"  {group + '=':12}"
    indents: Any = {"initial_indent": start, "subsequent_indent": " " * len(start)}
    rest = f" ... ({len(names)} in all)"
    return textwrap.fill(
        " ".join(names), _WIDTH, **indents, max_lines=_LINES_PER_GROUP, placeholder=rest, break_on_hyphens=False
    )


def _group(folders: Sequence[Path], group: str) -> str:
    files = options(folders, group)
    width = max(map(len, files))
    lines = [_wrapped(_description(path), f"  {name:{width}}  ") for name, path in files.items()]
    more = f"\n\nFor the keys of one: run --help {group}=NAME" if group in GROUPS else ""
    return "\n".join([f"{group}=", *lines]) + more


def _description(path: Path) -> str:
    try:
        return " ".join(str(read_yaml(path).get("description") or f"({path})").split())
    except UserError as error:
        return f"(unreadable: {error})"


def _option(folders: Sequence[Path], group: str, words: Sequence[str]) -> str:
    from .schema.root import TASKS

    name, files = chosen_names(words)[group], options(folders, group)
    if name not in files:
        raise UserError(f"{group}={name}: there is no such {group}. {suggest(name, files)}")
    parts = [_wrapped(_description(files[name]), f"{group}={name}: ")]
    if group == "plant" and (own := [each for each in options(folders, "scenario") if each.startswith(f"{name}/")]):
        parts.append(_wrapped(" ".join(own), "Its own scenarios: "))
    if group != "task":
        return "\n\n".join([*parts, _keys(folders, [group], words)])
    task = TASKS.get(str(chosen_blocks(folders, words)["task"].get("kind", name)))
    paths = [[block] for block in task.blocks] if task and task.blocks else [[]]
    return "\n\n".join([*parts, *(_keys(folders, path, words) for path in paths)])


def _keys(folders: Sequence[Path], path: list[str], words: Sequence[str]) -> str:
    """The key at `path`, and those directly under it."""
    from .schema.keys import ROOT, Key, key_at, keys_under

    files, key = chosen_blocks(folders, words), ROOT
    for depth in range(len(path)):
        if (found := key_at(path[: depth + 1], files)) is None:
            name = chosen_names(words).get(path[0]) if depth else None
            what = f"a key of {path[0]}={name}" if name else "a key" if depth else "a group or a key"
            hint = suggest(path[depth], keys_under(key, path[:depth], files))
            raise UserError(f"--help {'.'.join(path[: depth + 1])}: that is not {what}. {hint}")
        key = found
    entries = [_entry(key, path, files)] if path and key.owner else []
    if key.section is None and key.per_name is not None and key.name != "tuning":
        if names := keys_under(key, path, files):
            entries.append(_wrapped(", ".join(names), "    Names: "))
        key, path = Key("NAME", key.per_name), [*path, "NAME"]
    entries += [_entry(each, [*path, name], files) for name, each in keys_under(key, path, files).items()]
    if not path:
        entries.append(_wrapped(_FOLDERS))
    elif path[0] in ("controller", "estimator") and entries:
        entries.append(f"\n{_wrapped(_TUNED)}")
    return "\n".join(entries) or _keys(folders, path[:-1], words)


def _entry(key: "Key", path: Sequence[str], files: dict[str, Any]) -> str:
    from .schema.descriptions import descriptions
    from .schema.keys import value_at

    if key.owner is None:
        return ".".join(path)
    field, facts = key.owner.model_fields[key.name], []
    if key.choices and key.choices != ["true", "false"]:
        facts.append(" | ".join(key.choices))
    in_file = value_at(files, path)
    source, value = ("default", field.default) if in_file is None else ("in the file", in_file)
    if isinstance(value, str | int | float | list) and value not in ("", []) and key.name not in _CAPTIONS:
        text = json.dumps(value, default=str, ensure_ascii=False).replace('"', "")
        facts.append(f"{source}: {textwrap.shorten(text, _WIDTH // 2)}")
    heading = ".".join(path) + (f"  ({'; '.join(facts)})" if facts else "")
    return f"{heading}\n{_wrapped(descriptions(key.owner)[key.name], '    ')}".rstrip()


def _wrapped(text: str, start: str = "") -> str:
    width = max(min(shutil.get_terminal_size((120, 24)).columns, 120), len(start) + 30)
    indents: Any = {"initial_indent": start, "subsequent_indent": " " * len(start)}
    return textwrap.fill(text, width, **indents, break_on_hyphens=False, break_long_words=False)
