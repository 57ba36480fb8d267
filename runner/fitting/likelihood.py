"""Maximum likelihood through the filter's innovations e and their variances S.

The deviance, twice the negative log-likelihood, is Σ e² / S + log 2πS. Fisher's scoring of it is the Gauss-Newton
method on two residuals for each reading, e / √S and (1 - e² / S) / √2. So the search and the standard errors of squared
errors serve here too. The unknowns are the parameters and then the variances, which can thus reach 0.

A `free` initial state has a wide prior around a first fit of squared errors. A `steady` one has the spread that the
noise gives it at rest, and a `fixed` one is exact unless it is taken from a reading. Drifts start at zero in each
record. `fit.segment` cuts only the first fit and the simulation, since the filter can follow an unstable plant.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import groupby

import casadi as ca
import numpy as np
from scipy.optimize import lsq_linear

from ..base.errors import RunError, UserError
from ..model.channels import steps_of
from ..numerics.symbolic import Array
from ..schema.fit import FitConfig
from .convex import Convex
from .innovations import InnovationFilter, Innovations, Track
from .levels import Levels
from .model import FitModel, dead_times_of
from .predictor import Prediction, Predictor, is_negligible
from .runs import Run, joined
from .search import Found, Objective, Unknowns, search
from .uncertainty import Uncertainty, estimate

_ROUND = 12  # iterations, after which the variances are scaled anew
_SETTLED = 0.01  # of the deviance, in a round
_LEAST_NOISE = 1e-6  # of a sensor's step
_NUDGES = 1e-6, 1e-4  # of the sizes of a parameter and of a variance, for the slopes
_REJECTED = 1.96**2  # the rise of the deviance at the end of a 95 % interval


def refuse_unsupported(model: FitModel, options: FitConfig) -> None:
    plant, way_out = model.plant, "Use fit.norm=l2."
    if options.steady:
        raise UserError(f"fit.steady is set, but fit.norm=likelihood filters over time, and needs times. {way_out}")
    if plant.dynamics.high_index or plant.dynamics.written is not None:
        raise UserError(f"fit.norm=likelihood needs a model of index 1 or less, and {plant.name} is not. {way_out}")
    p = ca.SX.sym("p", len(plant.dynamics.parameters))
    times = dead_times_of(plant, model.outputs, p)[0 if plant.dynamics.discrete else len(plant.delays.sources) :, :]
    for i, name in enumerate(plant.dynamics.parameters):
        if name in model.fitted and ca.depends_on(times, p[i]):
            raise UserError(
                f"{name} sets a dead time of {'a discrete plant' if plant.dynamics.discrete else 'a sensor'}, in which "
                "the likelihood jumps at each sample. Fit it with fit.norm=l2 first, and then hold it: "
                f"fit.parameters.{name}=null."
            )


def _deviance(terms: Array) -> float:
    """`terms` holds e / √S for each reading, and then log S."""
    errors, logs = np.split(terms, 2)
    return float(errors @ errors + logs.sum() + len(logs) * np.log(2 * np.pi))


def _as_squares(terms: Array, slopes: Array) -> tuple[Array, Array]:
    errors = terms[: len(terms) // 2]
    return np.r_[errors, (1 - errors**2) / np.sqrt(2)], slopes * np.repeat([1, 1 / np.sqrt(2)], len(errors))[:, None]


def _first_rejected(worsening: Callable[[float], float], rise: float) -> float:
    """The rise of a variance, within 5 %, that worsens the deviance too much. The search starts from `rise`."""
    allowed, factor = rise / 4, 4.0
    for _ in range(30 if np.isfinite(rise) else 0):
        if worsening(rise) < _REJECTED:
            allowed = rise
        elif (factor := np.sqrt(factor)) < 1.04:
            return rise
        rise = allowed * factor
    return np.inf


@dataclass(frozen=True)
class _Deviance(Objective):
    """As exp(deviance / readings), which is positive and changes by the same shares as a sum of squares would."""

    reference: float = 0.0

    def __call__(self, values: Array, residuals: Array) -> float:
        return float(np.exp(np.clip((self.total(values, residuals) - self.reference) / (len(residuals) / 2), -99, 99)))

    def total(self, values: Array, terms: Array) -> float:
        return _deviance(terms) + float(self.unknowns.move_cost @ np.abs(values - self.unknowns.start))

    def linearised(self, values: Array, residuals: Array, jacobian: Array, size: Array, total: float) -> Convex:
        return super().linearised(values, *_as_squares(residuals, jacobian), size, len(residuals) / 2)


class Likelihood:
    def __init__(
        self,
        levels: Levels,
        simulation: Predictor,
        runs: list[Run],
        predictions: list[Prediction],
        parameters: Unknowns,
        given: Collection[str],
    ) -> None:
        """`predictions` are those of a fit of squared errors. `given` names the states in `fit.initial`."""
        self.levels, self._parameters, self._count = levels, parameters, len(parameters.start)
        self._filter, self._tracks = InnovationFilter(levels, simulation), []
        for _, group in groupby(zip(runs, predictions, strict=True), lambda pair: pair[0].record):
            segments, simulated = zip(*group, strict=True)
            states = np.vstack([part.states for part in simulated])
            self._tracks.append(self._filter.track(joined(segments), states, given))
        self._fitted = [track for track in self._tracks if not track.run.held_out.all()]
        self._scored = np.vstack(
            [(~np.isnan(run.measured) & ~run.held_out[:, None])[rows] for run, rows, _ in self._fitted]
        )
        for i, track in enumerate(self._fitted):  # a late sensor would let a held-out row inform a fitted one
            unseen = np.where(track.run.held_out[:, None], np.nan, track.run.measured)
            self._fitted[i] = track._replace(run=replace(track.run, measured=unseen))
        self._channels, self._instants = np.nonzero(self._scored.T)
        self.floor = np.zeros(len(levels.kinds))
        self.floor[: self._scored.shape[1]] = (_LEAST_NOISE * steps_of(levels.model.outputs)) ** 2
        pairs = zip(runs, predictions, strict=True)
        residuals = [np.where(run.scored, run.measured - predicted.outputs, np.nan) for run, predicted in pairs]
        self._sizes = self._guess = self._guessed(np.vstack(residuals))
        if len(self._channels) < 3 * (self._count + len(self._guess)):
            raise UserError(
                f"the fit has {len(self._channels)} readings for {self._count} parameters and {len(self._guess)} noise "
                "levels, but needs three for each. Use a longer record, fewer fit.noisy_states, or fit.norm=l2."
            )

    def solve(self, theta: Array, iterations: int) -> Found:
        """From the parameters `theta`. The objective of the result is the negative log-likelihood."""
        values, found, spent = np.r_[theta, self._guess], None, 0
        while True:
            if (reached := self._searched(values, iterations)) is not None:
                found, values, spent = reached, reached.values, spent + reached.iterations
                if found.trouble or self._is_accurate(values):
                    return replace(found, iterations=spent)
            if not self._filter.refine():
                break
        if found is None:
            raise RunError(
                f"the filter of fit.norm=likelihood takes {self.levels.model.plant.name} to states where its equations "
                "have no finite solution. Name fewer fit.noisy_states, set fit.initial_state, or use fit.norm=l2."
            )
        return replace(found, iterations=spent, trouble="the model could not be simulated accurately enough")

    def uncertainty(self, found: Found) -> Uncertainty:
        """Of the parameters and the variances. By the sandwich formula, it allows for noise that is not Gaussian."""
        residuals, jacobian = _as_squares(found.residuals, found.jacobian)
        channels = np.r_[self._channels, self._channels + self._scored.shape[1]]
        squares = replace(found, residuals=residuals, jacobian=jacobian)
        return estimate(self._objective(found.values), squares, channels, len(found.values), np.tile(self._instants, 2))

    def resolution(self, found: Found) -> Array:
        """Each variance's standard error if all else were known."""
        with np.errstate(divide="ignore"):
            return 1 / np.linalg.norm(_as_squares(found.residuals, found.jacobian)[1][:, self._count :], axis=0)

    def largest(self, found: Found, level: int) -> float:
        """The largest variance that the record allows, with all else as it was found."""
        unit = np.arange(len(found.values)) == self._count + level

        def worsening(rise: float) -> float:
            terms = self._terms(found.values + rise * unit)
            return np.inf if terms is None else _deviance(terms) - _deviance(found.residuals)

        return float(found.values[unit][0] + _first_rejected(worsening, self.resolution(found)[level]))

    def largest_in_place_of_others(self, found: Found, level: int) -> float:
        """The same to second order, if all else may make up for it. No other variance can fall below 0 for that."""
        slopes, own = _as_squares(found.residuals, found.jacobian)[1], self._count + level
        reach = np.linalg.norm(slopes, axis=0)
        if not reach[own]:
            return np.inf
        others = (reach > 0) & (np.arange(len(reach)) != own)
        root = np.asarray(np.linalg.qr(slopes / np.where(reach > 0, reach, 1), mode="r"))
        lowest = np.r_[np.full(self._count, -np.inf), -(found.values * reach)[self._count :]][others]

        def worsening(rise: float) -> float:
            if not others.any():
                return rise**2
            return 2 * float(lsq_linear(root[:, others], -rise * root[:, own], (lowest, np.inf), "bvls").cost)

        return float(found.values[own] + _first_rejected(worsening, 1.0) / reach[own])

    def innovations(self, values: Array) -> Innovations:
        """Of every row, also those that are held out."""
        if (found := self._innovations(self._tracks, values)) is None:
            raise RunError("the filter fails on the rows that are held out for validation. Fit those too.")
        return found

    def _guessed(self, residuals: Array) -> Array:
        """Half of what changes from one residual to the next is put down to the sensor."""
        outputs, steps = residuals.shape[1], steps_of(self.levels.channels)
        changes = [np.diff(column[~np.isnan(column)]) for column in residuals.T]
        sensors = np.array([np.mean(change**2) / 4 if change.size else np.nan for change in changes])
        sensors = np.maximum(sensors, self.floor[:outputs])
        typical = np.nanmedian(sensors / steps[:outputs] ** 2) if np.isfinite(sensors).any() else 1.0
        guess = typical * steps**2 * np.where(np.array(self.levels.kinds) == "drift", 0.01, 0.3)
        guess[:outputs] = np.where(np.isnan(sensors), guess[:outputs], sensors)
        return np.maximum(guess, self.floor)

    def _objective(self, values: Array) -> _Deviance:
        variances, terms = values[self._count :], 2 * len(self._channels)
        parameters = replace(self._parameters, move_cost=2 * self._parameters.move_cost)
        unknowns = parameters.extended(variances, self.floor, np.full(len(variances), np.inf), self._sizes)
        return _Deviance("l2", np.ones(terms), np.zeros(terms), unknowns)

    def _searched(self, values: Array, iterations: int) -> Found | None:
        if (at := self._with_slopes(values)) is None:
            return None
        found = Found(values, *at, self._objective(values).total(values, at[0]) / 2, 0)
        while True:
            # A change of one size moves each reading's terms by about 1.
            widest = 1e6 * np.maximum(values[self._count :], self._guess)
            self._sizes = np.minimum(self.resolution(found) * np.sqrt(len(self._channels)), widest)
            objective, left = (
                replace(self._objective(values), reference=2 * found.objective),
                iterations - found.iterations,
            )
            if (reached := search(objective, self._with_slopes, values, len(values), min(_ROUND, left))) is None:
                return None
            values, total = reached.values, objective.total(reached.values, reached.residuals)
            settled = 2 * found.objective - total < _SETTLED
            found = replace(reached, objective=total / 2, iterations=found.iterations + reached.iterations)
            if found.trouble and reached.iterations == left:
                return replace(found, trouble=f"it reached fit.max_iterations ({iterations})")
            if settled:
                return replace(found, trouble="") if reached.iterations == _ROUND else found

    def _innovations(self, tracks: list[Track], values: Array, finer: bool = False) -> Innovations | None:
        theta, variances = np.split(values, [self._count])
        parts = [self._filter.innovations(track, theta, variances, finer) for track in tracks]
        return None if any(part is None for part in parts) else Innovations(*map(np.vstack, zip(*parts, strict=True)))

    def _scored_innovations(self, values: Array, finer: bool = False) -> Innovations | None:
        """Output by output, so that neighbours in time are neighbours here."""
        found = self._innovations(self._fitted, values, finer)
        return found and Innovations(*(part.T[self._scored.T] for part in found))

    def _terms(self, values: Array) -> Array | None:
        found = self._scored_innovations(values)
        return None if found is None else np.r_[found.errors / np.sqrt(found.variances), np.log(found.variances)]

    def _with_slopes(self, values: Array) -> tuple[Array, Array] | None:
        """The terms, and the slopes of e over √S and of log S. They come from differences, as the steps are fixed."""
        if (here := self._scored_innovations(values)) is None:
            return None
        unknowns, deviations = self._objective(values).unknowns, np.sqrt(here.variances)
        nudges = unknowns.size_at(values) * np.repeat(_NUDGES, [self._count, len(self._sizes)])
        columns = []
        for unit, nudge in zip(
            np.eye(len(values)), np.where(values + nudges > unknowns.max, -nudges, nudges), strict=True
        ):
            if (there := self._scored_innovations(values + nudge * unit)) is None:
                return None
            changes = (there.errors - here.errors) / deviations, np.log(there.variances / here.variances)
            columns.append(np.concatenate(changes) / nudge)
        return np.r_[here.errors / deviations, np.log(here.variances)], np.column_stack(columns)

    def _is_accurate(self, values: Array) -> bool:
        coarse, fine = (self._scored_innovations(values, finer) for finer in (False, True))
        if coarse is None or fine is None:
            return False
        groups = {channel: self._channels == channel for channel in np.unique(self._channels)}
        steps = self.levels.model.outputs.step
        return all(
            is_negligible((fine.errors - coarse.errors)[own], np.sqrt(np.median(coarse.variances[own])), steps[channel])
            for channel, own in groups.items()
        )
