"""The noise levels that a likelihood estimates. They are those of the estimators, so that these can use the result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.errors import SolveFailure, UserError, listed
from ..base.names import spelt_out
from ..config.layers import merged
from ..estimators.dead_time import as_filtered, with_offsets_and_taps
from ..estimators.offsets import Offset, choose
from ..estimators.unknowns import sensors_of, with_single_names
from ..model.channels import Channels
from ..model.plant import Plant
from ..schema.base import validate
from ..schema.estimator import ModelEstimatorConfig
from ..schema.fit import FitConfig
from .model import FitModel
from .runs import Run

_MOST_STATES = 10  # that have process noise by default


@dataclass(frozen=True)
class Levels:
    """A variance for each of the model's outputs, then for each of `states` and `drifting` what one sample adds."""

    model: FitModel  # with the estimators' hidden offsets, and with the drifting disturbances at the end of `fitted`
    states: Channels
    drifting: Channels

    @property
    def channels(self) -> Channels:
        return self.model.outputs.extended(self.states).extended(self.drifting)

    @property
    def kinds(self) -> list[str]:
        counts = len(self.model.outputs), len(self.states), len(self.drifting)
        return np.repeat(["sensor", "process", "drift"], counts).tolist()


def estimator_config(plant: Plant, **keys: object) -> ModelEstimatorConfig:
    """That of `estimator=ekf` under the plant's own tuning."""
    tuning = merged(plant.config.tuning.get("estimator", {}), plant.config.tuning.get("ekf", {}))
    block = tuning | {"name": "ekf", "kind": "ekf"} | keys
    return with_single_names(plant, validate(ModelEstimatorConfig, block, "plant.tuning.estimator"))


def estimated_constants(plant: Plant, config: ModelEstimatorConfig) -> tuple[list[str], list[Offset]]:
    """The disturbances and hidden offsets that the estimators follow."""
    return choose(as_filtered(plant), config, sensors_of(plant, config)[0])


def choose_levels(model: FitModel, fitted: Plant, runs: Sequence[Run], options: FitConfig, notes: list[str]) -> Levels:
    """`fitted` is the plant at nearly its final parameters, on which the estimators' choice may depend."""
    plant, disturbances = model.plant, model.plant.disturbances
    offsets: list[Offset] = []
    if options.drifting is not None:
        unmeasured = [disturbances.names[i] for i in np.flatnonzero(~disturbances.measured)]
        declared = spelt_out(options.drifting, unmeasured, "fit.drifting", f"an unmeasured disturbance of {plant.name}")
    else:
        try:
            declared, offsets = estimated_constants(fitted, estimator_config(fitted))
        except (SolveFailure, UserError):
            declared = []
            notes.append(
                f"No estimator can be set up for {plant.name}, so nothing drifts unless fit.drifting names it."
            )
    moves = np.any([(run.known[:, len(plant.inputs) :] != disturbances.nominal).any(axis=0) for run in runs], axis=0)
    if recorded := [name for name in declared if moves[disturbances.index(name)]]:
        notes.append(f"The record holds {listed(recorded)}, so no drift is estimated there.")
    extended = with_offsets_and_taps(plant, offsets)
    drifting = [name for name in dict.fromkeys(declared) if name not in recorded]
    drifting += extended.disturbances.names[len(disturbances) :]
    return Levels(
        FitModel(extended, list(dict.fromkeys([*model.fitted, *drifting])), model.outputs),
        plant.states.subset(_noisy_states(model, options, notes)),
        extended.disturbances.subset(drifting),
    )


def _noisy_states(model: FitModel, options: FitConfig, notes: list[str]) -> list[str]:
    plant = model.plant
    if options.noisy_states is not None:
        named = spelt_out(options.noisy_states, plant.states.names, "fit.noisy_states", f"a state of {plant.name}")
        return list(dict.fromkeys(named))
    if len(plant.states) <= _MOST_STATES:
        return list(plant.states.names)
    read = [name for name in plant.states.names if name in model.outputs.names]
    notes.append(
        f"{plant.name} has {len(plant.states)} states, so only those that the record holds have process noise: "
        f"{listed(read) if read else 'none'}. Name others in fit.noisy_states."
    )
    return read


def with_columns(run: Run, plant: Plant) -> Run:
    """The run with zeros for the hidden offsets of `plant`, and with nominal values for its further states."""
    missing = len(plant.inputs) + len(plant.disturbances) - run.known.shape[1]
    return replace(
        run,
        known=np.pad(run.known, ((0, 0), (0, missing))),
        initial=np.r_[run.initial, plant.nominal.x[len(run.initial) :]],
        cut_from=run.cut_from and with_columns(run.cut_from, plant),
    )
