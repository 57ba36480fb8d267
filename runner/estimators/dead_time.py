"""The filters on a plant with dead time, or with sensors that report late.

The filter runs on the *opened* plant, in which each tap is its source plus a known difference, so its state does not
grow with the dead time. An unmeasured disturbance has no known past: it is estimated by its effect, as if its first
path had no dead time. A late reading is put back at the instant when it was taken, and the filter runs again from it.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np

from ..base.errors import SolveFailure, UserError
from ..model.channels import Channels
from ..model.delays import Delays, History, in_samples, pieces_of
from ..model.dynamics import Dynamics, Point
from ..model.plant import Plant
from ..numerics.state_space import StateSpace
from ..numerics.symbolic import Array, column
from .base import Estimator, Reading
from .kalman import ExtendedKalmanFilter
from .lag_chains import with_lag_chains
from .linear_form import settled_filter
from .model import EstimationModel
from .offsets import Offset, with_offsets


@dataclass
class _Step:
    """A reading as the filter gets it, and the filter's state before it."""

    reading: Reading
    earlier: Reading | None
    before: Any = None


class DeadTimeFilter(Estimator):
    def __init__(self, filter_class: type[ExtendedKalmanFilter], plant: Plant, config: Any, linear: bool) -> None:
        config = filter_class.settled(plant, config)
        _refuse_estimated_dead_times(plant, config.parameters)
        self._states, self._own, plant = len(plant.states), len(plant.disturbances), with_lag_chains(plant)
        delays, sample_time = plant.delays, plant.sample_time
        self._filter = inner = filter_class(_opened(plant), config, linear)
        first_offset = self._own + 3 * len(delays.sources) + len(plant.inputs)
        self._kept = np.r_[: self._own, first_offset : len(inner.plant.disturbances)]
        super().__init__(_closed(inner.plant, plant, self._kept), inner.config, linear)
        inner.estimated = tuple(name for name in inner.estimated if name not in plant.states.names[self._states :])
        self.tuning, self.notes, self.estimated = inner.tuning, inner.notes, inner.estimated

        self._whole, fractions = in_samples(delays.dead_times(plant.nominal.p), sample_time)
        self._older, self._sources = self._whole + (fractions > 0), np.array(delays.positions, int)
        whole, early = in_samples(plant.measurements.dead_time, sample_time)
        self._waits = whole + (early > 0)
        self._history = History(np.r_[plant.nominal.u, plant.nominal.d], self._older.max(initial=0))
        self._steps: deque[_Step] = deque(maxlen=int(self._waits.max()) + 1)
        taken_at = (-early % 1)[[plant.measurements.index(name) for name in inner.sensors.names]]
        inner.model = _Piecewise(inner.model, len(plant.inputs), self._own, fractions, taken_at)

    def begin(self, start: Point) -> None:
        self._filter.begin(start._replace(x=np.r_[start.x, self.plant.nominal.x[self._states :]]))
        self.latest = self._handed(self._filter.latest)
        self._history.reset()
        self._steps.clear()

    def update(self, reading: Reading) -> Point:
        history, steps, inputs = self._history, self._steps, len(reading.inputs)
        history.rows[0, :inputs] = reading.inputs
        earlier = steps[-1].reading if steps else None
        if earlier:  # the last interval's inputs are known only now
            self._describe(earlier)
        read = np.where(np.isnan(reading.disturbances), history.rows[0, inputs:], reading.disturbances)
        history.push(np.concatenate([reading.acting, read]))
        unread = np.full(len(reading.measured), np.nan)
        told = Reading(reading.index, unread, reading.inputs.copy(), reading.acting.copy(), read, reading.truth)
        self._describe(told)
        steps.append(_Step(told, earlier))

        usable = np.flatnonzero(~np.isnan(reading.measured) & (self._waits < len(steps)))
        for sensor in usable:
            steps[-1 - self._waits[sensor]].reading.measured[sensor] = reading.measured[sensor]
        self._run_from(len(steps) - 1 - self._waits[usable].max(initial=0))
        return self.latest

    def fallback(self, reading: Reading) -> Point:
        return self.latest  # the filter has fallen back already

    def logged(self, estimate: Point) -> Array:
        return self._filter.logged(self._filter.latest)

    def linear_form(self) -> StateSpace | None:
        inner = self._filter
        if not inner.has_linear_form:
            return None
        places = inner.unknowns.places - len(self.plant.inputs)
        unknowns = replace(inner.unknowns, places=len(self.plant.inputs) + np.searchsorted(self._kept, places))
        if (form := settled_filter(self.plant, unknowns, inner.sensors.names, inner.variance)) is None:
            return None
        told = form.B.shape[1] - (len(self.plant.states) - self._states)  # the true plant has no lag chains
        return form._replace(B=form.B[:, :told], D=form.D[:, :told])

    def _describe(self, reading: Reading) -> None:
        """Give the reading the opened plant's disturbances: its own, the taps' differences, and the coming inputs."""
        rows, sources = self._history.rows, self._sources
        coming, present = rows[0], np.concatenate([reading.acting, rows[0, len(reading.acting) :]])
        older, newer = rows[self._older, sources], rows[self._whole, sources]
        instant = np.where(self._older > 0, older - present[sources], 0)
        differences = (instant, older - coming[sources], newer - coming[sources])
        reading.disturbances = np.concatenate(
            [coming[len(reading.acting) :], *differences, coming[: len(reading.acting)]]
        )

    def _run_from(self, first: int) -> None:
        inner, failure = self._filter, None
        if first < len(self._steps) - 1:
            inner.restore(self._steps[first].before)
        for position in range(first, len(self._steps)):
            step = self._steps[position]
            step.before = inner.state()
            if step.earlier:
                inner.revise(step.earlier.disturbances)
            try:
                inner.update(step.reading)
            except SolveFailure as error:
                inner.fallback(step.reading)
                failure = error
        self.latest = self._handed(inner.latest)
        if failure:
            raise failure

    def _handed(self, estimate: Point) -> Point:
        return estimate._replace(d=estimate.d[self._kept])


