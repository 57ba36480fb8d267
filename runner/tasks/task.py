"""What a task is, and what it is handed when it starts. `driver.py` chooses one and starts it."""

import shutil
import sys
import traceback
import warnings
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from tempfile import mkdtemp
from typing import Generic, TypeVar

from ..base.errors import UserError
from ..base.files import output_folder
from ..base.shell import command_line
from ..base.terminal import note
from ..config.adapter.grammar import parse_override
from ..config.compose import Composer
from ..config.request import FOLDER_KEYS, Request
from ..schema.root import Config

Result = TypeVar("Result")

# Sets of keys for `Task.reads`.
PARTS = ("plant", "controller", "estimator", "scenario")
FIGURES = ("figures", "figure_format")
LOOP = (*PARTS, *FIGURES, "seed", "plan_at", "robustness", "live")
POOL = ("sweep", "hydra.sweep.dir", "hydra.launcher", "hydra.job.env_set")

# Ways out for `Task.refuses`.
WITHOUT_POOL = dict.fromkeys(
    ("sweep", "report", "hydra.sweep", "hydra.sweeper", "hydra.launcher", "hydra.mode"), "Add -m for a sweep."
) | {"hydra.sweep.dir": "Add -m for a sweep. For one run's folder, set hydra.run.dir."}
WITH_POOL_AND_PRECISION = {
    "hydra": "Of Hydra's own keys it reads hydra.sweep.dir, hydra/launcher, hydra.launcher.* and hydra.job.env_set.*."
}
WITH_POOL = WITH_POOL_AND_PRECISION | dict.fromkeys(
    ("sweep.precision", "sweep.max_seeds"), "It is for `run -m` and task=compare."
)


@dataclass(frozen=True)
class Task(Generic[Result]):
    """A key stands for itself and all keys below it, `key.*` only for those below. The longest match decides.

    Every task also reads hydra.run.dir, and the blocks that its line in `schema.root.TASKS` names.
    """

    run: Callable[["Call"], Result]
    show: Callable[[Result], int]  # prints the result for the command line, and returns the exit status
    reads: tuple[str, ...] = ()  # the keys that have an effect; any other is refused
    # Keys without effect, each with its way out, in which `{given}` stands for the user's `key=value`.
    refuses: Mapping[str, str] = field(default_factory=dict)
    tolerates: tuple[str, ...] = ()  # keys without effect that only get a note
    takes_multirun: bool = False
    # Programs written for a release may pass it a key without effect, and must keep working. They get a warning.
    lenient_in_python: bool = False


@dataclass(frozen=True)
class Place:
    """The folder of a pool of jobs. A temporary one is removed when nothing refers to it any more."""

    path: Path
    temporary: bool = False

    @property
    def kept(self) -> Path | None:
        return None if self.temporary else self.path

    @property
    def way_on(self) -> str:
        return f"To go on, repeat the command with {command_line([f'hydra.sweep.dir={self.path}'])}"


@dataclass(frozen=True)
class Call:
    """One start of a task: from the command line if `interactive`, else from Python, which may name a `folder`."""

    request: Request
    interactive: bool
    folder: Path | None = None

    @cached_property
    def composer(self) -> Composer:
        return self.request.composer()

    def config(self) -> Config:
        """The config of a task that is one job. The user is told how the request was understood."""
        config = self.composer.config(self.request.overrides)
        self.tell(*self.composer.notes(config, self.request.overrides))
        return config

    def tell(self, *notes: str) -> None:
        """On the terminal, or as warnings that point at the caller's own line."""
        for text in notes:
            if self.interactive:
                note(text)
            else:
                modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe()))
                outside = (level for level, name in enumerate(modules, 1) if not name.startswith("loopwright."))
                warnings.warn(text, stacklevel=next(outside, 1))

    def output(self, config: Config, label: str, marker: str | None = None) -> AbstractContextManager[Path | None]:
        """The claimed folder of one job. If none is named, the command line gets a new one and Python none."""
        return self._claimed({"hydra.run.dir": self.request.folder(config)}, label, marker)

    @contextmanager
    def place(self, config: Config, marker: str) -> Iterator[Place]:
        """As `output`, for a pool of jobs. It goes on from earlier results where it finds the file `marker`."""
        own = replace(
            self.request,
            overrides=tuple(text for text in self.request.overrides if parse_override(text).key in FOLDER_KEYS),
        )
        with self._claimed({key: own.folder(config, key) for key in FOLDER_KEYS}, Path(marker).stem, marker) as folder:
            place = Place(folder or Path(mkdtemp(prefix="loopwright-")), temporary=folder is None)
            if place.temporary:
                weakref.finalize(place, shutil.rmtree, place.path, ignore_errors=True)
            yield place

    def _claimed(
        self, named: dict[str, Path | None], label: str, marker: str | None
    ) -> AbstractContextManager[Path | None]:
        given = {key: path for key, path in ({"folder": self.folder} | named).items() if path is not None}
        if len(given) > 1:
            raise UserError(f"{' and '.join(given)} each name the folder for the results. Keep one.")
        if not given and not self.interactive:
            return nullcontext()
        return output_folder(next(iter(given.values()), None), label, marker)
