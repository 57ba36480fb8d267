"""How far each inspected controller's linearised loop is from instability."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
import pandas as pd

from ...base.errors import UserError
from ...checks.linear_loop import broken_loop
from ...checks.robustness import MOST_INPUTS, MOST_STATES, is_too_large
from ...controllers.base import Controller
from ...controllers.predictive.asnmpc import Asnmpc
from ...controllers.predictive.mpc import Mpc
from ...job.parts import built_controller, built_estimator
from ...loop.actuators import delay_of
from ...model.channels import steps_of
from ...model.plant import Plant
from ...numerics.margins import Sensitivity
from ...numerics.state_space import StateSpace
from ...schema.kinds import CONTROLLERS, ESTIMATORS, load
from ...schema.root import Config
from .text import Record

_NO_FORM = (
    "the loop has no linear form. That needs a steady state, sensors that are read at every sample, no integer input, "
    "a built-in estimator, and a PID or an MPC that weighs only squares and has no fixed input. A scenario tree has "
    "one only if it is over the disturbances of a linear plant."
)


@dataclass
class Robustness:
    record: Record = field(default_factory=dict)  # by controller
    curves: dict[str, pd.DataFrame] = field(default_factory=dict)  # of the stable ones, as in sensitivity.csv

    def table(self) -> pd.DataFrame:
        return pd.concat(self.curves, names=["controller"]).reset_index(level=0)


def robustness_of(plant: Plant, configs: Sequence[Config]) -> Robustness:
    """Each controller is taken with the estimator of the first config that names it."""
    found = Robustness()
    for config in configs:
        name = config.controller.name
        if name in found.record or config.controller.kind == "open_loop":
            continue
        entry = found.record[name] = {"estimator": config.estimator.name}
        try:
            inputs, loop = _scaled_loop(plant, config)
        except UserError as error:
            entry["refused"] = str(error)
            continue
        sensitivity = Sensitivity(loop)
        entry["stable"] = sensitivity.stable
        if sensitivity.stable:
            entry |= _margins(sensitivity, inputs, plant.sample_time)
            found.curves[name] = _curves(sensitivity, inputs, plant.sample_time)
    return found


def _scaled_loop(plant: Plant, config: Config) -> tuple[list[str], StateSpace]:
    """The inputs that feedback moves, and the loop broken at them, in their steps."""
    delay, per_second = delay_of(plant, config.controller)
    if per_second:
        raise UserError("controller.delay is measured, which needs a run. Give it as a time.")
    if is_too_large(plant, delay):
        raise UserError(_too_large())
    kind = load(CONTROLLERS[config.controller.kind].factory)
    estimator = built_estimator(load(ESTIMATORS[config.estimator.kind].factory), plant, config.estimator, kind.linear)
    controller = built_controller(_without_solver(kind), estimator.plant, config.controller)
    if (loop := broken_loop(plant, estimator, controller, delay)) is None:
        raise UserError(_NO_FORM)
    if len(loop.A) > 2 * MOST_STATES:
        raise UserError(_too_large())
    moved = np.flatnonzero(_is_moved(loop))
    if not moved.size:
        raise UserError("no input answers the measurements, so there is no loop.")
    steps = steps_of(plant.inputs)[moved]
    scaled = StateSpace(loop.A, loop.B[:, moved] * steps, loop.C[moved] / steps[:, None], loop.D[np.ix_(moved, moved)])
    return [plant.inputs.names[i] for i in moved], scaled


def _too_large() -> str:
    return (
        f"the loop is too large: the limits are {MOST_INPUTS} inputs and about {MOST_STATES} states, where each sample "
        "of dead time counts as one. A longer plant.sample_time needs fewer."
    )


def _is_moved(loop: StateSpace) -> np.ndarray:
    """For each input, whether any chain of nonzero entries leads from the plant to its command."""
    reached, links = loop.B.any(axis=1), loop.A != 0
    while (following := reached | links[:, reached].any(axis=1)).sum() > reached.sum():
        reached = following
    return np.asarray(loop.C[:, reached].any(axis=1))


def _without_solver(kind: type[Controller]) -> type[Controller]:
    """An MPC's linear form follows from its problem alone, and its solver can take long to build."""
    if not issubclass(kind, Mpc) or issubclass(kind, Asnmpc):  # which builds its correction on the solver
        return kind
    return type(kind.__name__, (kind,), {"make_solver": lambda _: SimpleNamespace(tuning={})})


def _margins(sensitivity: Sensitivity, inputs: list[str], sample_time: float) -> Record:
    peak, frequency = sensitivity.peak()
    loops = {}
    for i, name in enumerate(inputs):
        margins = sensitivity.margins(i)
        loops[name] = {
            "peak_sensitivity": margins.peak,
            "gain_margin": margins.gain_up,
            "lower_gain_margin": margins.gain_down,
            "phase_margin": margins.phase,
            "delay_margin": margins.delay * sample_time,
            "crossover": None if math.isnan(margins.crossover) else margins.crossover / sample_time,
        }
    return {"peak_sensitivity": peak, "peak_frequency": frequency / sample_time, "loops": loops}


def _curves(sensitivity: Sensitivity, inputs: list[str], sample_time: float) -> pd.DataFrame:
    shared = {"frequency": sensitivity.frequencies / sample_time, "largest_sensitivity": sensitivity.sizes()}
    gains = 1 / sensitivity.values.diagonal(axis1=1, axis2=2) - 1
    return pd.concat(
        pd.DataFrame({"input": name, **shared, "loop_real": gain.real, "loop_imaginary": gain.imag})
        for name, gain in zip(inputs, gains.T, strict=True)
    )