class _Piecewise(EstimationModel):
    """An `EstimationModel` whose known values change within a sample, and whose sensors may read within it."""

    def __init__(self, model: EstimationModel, inputs: int, own: int, fractions: Array, taken_at: Array) -> None:
        vars(self).update(vars(model))
        self._inputs, self._fractions = inputs, fractions
        first, taps = inputs + own, len(fractions)
        self._instant, self._older, self._newer = (slice(first + i * taps, first + (i + 1) * taps) for i in range(3))
        self._coming = slice(first + 3 * taps, first + 3 * taps + inputs)
        self._whole_sample = pieces_of(fractions)
        self._late = [(share, taken_at == share, pieces_of(fractions, share)) for share in np.unique(taken_at) if share]

    def advance(self, scaled: Array, known: Array, saturate: bool = True, share: float = 1.0) -> tuple[Array, Array]:
        return self._through(
            self._whole_sample if share == 1 else pieces_of(self._fractions, share), scaled, known, saturate
        )

    def measure(self, scaled: Array, known: Array) -> tuple[Array, Array]:
        values, slopes = super().measure(scaled, known)
        for share, sensors, pieces in self._late:
            later, transition = self._through(pieces, scaled, known, True)
            late_values, late_slopes = super().measure(later, self._at(share, known))
            values[sensors], slopes[sensors] = late_values[sensors], late_slopes[sensors] @ transition
        return values, slopes

    def _through(
        self, pieces: Sequence[tuple[float, float]], scaled: Array, known: Array, saturate: bool
    ) -> tuple[Array, Array]:
        total = None
        for start, length in pieces:
            scaled, transition = super().advance(scaled, self._at(start, known), saturate, length)
            total = transition if total is None else transition @ total
        assert total is not None
        return scaled, total

    def _at(self, share: float, known: Array) -> Array:
        values = known.copy()
        values[self._instant] = np.where(share < self._fractions - 1e-9, known[self._older], known[self._newer])
        values[: self._inputs] = known[self._coming]
        return values


