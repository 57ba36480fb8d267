"""The trajectory of a run, a row per sample, in memory that is laid out once."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ..model.plant import Plant
from ..scenario import Schedule

OK = "ok"
_TIMES = ("solve_time", "feedback_time", "estimate_time")


class Log:
    """Fill row `rows` of each array, then count it. A row that is not counted is in no frame."""

    def __init__(
        self, plant: Plant, schedule: Schedule, true: Sequence[str], estimated: Sequence[str], with_commands: bool
    ) -> None:
        self._plant, self._schedule, self.with_commands = plant, schedule, with_commands
        self._true_names, self._estimated_names = true, estimated
        widths = (len(true), len(plant.inputs), len(plant.measurements), len(estimated))
        self.true, self.commands, self.measured, self.estimates = (np.empty((schedule.samples, n)) for n in widths)
        self.solve_time, self.feedback_time, self.estimate_time = ([0.0] * schedule.samples for _ in _TIMES)
        self.status = [OK] * schedule.samples
        self.rows = 0

    @cached_property
    def signals(self) -> dict[str, Any]:
        """The columns of the signals, by name. They are views, which fill as the run goes on."""
        plant, schedule, outputs = self._plant, self._schedule, self._plant.outputs
        blocks = [
            (self._true_names, "", self.true),
            (plant.inputs.names if self.with_commands else (), "_cmd", self.commands),
            (outputs.names, "_sp", schedule.setpoints),
            (np.array(outputs.names)[outputs.limited], "_min", schedule.lower[:, outputs.limited]),
            (np.array(outputs.names)[outputs.limited], "_max", schedule.upper[:, outputs.limited]),
            (plant.measurements.names, "_meas", self.measured),
            (self._estimated_names, "_est", self.estimates),
        ]
        return {f"{name}{end}": table[:, i] for names, end, table in blocks for i, name in enumerate(names)}

    def frame(self) -> pd.DataFrame:
        rows = self.rows
        times = dict(zip(_TIMES, (self.solve_time, self.feedback_time, self.estimate_time), strict=True))
        columns = {name: values[:rows] for name, values in (self.signals | times).items()}
        columns = {"time": _times(rows, self._plant.sample_time), **columns}
        frame = pd.DataFrame(np.array(list(columns.values())).T, columns=_headings(tuple(columns)).view(), copy=False)
        frame.insert(len(columns), "status", self.status[:rows])
        return frame


@lru_cache(maxsize=32)
def _headings(names: tuple[str, ...]) -> pd.Index:
    """Making and checking them takes pandas longer than the rest of the frame."""
    return pd.Index(names)


def _times(rows: int, sample_time: float) -> np.ndarray:
    """Rounded to the decimals of the sample time, so that the third of 0.1 is 0.3."""
    decimals = len(np.format_float_positional(sample_time).partition(".")[2])
    times = np.arange(rows) * sample_time
    return np.round(times, decimals) if decimals <= 12 else times
