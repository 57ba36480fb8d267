"""The Kalman filters, offset-free and bounded."""

import math
from typing import Any, ClassVar

import casadi as ca
import numpy as np

from ..base.errors import SolveFailure, UserError, listed
from ..model.dynamics import Point
from ..model.linear import linearised
from ..model.plant import Plant
from ..numerics.kernel import Kernel
from ..numerics.program import Program
from ..numerics.state_space import StateSpace
from ..numerics.symbolic import Array, is_number
from ..schema.estimator import ModelEstimatorConfig
from .base import Estimator, Reading
from .correction import most_likely_change
from .handover import Handover
from .linear_form import settled_filter
from .model import EstimationModel
from .offsets import choose, with_offsets
from .unknowns import Unknowns, sensors_of, unknowns_of, with_single_names

SLOWER = 3  # times less drift than usual, from which on the user is told


class ExtendedKalmanFilter(Estimator):
    """Predicts with the model, corrects with the measurements that are present, and moves an estimate that breaks a
    limit to the most likely point within the limits. `mean` and `covariance` are in the steps of `unknowns`."""

    linear: ClassVar[bool] = False

    def __init__(self, plant: Plant, config: ModelEstimatorConfig, linear_controller: bool = False) -> None:
        config = self.settled(plant, config)
        super().__init__(plant, config, linear_controller)
        self._check(plant, config)
        self.sensors, deviation = sensors_of(plant, config)
        try:
            declared, offsets = choose(plant, config, self.sensors)
        except SolveFailure:
            raise UserError(
                f"estimator={config.name} needs the slopes of {plant.name} at its nominal point, but they are not "
                "finite there (a square root at 0?). Move plant.states.NAME.initial, or use estimator=ideal."
            ) from None
        extended = with_offsets(plant, offsets)
        hidden = extended.disturbances.names[len(plant.disturbances) :]
        self.unknowns = unknowns_of(extended, config, [*declared, *hidden], free_states=self.linear)

        own = (
            linearised(extended.dynamics, extended.nominal, self._signals(plant)) if self.linear else extended.dynamics
        )
        self.model = EstimationModel(own, extended, self.unknowns, self.sensors.names)
        same_model, clip = self.linear == linear_controller, self.linear and config.bounded
        self._handover = Handover(extended, own, same_model, linear_controller, clip, self._shifts_mean(extended))
        self.plant = self._handover.plant

        self._nominal = np.concatenate(extended.nominal[2:])
        self._rows = np.array([plant.measurements.index(name) for name in self.sensors.names])
        self._inputs = len(plant.inputs)
        self._read = np.flatnonzero(plant.disturbances.measured)
        self.variance = deviation**2
        self._process_noise = np.diag(self.unknowns.noise**2)
        self._propagated = Kernel(_propagation(self._process_noise))
        self._conditioned = Kernel(_conditioning(self.unknowns, len(deviation)))
        self.estimated = tuple(dict.fromkeys([*self.unknowns.names, *self._signals(plant)]))
        self.tuning = {
            "disturbances": declared,
            "offsets": list(hidden),
            "parameters": list(config.parameters),
            "measurement_noise": dict(zip(self.sensors.names, deviation.tolist(), strict=True)),
        }
        self.notes += _notes_on_slow_drift(plant, config)

    @classmethod
    def settled(cls, plant: Plant, config: ModelEstimatorConfig) -> ModelEstimatorConfig:
        """The config with what depends on the plant spelt out."""
        return with_single_names(plant, config)

    def begin(self, start: Point) -> None:
        unknowns, states = self.unknowns, self.plant.states
        x = np.array([self.config.initial_state.get(name, start.x[i]) for i, name in enumerate(states.names)])
        super().begin(start._replace(x=x))
        self.model.reset(start.z)
        self._handover.reset(start.z)
        self._known = self._nominal.copy()
        self.mean = self._within_limits((np.r_[x, unknowns.nominal[len(x) :]] - unknowns.nominal) / unknowns.step)
        self.covariance = np.diag(unknowns.initial_error**2)
        self._sound = self.mean, self.covariance

    @np.errstate(all="ignore")  # a diverging estimate is caught by value, and reported once
    def update(self, reading: Reading) -> Point:
        # Over the last interval the measured disturbances are taken as held at their last reading.
        during, now = self._known.copy(), self._known
        during[: self._inputs], now[: self._inputs] = reading.inputs, reading.acting
        if len(self._read):
            present = self._read[~np.isnan(reading.disturbances[self._read])]
            now[self._inputs + present] = reading.disturbances[present]
        if reading.index:
            self._predict(during)
        self._correct(reading.measured[self._rows], during, now)
        if not math.isfinite(self.mean.dot(self.covariance.diagonal())):
            raise SolveFailure("the estimate diverged")
        self.latest = self._handover(self.model.point(self.mean, now))
        return self.latest

    def fallback(self, reading: Reading) -> Point:
        """Go back to the last prediction at which the model could be evaluated, with a sample's more doubt."""
        self.mean, self.covariance = self._sound = self._sound[0], self._sound[1] + self._process_noise
        self.model.reset(self.latest.z)
        try:
            self.latest = self._handover(self.model.point(self.mean, self._known))
        except SolveFailure:
            self.latest = self.latest._replace(u=reading.acting)
        return self.latest

    def revise(self, disturbances: Array) -> None:
        """Before an update: the measured disturbances over the last interval, if known better than they were read."""
        self._known[self._inputs + self._read] = disturbances[self._read]

    def state(self) -> Any:
        """All that it remembers, for `restore`."""
        return self.mean, self.covariance, self._sound, self._known.copy(), self.latest

    def restore(self, state: Any) -> None:
        self.mean, self.covariance, self._sound, known, self.latest = state
        self._known = known.copy()

    @property
    def has_linear_form(self) -> bool:
        return not self.config.parameters

    def linear_form(self) -> StateSpace | None:
        if not self.has_linear_form:
            return None
        return settled_filter(self.plant, self.unknowns, self.sensors.names, self.variance)

    def _shifts_mean(self, extended: Plant) -> bool:
        """Whether the controller has to be told how far the filter's predictions lie from the model's."""
        return False

    def _predict(self, during: Array) -> None:
        self.mean, transition = self.model.advance(self.mean, during)
        (self.covariance,) = self._propagated(self.covariance, transition)

    def _correct(self, measured: Array, during: Array, now: Array) -> None:
        inside, expected, rows = self._expectation(now)
        self.mean, self.covariance, broken = self._conditioned(
            self.mean, self.covariance, measured, self.variance, inside, expected, rows
        )
        if broken.item():
            self._move_within_limits()

    def _move_within_limits(self) -> None:
        low, high, none = self.unknowns.low - self.mean, self.unknowns.high - self.mean, np.empty((0, len(self.mean)))
        self.mean = self.mean + most_likely_change(self.covariance.dot, none, none[:, 0], none[:, 0], low, high)

    def _expectation(self, now: Array) -> tuple[Array, Array, Array]:
        """The mean within its limits, where alone the model is evaluated, and the readings and their Jacobian there.

        If the model can be evaluated, the prediction is noted as sound.
        """
        inside = self._within_limits(self.mean)
        expected, rows = self.model.measure(inside, now)
        self._sound = inside, self.covariance
        return inside, expected, rows

    def _within_limits(self, scaled: Array) -> Array:
        return np.minimum(np.maximum(scaled, self.unknowns.low), self.unknowns.high)

    def _signals(self, plant: Plant) -> list[str]:
        return [*plant.outputs.names, *self.sensors.names]

    def _check(self, plant: Plant, config: ModelEstimatorConfig) -> None:
        if plant.dynamics.high_index:
            raise UserError(
                f"estimator={config.name} needs a model of index 1 or less, but the algebraic equations of "
                f"{plant.name} do not determine its algebraic variables. Use estimator=ideal."
            )
        if self.linear and config.parameters:
            raise UserError(
                f"estimator.parameters names {next(iter(config.parameters))}, but the linear model of estimator="
                f"{config.name} has no parameters. Use estimator=ekf or estimator=mhe."
            )
        states = plant.states
        for name, value in config.initial_state.items():
            low, high = states.min[states.index(name)], states.max[states.index(name)]
            if config.bounded and not low <= value <= high:
                raise UserError(
                    f"estimator.initial_state.{name} is {value:g}, but {plant.name} limits {name} to "
                    f"{low:g}..{high:g}. Choose a value in that range."
                )


