"""A fit as one problem: the parameters, then the free initial states, against the scored samples of every run."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.errors import RunError, UserError
from ..numerics.symbolic import Array
from .predictor import Prediction, Predictor, is_negligible
from .runs import Run
from .search import Found, Objective, Unknowns, search
from .uncertainty import robust_spread

MAX_JACOBIAN = 30_000_000  # samples times unknowns


@dataclass(frozen=True)
class Loss:
    """The norm, with a weight and half a dead-band for each output."""

    norm: str
    weights: Array
    half_bands: Array


class Problem:
    def __init__(
        self, predictor: Predictor, runs: list[Run], loss: Loss, parameters: Unknowns, held: Array | None = None
    ) -> None:
        """With `held` values for the parameters, only initial states are sought, and `parameters` is empty."""
        self.predictor, self.runs, self._held = predictor, runs, held
        states = predictor.model.plant.states
        self._count = len(parameters.start)
        self._masks = [run.scored & (loss.weights > 0) for run in runs]
        self.channels = np.concatenate([np.nonzero(mask.T)[0] for mask in self._masks])
        firsts = np.cumsum([0, *map(len, self._masks)])
        self.instants = np.concatenate([at + np.nonzero(mask.T)[1] for at, mask in zip(firsts, self._masks, strict=False)])
        self._columns = []  # of each run's initial state
        leeway = np.clip(np.abs(states.step), 0.01 * states.size, states.size)
        unknowns = parameters
        for run in runs:
            first = len(unknowns.start)
            if run.start == "free":
                unknowns = unknowns.extended(run.initial, states.min, states.max, leeway)
            self._columns.append(slice(first, len(unknowns.start)))
        self.objective = Objective(loss.norm, loss.weights[self.channels], loss.half_bands[self.channels], unknowns)
        if len(self.channels) * len(unknowns.start) > MAX_JACOBIAN:
            raise UserError(
                f"the fit has {len(self.channels):,} samples and {len(unknowns.start):,} unknowns; the limit of their "
                f"product is {MAX_JACOBIAN:,}. Use a shorter record, fewer fit.outputs, a longer fit.segment, or "
                "fit.initial_state=steady."
            )

    def predictions(self, values: Array, finer: bool = False) -> list[Prediction | None]:
        theta = values[: self._count] if self._held is None else self._held
        return [
            self.predictor.predict(run, theta, values[columns] if run.start == "free" else run.initial, finer)
            for run, columns in zip(self.runs, self._columns, strict=True)
        ]

    def residuals(self, values: Array, finer: bool = False) -> tuple[Array, Array] | None:
        """Run by run, and within a run output by output, so that neighbours in time are neighbours here."""
        residuals, jacobian = np.zeros(len(self.channels)), np.zeros((len(self.channels), len(values)))
        first, fitted = 0, len(self.predictor.model.fitted)
        for run, mask, columns, predicted in zip(
            self.runs, self._masks, self._columns, self.predictions(values, finer), strict=True
        ):
            if predicted is None:
                return None
            slopes = predicted.slopes.transpose(1, 0, 2)[mask.T]
            rows = slice(first, first := first + len(slopes))
            residuals[rows] = (predicted.outputs - run.measured).T[mask.T]
            jacobian[rows, : self._count], jacobian[rows, columns] = slopes[:, : self._count], slopes[:, fitted:]
        return residuals, jacobian

    def solve(self, iterations: int) -> Found:
        """Search, and go on with halved steps until halving them no longer moves the outputs."""
        values, spent = self.objective.unknowns.start, 0
        while True:
            found = search(self.objective, self.residuals, values, self._count, iterations)
            if found is not None:
                values, spent = found.values, spent + found.iterations
                if found.iterations == iterations or self._is_accurate(found):
                    return replace(found, iterations=spent)
            if not self.predictor.refine():
                break
        if found is None:
            raise RunError(
                f"{self.predictor.model.plant.name} cannot be simulated over the record from the parameters' starts: "
                "its equations have no finite solution there. Give better starts (fit.parameters.NAME.start) or "
                "fit.initial, check the record's units, or cut it up with fit.segment."
            )
        return replace(found, iterations=spent, trouble="the model could not be simulated accurately enough")

    def _is_accurate(self, found: Found) -> bool:
        if (finer := self.residuals(found.values, finer=True)) is None:
            return False
        steps, errors = self.predictor.model.outputs.step, finer[0] - found.residuals
        groups = {channel: self.channels == channel for channel in np.unique(self.channels)}
        return all(
            is_negligible(errors[own], robust_spread(found.residuals[own]), steps[channel])
            for channel, own in groups.items()
        )