def as_filtered(plant: Plant) -> Plant:
    """The plant on which a filter chooses its offsets."""
    return _opened(with_lag_chains(plant)) if plant.delays else plant


def with_offsets_and_taps(plant: Plant, offsets: Sequence[Offset]) -> Plant:
    """The plant as a filter models it, with its dead times."""
    if not plant.delays:
        extended = with_offsets(plant, offsets)
        return replace(extended, delays=Delays.none(extended.dynamics))
    chained = with_lag_chains(plant)
    opened = _opened(chained)
    kept = np.r_[: len(plant.disturbances), len(opened.disturbances) + np.arange(len(offsets))]
    return _closed(with_offsets(opened, offsets), chained, kept)


def _opened(plant: Plant) -> Plant:
    delays, (x, z, u, d, p) = plant.delays, plant.dynamics.symbols()
    taps = delays.dynamics.disturbances[len(plant.disturbances) :]
    names = [f"{tap} {when}" for when in ("now", "first", "then") for tap in taps]
    names += [f"{name} coming" for name in plant.inputs.names]
    known = ca.SX.sym("known", len(names))
    tapped = column([u, d])[delays.positions, :] + known[: len(taps), :]
    equations = delays.dynamics.at(x, z, u, column([d, tapped]), p)
    disturbances = plant.disturbances.extended(Channels.of(names, measured=True))
    variables = (*delays.names[:3], disturbances.names, delays.names[4])
    dynamics = Dynamics.of(variables, (x, z, u, column([d, known]), p), *equations, plant.dynamics.discrete)
    nominal = plant.nominal._replace(d=np.r_[plant.nominal.d, np.zeros(len(names))])
    prompt = replace(plant.measurements, dead_time=0 * plant.measurements.dead_time)
    changes: dict[str, Any] = {"disturbances": disturbances, "measurements": prompt, "delays": Delays.none(dynamics)}
    return replace(plant, dynamics=dynamics, nominal=nominal, **changes)


def _closed(opened: Plant, plant: Plant, kept: Array) -> Plant:
    """The filter's plant, with its offsets, as a plant with taps again. `kept` are the disturbances that stay."""
    delays, own = plant.delays, len(plant.disturbances)
    disturbances = opened.disturbances.subset([opened.disturbances.names[i] for i in kept])
    x, z, u, _, p = opened.dynamics.symbols()
    d, taps = ca.SX.sym("d", len(kept)), ca.SX.sym("tap", len(delays.sources))
    # An input that acts through its taps alone cancels out. As a constant, it leaves no trace in the structure.
    acting = column(u[i] if prompt else plant.nominal.u[i] for i, prompt in enumerate(delays.prompt[: u.numel()]))
    every = ca.SX.zeros(len(opened.disturbances))
    every[kept.tolist(), :] = d
    every[own : own + taps.numel(), :] = taps - column([acting, d])[delays.positions, :]
    names = (*delays.names[:3], disturbances.names, delays.names[4])
    tapped = list(zip(delays.sources, taps.elements(), delays.formula(p).elements(), strict=True))
    equations = opened.dynamics.at(x, z, acting, every, p)
    closed = Delays.of(names, (x, z, u, d, p), tapped, equations, plant.dynamics.discrete)
    unmeasured = tuple(np.array(plant.disturbances.names, object)[~plant.disturbances.measured])
    nominal = opened.nominal._replace(d=opened.nominal.d[kept])
    changes: dict[str, Any] = {"disturbances": disturbances, "delays": replace(closed, known_by_effect=unmeasured)}
    return replace(plant, dynamics=closed.untapped(), nominal=nominal, **changes)


def _refuse_estimated_dead_times(plant: Plant, parameters: Iterable[str]) -> None:
    p = ca.SX.sym("p", len(plant.dynamics.parameters))
    for name in parameters:
        symbol = p[plant.dynamics.parameters.index(name)]
        if name in plant.named_dead_times.values() or ca.depends_on(plant.delays.formula(p), symbol):
            raise UserError(
                f"estimator.parameters names {name}, which sets a dead time, and no estimator follows one during a "
                "run. Remove it, and estimate it from a record with task=fit."
            )
