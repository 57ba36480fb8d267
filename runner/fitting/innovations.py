"""The extended Kalman filter over a record, in blocks of steps that CasADi runs without Python.

It has the estimators' noise: what is added to the states and the drifting disturbances at the end of each sample, and
white noise on each sensor. Unlike them it takes rows at any times, and dead times from the fit's own timeline.
Readings enter one by one, so each innovation is a number with a variance, and a missing one is no special case.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy.linalg import expm, solve_discrete_lyapunov

from ..model.channels import steps_of
from ..numerics.symbolic import Array, is_number
from .levels import Levels, with_columns
from .model import plant_values
from .predictor import Predictor
from .runs import Run
from .stepper import Stepper
from .timeline import Timeline

_MOST_PIECES = 10  # of a usual interval between rows, each of which gets its own noise


class Innovations(NamedTuple):
    """By row and output, and NaN where there is no reading."""

    errors: Array  # the reading, less its prediction from all earlier ones
    variances: Array


class Track(NamedTuple):
    """A run as the filter takes it."""

    run: Run  # with a row at each sample
    rows: Array  # the positions of the record's own rows
    doubt: Array  # the standard deviations of the first states, which are wide where the run leaves them open


class _FilterStepper(Stepper):
    """It carries x, z, how far the `moving` entries of theta have moved, and the covariance of x and those.

    A row ends with the readings, and the samples' worth of noise that follows. The variances follow theta.
    """

    def __init__(self, levels: Levels, implicit: bool, moving: list[int], locates: bool) -> None:
        self._moving = moving
        super().__init__(levels.model, implicit, 0, locates)

    def _step(self, extra: int) -> ca.Function:
        nx, nz, known_count, fitted = (symbol.numel() for symbol in self._equations.symbols)
        size, outputs = nx + len(self._moving), len(self.model.outputs)
        carried, (x, z, moved, flat) = _symbols(nx, nz, len(self._moving), size**2)
        row, (known, sensed, length, readings, samples) = _symbols(known_count, known_count, 1, outputs, 1)
        given, (theta, sensor_noise, process_noise) = _symbols(fitted, outputs, size)
        places, of_x = ca.sparsify(ca.DM(np.eye(fitted)[:, self._moving])), ca.MX(ca.DM.eye(size)[:nx, :])
        self._of_theta = ca.horzcat(ca.DM(fitted, nx), places)

        self._theta = theta + places @ moved
        expected, slopes, z = self._evaluate(self._with_jacobian(self._equations.y), (x, z, of_x), sensed)
        covariance, change, errors, variances = ca.reshape(flat, size, size), ca.MX.zeros(size), [], []
        for i in range(outputs):
            present, slope = is_number(readings[i]), slopes[i, :]
            seen = covariance @ slope.T
            errors.append(ca.if_else(present, readings[i] - expected[i] - slope @ change, 0))
            variances.append(slope @ seen + sensor_noise[i])
            gain = present * seen / variances[i]
            change, left = change + gain * errors[i], covariance - gain @ seen.T
            covariance = left - (left @ slope.T - gain * sensor_noise[i]) @ gain.T  # Joseph's form

        moved += change[nx:, :]
        self._theta = theta + places @ moved
        x, z, flow = self._following((x + change[:nx], z, of_x), known, length)
        transition = ca.vertcat(flow, ca.DM.eye(size)[nx:, :])
        covariance = transition @ covariance @ transition.T + ca.diag(samples * process_noise)
        results = ca.vertcat(x, z, moved, ca.vec(ca.tril2symm(ca.tril(covariance)))), ca.vertcat(*errors, *variances)
        return ca.Function("filter", [carried, row, given], [*map(ca.densify, results)])


def _symbols(*sizes: int) -> tuple[ca.MX, list[ca.MX]]:
    whole = ca.MX.sym("whole", sum(sizes))
    return whole, ca.vertsplit(whole, np.cumsum([0, *sizes]).tolist())


class InnovationFilter(Predictor):
    """The signals before a record's first row count as constants that the filter learns, like a free initial state."""

    def __init__(self, levels: Levels, simulation: Predictor) -> None:
        """It starts with the steps that were accurate for `simulation`."""
        super().__init__(levels.model, [], simulation._reading)
        model, plant, self._levels = self.model, self.model.plant, levels
        self.usual, self._longest, self._locates = simulation.usual, simulation._longest, simulation._locates
        self._implicit, self._division = simulation._implicit, simulation._division
        self._piece = plant.sample_time
        if not plant.dynamics.discrete:
            self._piece = float(np.clip(plant.sample_time, self.usual / _MOST_PIECES, self.usual))
        self._held = [plant_values(plant)[name] for name in model.fitted[len(simulation.model.fitted) :]]
        drifting = [model.fitted.index(name) for name in levels.drifting.names]
        self._moving = [*drifting, *range(len(model.fitted), len(model.fitted) + len(model.remembered))]
        self._noisy = [*map(plant.states.index, levels.states.names), *np.arange(len(drifting)) + len(plant.states)]

    def track(self, run: Run, simulated: Array, given: Collection[str]) -> Track:
        """`simulated` are states that fit the run, and `given` names those in `fit.initial`."""
        model, states = self.model, self.model.plant.states
        run = with_columns(replace(run, initial=simulated[0]), model.plant)
        doubt = np.clip(steps_of(states), 0.01 * states.size, states.size)
        doubt[: simulated.shape[1]] = np.maximum(doubt[: simulated.shape[1]], np.ptp(simulated, axis=0))
        measured = run.measured.copy()
        if run.start == "fixed":  # a state that is taken from its first reading is known no better than that
            read = [name for name in model.outputs.names if name in states.names and name not in given]
            doubt *= np.isin(states.names, read) | (model.integrating & ~np.isin(states.names, list(given)))
            measured[0, ~np.isin(model.outputs.names, read)] = np.nan

        counts = np.append(np.maximum(np.round(np.diff(run.time) / self._piece), 1), 1).astype(int)
        rows = np.cumsum(counts) - counts
        held = ("rows", "known", "held_out")
        dense: dict[str, Any] = {name: np.repeat(getattr(run, name), counts, axis=0) for name in held}
        readings = np.full((counts.sum(), measured.shape[1]), np.nan)
        readings[rows] = measured
        time = np.interp(np.arange(counts.sum()), rows, run.time)
        return Track(replace(run, time=time, measured=readings, cut_from=run.cut_from or run, **dense), rows, doubt)

    def innovations(self, track: Track, theta: Array, variances: Array, finer: bool = False) -> Innovations | None:
        """None if the filter fails. `variances` are in the order of the levels."""
        model, run, outputs = self.model, track.run, len(self.model.outputs)
        theta, noise = np.r_[theta, self._held], np.zeros(len(run.initial) + len(self._moving))
        noise[self._noisy] = variances[outputs:]
        if (start := self._start(track, theta, noise)) is None or (line := self._timeline(run, theta)) is None:
            return None
        steps, kept = self._steps(run, line, finer)
        firsts, read = np.flatnonzero(kept), (line.readings[1:].T, np.arange(outputs))
        readings, samples = np.full((len(steps), outputs), np.nan), np.zeros(len(steps))
        readings[firsts[read[0]], read[1]] = run.measured
        samples[firsts[1:] - 1] = self._samples_of_noise(line)
        steps = np.column_stack([steps[:, : 2 * line.known.shape[1] + 1], readings, samples])
        given = np.r_[theta, np.zeros(len(model.remembered)), variances[:outputs], noise]
        for locates in dict.fromkeys((self._locates, False)):
            if (shown := self._stepper(0, locates).run(*start, given, steps, kept)) is not None:
                parts = (np.where(np.isnan(run.measured), np.nan, part[read]) for part in np.hsplit(shown, 2))
                found = Innovations(*(part[track.rows] for part in parts))
                return None if (found.variances <= 0).any() else found
        return None

    def _stepper(self, extra: int, locates: bool) -> Stepper:
        key = self._implicit, extra, locates
        if key not in self._steppers:
            self._steppers[key] = _FilterStepper(self._levels, self._implicit, self._moving, locates)
        return self._steppers[key]

    def _start(self, track: Track, theta: Array, noise: Array) -> tuple[Array, Array, Array] | None:
        """x, z, and the rest of what the stepper carries."""
        model, run, plant = self.model, track.run, self.model.plant
        causes = plant.inputs.extended(plant.disturbances)
        past = np.maximum(steps_of(causes), np.ptp(run.known, axis=0))[model.remembered]
        past *= run.is_first and run.start != "steady"
        covariance = np.diag(np.r_[track.doubt, np.zeros(len(self._levels.drifting)), past] ** 2)
        point, nx = np.append(run.initial, plant.nominal.z), len(run.initial)
        if run.start == "steady":  # the noise has acted before the record too
            if (steady := model.steady(point, run.known[0], theta)) is None:
                return None
            point, settling = steady[0], np.ix_(*[np.flatnonzero(~model.integrating)] * 2)
            slopes, size = model.balance_slopes(point, run.known[0], theta), plant.states.size
            if not np.isfinite(slopes := (slopes * size / size[:, None])[settling]).all():
                return None
            flow = slopes + np.eye(len(slopes)) if plant.dynamics.discrete else expm(slopes * self._piece)
            if flow.size and np.abs(np.linalg.eigvals(flow)).max() < 1 - 1e-9:
                added = np.diag(noise[:nx] / size**2)[settling] * self._piece / plant.sample_time
                covariance[settling] = solve_discrete_lyapunov(flow, added) * np.outer(size, size)[settling]
        return point[:nx], point[nx:], np.r_[np.zeros(len(self._moving)), covariance.ravel()]

    def _samples_of_noise(self, line: Timeline) -> Array:
        """For each interval but the last. Dead times cut a sample into several, and its noise follows the last."""
        time = np.append(0, np.cumsum(line.lengths[:-1]))
        rows = time[line.readings[0]]
        passed = np.searchsorted(rows, time + 1e-6 * self._piece) - 1
        return np.diff(np.where(passed < 0, time, rows[passed])) / self.model.plant.sample_time