class KalmanFilter(ExtendedKalmanFilter):
    """The same filter on the model linearised at the nominal point. Its states are bounded in the handover."""

    linear = True


def _notes_on_slow_drift(plant: Plant, config: ModelEstimatorConfig) -> list[str]:
    """A fit of a calm record leaves levels that suit no load step, and whoever runs the plant may not know."""
    levels, usual = config.disturbance_noise, ModelEstimatorConfig.model_fields["disturbance_noise"].default
    if not isinstance(levels, dict) or levels != plant.config.tuning.get("estimator", {}).get("disturbance_noise"):
        return []
    if not (slow := [name for name, level in levels.items() if np.max(level) * SLOWER < usual]):
        return []
    return [
        f"The plant's file expects little drift of {listed(slow)}, so the estimator follows a new load slowly. To "
        f"compare controllers on load steps, set estimator.disturbance_noise={usual:g}."
    ]


def _propagation(noise: Array) -> Program:
    """(covariance, transition matrix) -> the covariance a sample later"""
    program = Program()
    covariance, transition = program.input(*noise.shape), program.input(*noise.shape)
    later = transition @ covariance @ transition.T
    program.output(0.5 * (later + later.T) + noise)
    return program


def _conditioning(unknowns: Unknowns, sensors: int) -> Program:
    """(mean, covariance, readings, their variances, a point, the readings expected there, their Jacobian) -> the mean
    and the covariance given the readings, and how many limits that mean breaks.

    A missing reading gets a Jacobian of 0. The covariance is in Joseph's form, which round-off cannot spoil.
    """
    program, size = Program(), len(unknowns.names)
    mean, covariance = program.input(size), program.input(size, size)
    measured, variance, point, expected = map(program.input, (sensors, sensors, size, sensors))
    rows = program.input(sensors, size)

    def without_missing(residual: ca.SX, variance: ca.SX) -> list[ca.SX]:
        present = is_number(residual)
        return [present, ca.if_else(present, residual, 0), ca.if_else(present, variance, 1)]

    present, residual, variance = program.formula(
        without_missing, measured - expected - rows @ (mean - point), variance
    )
    rows = rows * present[:, None]
    seen = rows @ covariance
    gain = program.solve(seen @ rows.T + variance * np.eye(sensors), seen).T
    mean, left = mean + gain @ residual, covariance - gain @ seen
    (broken,) = program.formula(lambda at: [ca.sum1(ca.logic_or(at < unknowns.low, at > unknowns.high))], mean)
    program.output(mean, left - (left @ rows.T - gain * variance) @ gain.T, broken)
    return program
