"""What the user asked for, before any file is read. Small and picklable, so it can go to a sweep's workers."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ..base.errors import UserError
from ..base.shell import command_line
from ..schema.root import Config
from .adapter.grammar import parse_override
from .adapter.loader import resolve_interpolations
from .compose import Composer
from .source import GROUPS, options

FOLDER_KEYS = ("hydra.sweep.dir", "hydra.run.dir")


def _names_a_folder(text: str) -> bool:
    """Whether the word is one of the folder keys with a plain path, in which Hydra can find no fault."""
    return text.partition("=")[0] in FOLDER_KEYS and isinstance(parse_override(text).typed, str) and "${" not in text


@dataclass(frozen=True)
class Request:
    overrides: tuple[str, ...] = ()
    config_dirs: tuple[Path, ...] = ()
    saved: Path | None = None
    multirun: bool = False

    def composer(self) -> Composer:
        return Composer(self.config_dirs, self.saved)

    @property
    def hydra_overrides(self) -> list[str]:
        return [text for text in self.overrides if parse_override(text).is_for_hydra]

    def folder(self, config: Config, key: str = "hydra.run.dir") -> Path | None:
        """The output folder that `key` names, if the request gives it. `${...}` may refer to the config or to `now`."""
        if not all(map(_names_a_folder, self.hydra_overrides)):  # let Hydra refuse a misspelt key of its own
            self.composer().loader.compose(self.hydra_overrides, self.multirun)
        given = [override.typed for override in map(parse_override, self.overrides) if override.key == key]
        if not given:
            return None
        if given[-1] in (None, "") or isinstance(given[-1], list | dict):
            raise UserError(f"{key} names no folder. Give it a path, or leave it out for a new folder under results/.")
        name, *dated = str(given[-1]).split("${now:")
        for part in dated:
            pattern, _, rest = part.partition("}")
            name += datetime.now().strftime(pattern) + rest
        if "${" in name:
            name = resolve_interpolations(config.saved() | {"folder": name})["folder"]
        if isinstance(name, dict | list | None) or "\0" in str(name):
            raise UserError(f"{key}={given[-1]} names no folder. Give it a path.")
        return Path(os.path.expanduser(str(name)))

    @contextmanager
    def naming_files(self) -> Iterator[None]:
        """Add to a refusal the user's own YAML file that holds the block it speaks of."""
        try:
            yield
        except UserError as error:
            message = str(error)
            chosen = dict(text.lstrip("+").partition("=")[::2] for text in self.overrides)
            for group in GROUPS[:4]:
                path = options(self.config_dirs, group).get(chosen.get(group, "").strip("'\""))
                if path and re.search(rf"(?<![\w/]){group}[.:]", message) and path.name not in message:
                    message += f"\nThe {group}'s keys are in {path}."
            raise UserError(message) from error.__cause__

    @property
    def command(self) -> str:
        """The command line that makes this request."""
        words = ["run", *(["-m"] if self.multirun else [])]
        for folder in self.config_dirs:
            words += ["--config-dir", str(folder)]
        return command_line([*words, *(["--from", str(self.saved)] if self.saved else []), *self.overrides])
