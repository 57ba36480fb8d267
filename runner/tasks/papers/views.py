"""What an experiment's name stands for in an expression."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...base.errors import UserError, check_names, suggest
from ...base.files import read_csv
from ...results.record import RunRecord
from ...schema.root import Config
from ...sweeps.runs import Run
from .gaps import watched

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ...fitting.result import FitResult
    from ...model.linear import Linear


class Signals:
    """The columns of a trajectory or plan by name, each indexed by time. `record` is the run's run.json."""

    def __init__(self, frame: pd.DataFrame, record: RunRecord, is_plan: bool = False) -> None:
        self._is_plan = is_plan  # whose inputs are blank in the last row, since they have no value there
        self.frame, self.record = frame.set_index(frame["time"].round(9).rename(None)), record

    def __getitem__(self, name: str) -> pd.Series:
        if name not in self.frame:
            raise UserError(f"there is no column {name}. {suggest(name, self.frame.columns)}")
        return self.frame[name] if self._is_plan else watched(self.frame[name], name)

    def error(self, name: str) -> pd.Series:
        """The output minus its setpoint."""
        return self[name] - self[f"{name}_sp"]


class Loop:
    """One closed loop. Its metrics are attributes, and its columns are items."""

    def __init__(self, run: Run, config: Config | None = None) -> None:
        self.run, self.keys, self._config = run, run.names | run.keys, config

    @cached_property
    def signals(self) -> Signals:
        result = self.run.outcome.result()
        return Signals(result.trajectory, result.record)

    def attribute(self, name: str) -> Any:
        metrics = self.run.outcome.metrics
        if name in metrics:
            return watched(metrics[name], name)
        if name in ("error", "record"):
            return getattr(self.signals, name)
        if name == "frame":
            return watched(self.signals.frame, name)
        if name == "final":
            return watched(self.signals.record["final"], name)
        if name == "tuning":
            return self.signals.record["tuning"]
        if name in ("plan", "linear", "run"):
            return getattr(self, name)
        known = ["error", "final", "linear", "plan", "tuning", *metrics]
        raise UserError(f"a run has no {name}. {suggest(name, known)}")

    def item(self, name: str) -> pd.Series:
        return self.signals[name]

    def linear(self, *names: str) -> "Linear":
        """The model at the nominal point without its dead times, with these signals or else the outputs."""
        from ...model.linear import linearise
        from ...model.plant import load_plant

        assert self._config is not None  # only finished jobs get a view
        plant = load_plant(self._config.plant)
        check_names("linear", names, plant.dynamics.signal_names, f"a variable or expression of {plant.name}")
        return linearise(plant.dynamics, plant.nominal, names or plant.outputs.names)

    def plan(self, sample: int) -> Signals:
        assert self.run.outcome.folder is not None  # only finished jobs get a view
        path = self.run.outcome.folder / f"plan_{sample}.csv"
        if not path.is_file():
            raise UserError(f"the plan of sample {sample} was not saved. Add plan_at={sample} to the experiment.")
        return Signals(read_csv(path), self.signals.record, is_plan=True)


@dataclass(frozen=True)
class Fit:
    """One fit. Its parameters are items."""

    result: "FitResult"
    seconds: float
    keys: dict[str, Any]

    def attribute(self, name: str) -> Any:
        known: dict[str, Any] = {
            "parameters": self.result.parameters["value"].to_numpy(),
            "objective": self.result.objective,
            "iterations": self.result.iterations,
            "frame": self.result.trajectory,
            "seconds": self.seconds,
            "plot": self.plot,
        }
        if name not in known:
            raise UserError(f"a fit has no {name}. {suggest(name, known)}")
        return watched(known[name], name)

    def item(self, name: str) -> float:
        if name not in self.result.values:
            raise UserError(f"{name} was not fitted. {suggest(name, self.result.values)}")
        return self.result.values[name]

    def plot(self) -> "Figure":
        return self.result.plot()


class Jobs:
    """An experiment's jobs. Call it with values of its keys to pick some: `runs(controller="pid")`.

    One job answers for itself. Several give an array, a value for each, so nothing is averaged unasked.
    """

    def __init__(self, jobs: Sequence[Loop | Fit]) -> None:
        self._jobs = list(jobs)

    def __call__(self, **wanted: Any) -> "Jobs":
        jobs = self._jobs
        for word, value in wanted.items():
            keys = dict.fromkeys(key for job in jobs for key in job.keys)
            matching = [key for key in keys if word in (key, key.rpartition(".")[2])]
            if len(matching) != 1:
                raise UserError(f"{word} does not name one key of the experiment. {suggest(word, keys)}")
            values = dict.fromkeys(str(job.keys.get(matching[0])) for job in jobs)
            if not (jobs := [job for job in jobs if job.keys.get(matching[0]) == value]):
                raise UserError(f"no job has {word}={value}. {suggest(value, values)}")
        return Jobs(jobs)

    def __iter__(self) -> Iterator["Jobs"]:
        return (Jobs([job]) for job in self._jobs)

    def __len__(self) -> int:
        return len(self._jobs)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self._each(name, lambda job: job.attribute(name))

    def __getitem__(self, name: str) -> Any:
        return self._each(name, lambda job: job.item(name))

    def _each(self, name: str, read: Callable[[Loop | Fit], Any]) -> Any:
        values = [read(job) for job in self._jobs]
        if len(values) == 1:
            return values[0]
        if not isinstance(values[0], int | float | np.ndarray):
            raise UserError(f"{name} is that of one job, but there are {len(values)}. Pick one, as in runs(seed=0).")
        return np.array(values)
