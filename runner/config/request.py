"""What the user asked for, before any file is read. Small and picklable, so it can go to a sweep's workers."""

import shlex
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from hydra.types import RunMode

from ..schema.root import Config
from .compose import Composer, parse_override, resolve_interpolations


@dataclass(frozen=True)
class Request:
    overrides: tuple[str, ...] = ()
    config_dirs: tuple[Path, ...] = ()
    saved: Path | None = None
    multirun: bool = False

    def composer(self) -> Composer:
        return Composer(self.config_dirs, self.saved)

    def entry(self) -> str:
        """`module:function` in this package: what carries out the request and returns the exit status."""
        return "sweep.task:main" if self.multirun else self.composer().entry(self.overrides)

    @property
    def hydra_overrides(self) -> list[str]:
        return [text for text in self.overrides if parse_override(text).is_hydra_override()]

    def folder(self, config: Config, key: str = "hydra.run.dir") -> Path | None:
        """The output folder that `key` names, if the request gives it. `${...}` may refer to the config or to `now`."""
        if self.hydra_overrides:  # let Hydra refuse a misspelt key of its own
            self.composer().hydra_config(self.hydra_overrides, RunMode.MULTIRUN if self.multirun else RunMode.RUN)
        given = [override.value() for override in map(parse_override, self.overrides) if override.key_or_group == key]
        if not given:
            return None
        name, *dated = str(given[-1]).split("${now:")
        for part in dated:
            pattern, _, rest = part.partition("}")
            name += datetime.now().strftime(pattern) + rest
        if "${" in name:
            name = resolve_interpolations(config.saved() | {"folder": name})["folder"]
        return Path(name).expanduser()

    @property
    def command(self) -> str:
        """The command line that makes this request."""
        words = ["run", *(["-m"] if self.multirun else [])]
        for folder in self.config_dirs:
            words += ["--config-dir", str(folder)]
        return shlex.join([*words, *(["--from", str(self.saved)] if self.saved else []), *self.overrides])
