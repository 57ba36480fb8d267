"""The unscented Kalman filter, offset-free and bounded.

The weighted mean of the sigma points is not the model's own prediction. So an estimate that is at rest in this filter
drifts in the controller's model, which would leave an offset. The handover therefore adds the shift to its gaps.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import expm

from ..base.errors import UserError
from ..model.plant import Plant
from ..numerics.symbolic import Array
from ..schema.estimator import ModelEstimatorConfig
from ..schema.ukf import UkfConfig
from .kalman import ExtendedKalmanFilter
from .sigma_points import SigmaPoints, Transformed, root_of


class UnscentedKalmanFilter(ExtendedKalmanFilter):
    """The extended filter, with the model's values at sigma points in place of its derivatives."""

    def __init__(self, plant: Plant, config: UkfConfig, linear_controller: bool = False) -> None:
        super().__init__(plant, config, linear_controller)
        size = len(self.unknowns.names)
        kappa = 3 - size if config.kappa is None else config.kappa
        _check_weights(config, kappa, size)
        self._points = SigmaPoints(config.alpha, config.beta, kappa, self.unknowns.low, self.unknowns.high)
        self._weighted = self.config.mean == "weighted"
        # Where the model is linear the sigma points give the extended filter's result, so they are spared.
        self._moves_linearly = _is_linear(plant, self.config)
        self._reads_linearly = self._moves_linearly or set(self.sensors.names) <= set(plant.states.names)
        self._readings_to_gaps = np.equal.outer(np.array(self._handover.outputs, str), self.sensors.names)
        self.tuning |= {"kappa": kappa, "mean": self.config.mean}

    @classmethod
    def settled(cls, plant: Plant, config: ModelEstimatorConfig) -> ModelEstimatorConfig:
        """While a reading is awaited the covariance grows, and with it the shift, so no constant gap cancels that."""
        config = super().settled(plant, config)
        assert isinstance(config, UkfConfig)
        sensors = plant.measurements.subset(config.measurements or plant.measurements.names)
        waits = sensors.dead_time.any() or (sensors.interval > 1.5 * plant.sample_time).any()
        default = "central" if waits and _comes_to_rest(plant, config) else "weighted"
        return config.model_copy(update={"mean": config.mean or default})

    def _shifts_mean(self, extended: Plant) -> bool:
        has_constants = len(self.unknowns.names) > len(extended.states)
        shifts = self.config.mean == "weighted" and not _is_linear(extended, self.config)
        return shifts and has_constants and _comes_to_rest(extended, self.config)

    def _predict(self, during: Array) -> None:
        if self._moves_linearly:
            return super()._predict(during)
        unknowns, root = self.unknowns, root_of(self.covariance)
        later = self._transformed(lambda at: self.model.advance(at, during, saturate=False)[0], root, during)
        self.covariance = later.slopes.dot(later.slopes.T) + later.remainder + self._process_noise
        if self._handover.shifts.size:
            self._handover.shifts[: len(self.plant.states)] = self._drift(later.shift, during)
        mean = later.central + later.shift
        self.mean = np.where(unknowns.saturates, self._within_limits(mean), mean)

    def _correct(self, measured: Array, during: Array, now: Array) -> None:
        if self._reads_linearly:
            return super()._correct(measured, during, now)
        root = root_of(self.covariance)
        sensed = self._transformed(lambda at: self.model.measure(at, now)[0], root, now)
        self._sound = self._within_limits(self.mean), self.covariance
        if self._handover.shifts.size:
            self._handover.shifts[len(self.plant.states) :] = self._readings_to_gaps.dot(sensed.shift)
        if (present := ~np.isnan(measured)).any():
            slopes, noise = sensed.slopes[present], (sensed.remainder + np.diag(self.variance))[present][:, present]
            covariance = slopes.dot(slopes.T) + noise
            scale = np.sqrt(covariance.diagonal())[:, None]  # sensors' units may differ by many orders
            gain = (np.linalg.solve(covariance / scale / scale.T, slopes.dot(root.T) / scale) / scale).T
            left = root - gain.dot(slopes)
            self.mean = self.mean + gain.dot((measured - sensed.central - sensed.shift)[present])
            self.covariance = left.dot(left.T) + gain.dot(noise).dot(gain.T)  # Joseph's form
        if ((self.mean < self.unknowns.low) | (self.mean > self.unknowns.high)).any():
            self._move_within_limits()

    def _transformed(self, function: Callable[[Array], Array], root: Array, known: Array) -> Transformed:
        if not self.plant.algebraics.names:
            transformed = self._points.transform(function, self.mean, root)
        else:
            z = self.model.point(self._within_limits(self.mean), known).z

            def on_the_same_branch(at: Array) -> Array:
                self.model._z = z  # `reset` would also drop the Jacobian of the search
                return function(at)

            transformed = self._points.transform(on_the_same_branch, self.mean, root)
            self.model._z = z
        return transformed if self._weighted else transformed._replace(shift=0 * transformed.shift)

    def _drift(self, shift: Array, known: Array) -> Array:
        """The constant that, added to the states' right-hand side, moves them by `shift` within a sample."""
        count, steps = len(self.plant.states), self.unknowns.step
        if self.plant.dynamics.discrete:
            return (shift * steps)[:count]
        joined = np.eye(2 * count, k=count)
        joined[:count, :count] = self.model.slope(self._points.inside(self.mean), known)[:count, :count]
        response = expm(joined)[:count, count:]
        return np.linalg.lstsq(response, shift[:count])[0] * steps[:count] / self.plant.sample_time


def _is_linear(plant: Plant, config: ModelEstimatorConfig) -> bool:
    """As it is stated. Derivatives cannot tell: those of a staircase are constant too."""
    return bool(plant.config.transfer or plant.config.state_space) and not config.parameters


def _comes_to_rest(plant: Plant, config: ModelEstimatorConfig) -> bool:
    return plant.config.operating_point != "none" or bool(config.offset_free)


def _check_weights(config: UkfConfig, kappa: float, size: int) -> None:
    if size + kappa <= 0:
        raise UserError(
            f"estimator.kappa is {kappa:g}, but with {size} unknowns it must be above {-size}. Raise it, or set it to "
            "null."
        )
    if config.beta < (least := -(config.alpha**2) * kappa / size):
        raise UserError(
            f"estimator.beta is {config.beta:g}, but with alpha {config.alpha:g}, kappa {kappa:g} and {size} unknowns "
            f"the covariance could turn negative below {least:.3g}. Raise estimator.beta, or set estimator.kappa=0."
        )
