"""All the checks of one job."""

import pandas as pd

from ..base.warnings import collected, repeat
from ..controllers.base import Controller
from ..estimators.base import Estimator
from ..loop.actuators import delay_of
from ..model.plant import Plant
from ..schema.root import Config
from .design import check_design
from .run import check_run

_DELAY_GRID = 0.05  # samples; runs whose measured delays are about the same share a check of their design


def check_job(
    config: Config, plant: Plant, estimator: Estimator, controller: Controller, trajectory: pd.DataFrame, complete: bool
) -> None:
    """Raise the warnings of a run with at least one row."""
    with collected() as instability:
        check_design(plant, estimator, controller, typical_delay(config, plant, trajectory), trajectory)
    repeat(instability)
    check_run(config, plant, controller, trajectory, complete, bool(instability))


def typical_delay(config: Config, plant: Plant, trajectory: pd.DataFrame) -> float:
    """A measured delay counts with its median."""
    delay, per_second = delay_of(plant, config.controller)
    if not per_second:
        return delay
    grid = _DELAY_GRID * plant.sample_time
    return round(per_second * trajectory["feedback_time"].median() / grid) * grid
