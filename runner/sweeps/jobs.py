"""A job of a sweep, the name of its folder, and the record that it leaves there."""

import hashlib
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ..base.digest import CODE_KEYS, data_digest, file_digests
from ..base.errors import RunError, UserError
from ..base.warnings import RunWarning

if TYPE_CHECKING:
    from ..config.compose import Composer
    from ..job.job import Result
    from ..schema.root import Config

Status = Literal["ok", "failed", "unfinished"]

JOBS_FOLDER = "jobs"
_RECORD = "job.json"
_RESULT_FILES = ("trajectory.csv", "metrics.csv", "config.yaml", "run.json")


@dataclass(frozen=True)
class Job:
    """`keys` holds the swept values. A job that was refused has no `config`, and the reason in `refusal`."""

    config: "Config | None"
    keys: dict[str, Any] = field(default_factory=dict)
    refusal: str = ""

    @classmethod
    def compose(cls, composer: "Composer", overrides: Sequence[str], keys: dict[str, Any] | None = None) -> "Job":
        try:
            return cls(composer.config(overrides), keys or {})
        except UserError as error:
            return cls(None, keys or {}, str(error))


@dataclass(frozen=True)
class Outcome:
    """How a job ended. Only one that is `ok` has metrics: those of a part of a run would mislead."""

    status: Status
    error: str = ""
    metrics: dict[str, Any] = field(default_factory=dict)
    folder: Path | None = None
    warnings: tuple[RunWarning, ...] = ()

    def result(self) -> "Result":
        """The job's files, read back. A run that the plant cut short has them too."""
        from ..results.storage import load_result

        if self.folder is None or not (self.folder / "run.json").is_file():
            raise RunError(f"the job left no results: {self.error}")
        return load_result(self.folder)

    def write(self, folder: Path) -> None:
        record: dict[str, Any] = {"status": self.status, "error": self.error, "metrics": self.metrics}
        record["warnings"] = [asdict(warning) for warning in self.warnings]
        folder.mkdir(exist_ok=True)
        (folder / _RECORD).write_text(json.dumps(record, default=lambda number: number.item()), encoding="utf-8")

    @classmethod
    def read(cls, folder: Path) -> "Outcome":
        try:
            record = dict(json.loads((folder / _RECORD).read_bytes()))
            warnings = tuple(RunWarning(**each) for each in record.pop("warnings", ()))
            outcome = cls(**record, folder=folder, warnings=warnings)
        except (OSError, ValueError, TypeError):
            return cls("unfinished", "not run to its end")
        if outcome.status == "ok" and not all((folder / name).is_file() for name in _RESULT_FILES):
            return cls("unfinished", "some of its files are missing")
        return outcome


def folder_name(config: "Config") -> str:
    """A name that changes with anything the results depend on: the config, the files it names, the libraries."""
    saved = {key: value for key, value in config.saved().items() if key not in ("task", *config.task.reads)}
    contents = list(_digests(saved))
    digest = hashlib.sha256(repr((saved, contents, _versions())).encode()).hexdigest()[:12]
    names = (config.plant.name, config.controller.name, config.scenario.name, f"seed{config.seed}"[:24], digest)
    return "-".join(re.sub(r"\W", "_", name, flags=re.ASCII)[:32] for name in names)


def _digests(value: Any, key: str = "") -> Iterator[str]:
    """Of every file that a config names."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _digests(item, name)
    elif isinstance(value, list):
        for item in value:
            yield from _digests(item, key)
    elif isinstance(value, str) and key == "file":
        yield data_digest(Path(value).expanduser())
    elif isinstance(value, str) and key in CODE_KEYS:
        yield from file_digests(value)


@cache
def _versions() -> list[str]:
    return [version(name) for name in ("loopwright", "casadi", "do-mpc", "numpy")]
