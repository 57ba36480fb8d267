"""The model's outputs over a run, and their Jacobian, at an accuracy that can be raised until it does not matter."""

from dataclasses import dataclass

import numpy as np

from ..base.errors import UserError
from ..numerics.symbolic import Array
from .model import FitModel
from .runs import Run
from .stepper import Stepper
from .timeline import Timeline, timeline

MAX_STEPS = 2_000_000
_MOST_EXPLICIT_STEPS = 8  # in a usual interval; a plant that needs more is stiff
_FINEST = 64


@dataclass(frozen=True)
class Prediction:
    states: Array  # a row for each time
    outputs: Array
    slopes: Array  # by time, output and unknown: the parameters, the remembered signals, then a free initial state


def is_negligible(errors: Array, noise: float, step: float) -> bool:
    """Whether an output's integration errors can move a parameter by at most a fifth of its standard error."""
    return bool(np.linalg.norm(errors) <= max(0.2 * noise, 1e-6 * abs(step) * np.sqrt(len(errors))))


class Predictor:
    def __init__(self, model: FitModel, runs: list[Run], reading: str = "after") -> None:
        self.model, self._reading = model, reading
        plant = model.plant
        intervals = [np.diff(run.time) for run in runs if run.start != "rows"]
        self.usual = usual = float(np.median(np.concatenate(intervals))) if intervals else plant.sample_time
        self._longest = plant.sample_time if plant.dynamics.discrete else 1.6 * min(usual, plant.period / 10)
        needed = 1 if plant.dynamics.discrete else max(int(np.ceil(np.abs(model.poles).max() * self._longest / 2)), 1)
        self._implicit = needed > _MOST_EXPLICIT_STEPS
        self._division = 1 if self._implicit else needed
        self._steppers: dict[tuple[bool, int, bool], Stepper] = {}
        self._locates = False

    def refine(self) -> bool:
        """Halve the steps from now on. False if that cannot help."""
        if self.model.plant.dynamics.discrete or self._division >= _FINEST:
            return False
        self._division *= 2
        if not self._implicit and self._division > _MOST_EXPLICIT_STEPS:
            self._implicit, self._division = True, 1
        return True

    def predict(
        self, run: Run, theta: Array, initial: Array, finer: bool = False, past: Array | None = None
    ) -> Prediction | None:
        """None if the model cannot be simulated. `finer` halves the steps for this call.

        `past` is how far each of the model's `remembered` lay from the first row before the record began.
        """
        if run.start == "rows":
            return self._steady_rows(run, theta)
        model, nx, z = self.model, len(initial), self.model.plant.nominal.z
        extra = nx * (run.start == "free")
        slopes = np.eye(nx, len(theta) + extra, len(theta))
        if run.start == "steady":
            if (steady := model.steady(np.append(initial, z), run.known[0], theta)) is None:
                return None
            initial, z, slopes = steady[0][:nx], steady[0][nx:], steady[1][:nx]
        elif model.plant.dynamics.written is not None:
            if (nearest := model.admissible(np.append(initial, z), run.known[0], theta)) is None:
                return None
            initial, z, slopes = nearest[0][:nx], nearest[0][nx:], nearest[1][:nx, : len(theta) + extra]
        if (line := self._timeline(run, theta)) is None:
            return None
        past = np.zeros(len(model.remembered)) if past is None or not past.size else past
        slopes = np.insert(slopes, [len(theta)] * len(past), 0, axis=1)
        rows = self._simulated(extra, initial, z, slopes, np.append(theta, past), *self._steps(run, line, finer))
        if rows is None:
            return None
        states, outputs, flat, _ = np.split(rows, nx + len(model.outputs) * np.array([0, 1, 1 + slopes.shape[1]]), 1)
        read = line.readings[1:].T, np.arange(len(model.outputs))
        return Prediction(states[line.readings[0]], outputs[read], flat.reshape(*outputs.shape, -1)[read])

    def _simulated(self, extra: int, *arguments: Array) -> Array | None:
        """Switches are located once one has been seen to change, unless the model fails with them held."""
        if self._locates and (rows := self._stepper(extra, True).run(*arguments)) is not None:
            return rows
        rows, switches = self._stepper(extra, False).run(*arguments), self.model.switches
        if switches and not self._locates and (rows is None or np.ptp(rows[:, -switches.gaps.numel() :], axis=0).any()):
            self._locates = True
            return self._simulated(extra, *arguments)
        return rows

    def _stepper(self, extra: int, locates: bool) -> Stepper:
        key = self._implicit, extra, locates
        if key not in self._steppers:
            self._steppers[key] = Stepper(self.model, *key)
        return self._steppers[key]

    def _timeline(self, run: Run, theta: Array) -> Timeline | None:
        if self.model.delayed:
            return timeline(self.model, run, theta, self._reading)
        sensed, inputs, count = run.known.copy(), len(self.model.plant.inputs), len(run.time)
        if self._reading == "before":
            sensed[1:, :inputs] = run.known[:-1, :inputs]
        time = (run.time / self._longest).round() * self._longest if self.model.plant.dynamics.discrete else run.time
        readings = np.broadcast_to(np.arange(count), (1 + len(self.model.outputs), count))
        return Timeline(run.known, sensed, np.diff(time, append=time[-1]), np.zeros((count, 0)), readings)

    def _steps(self, run: Run, line: Timeline, finer: bool) -> tuple[Array, Array]:
        """A row for each step, as `Stepper.run` takes them, and which of them start an interval."""
        lengths, plant = line.lengths[:-1], self.model.plant
        if plant.dynamics.discrete:
            counts = (lengths / self._longest).round()
        else:
            counts = np.maximum(np.ceil(lengths / self._longest) * self._division * (2 if finer else 1), 1)
        if counts.sum() > MAX_STEPS * (2 if finer else 1):
            raise UserError(
                f"the record spans {run.time[-1]:g} {plant.config.time_unit}, which takes {counts.sum():.3g} steps to "
                f"simulate; the limit is {MAX_STEPS:,}. Check data.units.time, or split the record at its gaps."
            )
        repeats = np.append(counts, 1).astype(int)
        spans = np.column_stack([line.lengths, line.slopes]) if self.model.timing else line.lengths[:, None]
        steps = np.repeat(np.column_stack([line.known, line.sensed, spans / repeats[:, None]]), repeats, axis=0)
        kept = np.zeros(len(steps), bool)
        kept[np.cumsum(repeats) - repeats] = True
        return steps, kept

    def _steady_rows(self, run: Run, theta: Array) -> Prediction | None:
        nominal, rows = self.model.plant.nominal, []
        for known in run.known:
            if (steady := self.model.steady(np.append(nominal.x, nominal.z), known, theta)) is None:
                return None
            rows.append((steady[0][: len(nominal.x)], *steady[2:]))
        return Prediction(*map(np.array, zip(*rows, strict=True)))
