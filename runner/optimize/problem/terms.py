"""The objective and the constraints of the predictive controllers, written once for every solver."""

from collections.abc import Mapping

import casadi as ca
import numpy as np

from ...base.errors import UserError
from ...numerics.scaling import typical
from ...numerics.symbolic import Array, Call
from ...scenario.sample import Sample
from ...schema.mpc import Constraint, MpcConfig
from .economic_target import EconomicTarget
from .grid import Grid
from .stage import Data, Stage
from .targets import SteadyInputs
from .weights import Weights, by_signal

_FAR = 1e4  # where a limit that is absent for a while is put, in sizes of its output
_ORDINARY = 1e-3, 1e4  # the changes of a constrained signal for which the solvers' tolerances suit its own unit


def _rows(vector: ca.SX, positions: Array) -> ca.SX:
    return vector[positions.tolist(), :]


def as_scored(values: Array, early: Array) -> Array:
    """From a row for each grid point, one for each interval: its start's in the `early` columns, else its end's."""
    return np.where(early, values[:-1], values[1:]) if np.count_nonzero(early) else values[1:]


def approach(start: Array, targets: Array, steps: Array, time_constant: Array) -> Array:
    """A first-order response from `start` to `targets`, which have a row for the end of each of the `steps`."""
    rate = np.divide(1, time_constant, out=np.full(len(start), 1e300), where=time_constant > 0)
    remaining = np.exp(-np.minimum(steps[:, None] * rate, 700)) * (time_constant > 0)
    path = np.empty_like(targets)
    for j, target in enumerate(targets):
        start = path[j] = target + (start - target) * remaining[j]
    return path


class Tracking:
    """Σ output_weight · (y - r)², where r is the setpoint or a reference trajectory from the present output to it."""

    def __init__(self, stage: Stage, config: MpcConfig, weights: Weights) -> None:
        plant = stage.plant
        self._preview, self._time_constant = config.preview, weights.reference_time_constant
        self._outputs = Call(plant.dynamics.signals(plant.outputs.names)) if self._time_constant.any() else None
        reference, self.columns = stage.parameter(len(plant.outputs))
        tracked = np.flatnonzero(weights.output_weight)
        names = [plant.outputs.names[i] for i in tracked]
        self.early = np.zeros(len(plant.outputs), bool)
        self.early[tracked] = stage.early(names)
        for outputs, root in zip(stage.signals(names), stage.root_weights, strict=True):
            if tracked.size and not root.is_zero():
                errors = outputs - _rows(reference, tracked)
                stage.square(root * ca.DM(np.sqrt(weights.output_weight[tracked])) * errors)

    def fill(self, data: Data, sample: Sample, offsets: Array) -> None:
        reference = as_scored(sample.setpoints(offsets, self._preview), self.early)
        if self._outputs:
            present = self._outputs(data.x, data.z, sample.estimate.u, data.d_at[0], data.p)[0]
            reference = approach(present, reference, data.dt, self._time_constant)
        data.q[:, self.columns] = reference


class InputTargets:
    """Σ input_weight · (u - target)², and the inputs of a tail that is held at the target."""

    def __init__(
        self,
        stage: Stage,
        config: MpcConfig,
        weights: Weights,
        grid: Grid,
        early: Array,
        economic: EconomicTarget | None,
    ) -> None:
        plant, self._early, self._economic = stage.plant, early, economic
        self._preview, self._nominal = config.preview, plant.nominal.u.clip(plant.inputs.min, plant.inputs.max)
        self._tail = slice(grid.horizon if grid.targeted.any() else len(grid), None)
        tracked = np.flatnonzero(weights.output_weight)
        follows = config.input_target == "steady" and tracked.size and plant.config.operating_point != "none"
        self._steady = SteadyInputs(plant, tracked) if follows else None
        target, self._columns = stage.parameter(len(plant.inputs))
        if (weighted := np.flatnonzero(weights.input_weight)).size:
            root = stage.root_weight * ca.DM(np.sqrt(weights.input_weight[weighted]))
            stage.square(root * _rows(stage.u - target, weighted))

    def reset(self) -> None:
        for layer in (self._steady, self._economic):
            if layer:
                layer.reset()

    def fill(self, data: Data, sample: Sample, offsets: Array) -> None:
        targets = data.q[:, self._columns]
        if self._economic:
            (low,), (high,) = sample.limits(offsets[-1:])
            setpoints = sample.setpoints(offsets[-1:], self._preview)[0]
            targets[:] = self._economic(setpoints, (low, high), data)
        elif self._steady:
            targets[:] = self._steady(as_scored(sample.setpoints(offsets, self._preview), self._early), data.d, data.p)
        else:
            targets[:] = self._nominal
        data.u_min[self._tail] = data.u_max[self._tail] = targets[self._tail]


class OutputLimits:
    """Soft limits: a violation v costs limit_weight · (v + v² / step), so a limit that can hold does so exactly."""

    def __init__(self, stage: Stage, weights: Weights) -> None:
        outputs = stage.plant.outputs
        self._limited = limited = np.flatnonzero(outputs.limited)
        step, weight = typical(outputs.step[limited]), weights.limit_weight[limited]
        self._far = [outputs.nominal[limited] + side * _FAR * outputs.size[limited] for side in (-1, 1)]
        (low, self._low), (high, self._high) = stage.parameter(len(limited)), stage.parameter(len(limited))
        slack = stage.slack(step, violates=True)
        names = [outputs.names[i] for i in limited]
        self._early = stage.early(names)
        for rows, values in stage.limited_signals(names):
            for excess in (_rows(low, rows) - values, values - _rows(high, rows)):
                stage.require_when(stage.on, excess / step[rows], _rows(slack, rows) / step[rows])
        scale = stage.weight + 1 - stage.on  # a slack beyond a shrinking horizon still needs a price
        stage.charge(scale * ca.DM(weight) * slack)
        stage.square((stage.root_weight + 1 - stage.on) * ca.DM(np.sqrt(weight / step)) * slack)

    def fill(self, data: Data, sample: Sample, offsets: Array) -> None:
        for columns, limits, far in zip((self._low, self._high), sample.limits(offsets), self._far, strict=True):
            limits = as_scored(limits[:, self._limited], self._early)
            data.q[:, columns] = np.where(np.isfinite(limits), limits, far)


def add_moves(stage: Stage, weights: Weights) -> None:
    """Σ move_weight · Δu² + Σ move_cost · |Δu|, and |Δu| <= max_move, from the first move on."""
    inputs = stage.plant.inputs
    move = stage.u - stage.u_prev
    if (weighted := np.flatnonzero(weights.move_weight)).size:
        stage.square(stage.moving * ca.DM(np.sqrt(weights.move_weight[weighted])) * _rows(move, weighted))
    if (limited := np.flatnonzero(np.isfinite(inputs.max_move))).size:
        stage.require(stage.moving * _rows(move, limited) / inputs.max_move[limited], -1, 1)
    if (priced := np.flatnonzero(weights.move_cost)).size:
        step = inputs.step[priced]
        size = stage.slack(step)
        for sign in (1, -1):
            stage.require_when(stage.moving, sign * _rows(move, priced) / step, size / step)
        stage.charge(ca.DM(weights.move_cost[priced]) * size)


def add_costs(stage: Stage, config: MpcConfig, weights: Weights, curvatures: Mapping[str, Array]) -> None:
    """The prices on the outputs, the inputs and any named expression.

    A linearised model's `curvatures` are the Hessians over (x, u, d) of the priced expressions, which it has lost.
    """
    plant = stage.plant
    running, terminal = (by_signal(plant, config, key) for key in ("running_cost", "terminal_cost"))
    priced = [
        *zip(plant.outputs.names, weights.output_cost, strict=True),
        *zip(plant.inputs.names, weights.input_cost, strict=True),
        *running.items(),
    ]
    if priced := [(name, price) for name, price in priced if price]:
        names, prices = zip(*priced, strict=True)
        # A sum of a part in the states and a part in the inputs is the same at the ends, and reaches a state further.
        mixed = stage.behaviour.mixed(names) | [
            name in curvatures and _mixes(stage, curvatures[name]) for name in names
        ]
        at_start = stage.at_start(mixed)
        for values, weight in zip(stage.signals(names, at_start), stage.weights, strict=True):
            stage.charge(weight * ca.DM(prices) * values)
        for name, price in running.items():
            if price and name in curvatures:
                hessian = price * curvatures[name]
                direct = hessian[len(plant.states) :][: len(plant.inputs)].any() or stage.behaviour.direct([name])[0]
                at = stage.variables(0, at_start[names.index(name)], direct)
                _add_curvature(stage, stage.root_weight, hessian, at)
    if terminal:
        at_the_end = plant.dynamics.signals(list(terminal))(*(at := stage.variables(stage.X.size2() - 1, False, False)))
        stage.charge(stage.last * ca.DM(list(terminal.values())) * at_the_end)
        for name, price in terminal.items():
            if price and name in curvatures:
                _add_curvature(stage, stage.last, price * curvatures[name], at)


def _mixes(stage: Stage, hessian: Array) -> bool:
    """`Signals.mixed`, for a quadratic."""
    states, inputs = len(stage.plant.states), len(stage.plant.inputs)
    return bool(hessian[states : states + inputs].any() and hessian[:states, states:].any())


def _add_curvature(stage: Stage, root_weight: ca.SX, hessian: Array, at: tuple[ca.SX, ...]) -> None:
    """Half the quadratic form of the deviations: as squares where it curves, and as a price that varies with d."""
    plant, (x, _, u, d, _) = stage.plant, at
    free, given = ca.vertcat(x - plant.nominal.x, u - plant.nominal.u), d - plant.nominal.d
    own, by_d = np.split(hessian[: free.numel()], [free.numel()], axis=1)
    size = np.sqrt(typical(np.diag(own) / (np.diag(own).max() or 1))) if own.any() else np.ones(len(own))
    curvatures, directions = np.linalg.eigh(own / np.outer(size, size))
    if (kept := curvatures > 1e-12 * np.abs(curvatures).max()).any():
        roots = (directions[:, kept] * np.sqrt(curvatures[kept] / 2)).T * size
        stage.square(root_weight * (ca.sparsify(ca.DM(roots)) @ free))
    if by_d.any():
        stage.charge(root_weight**2 * ca.dot(free, ca.sparsify(ca.DM(by_d)) @ given))


def add_constraints(stage: Stage, config: MpcConfig) -> None:
    for name, constraint in by_signal(stage.plant, config, "constraints").items():
        if constraint is not None:
            add_constraint(stage, name, constraint)


def add_constraint(stage: Stage, name: str, constraint: Constraint) -> None:
    """A limit on any named signal, at every point. It is hard, unless it has a weight."""
    x, z, u, *given = stage.plant.dynamics.symbols()
    if not ca.depends_on(stage.plant.dynamics.signals([name])(x, z, u, *given), ca.vertcat(x, z, u)):
        raise UserError(f"controller.constraints.{name}: no input or state changes {name}. Remove the constraint.")
    change = stage.behaviour.change([name])[0]
    unit = change if change and not _ORDINARY[0] <= change <= _ORDINARY[1] else 1.0
    slack = 0
    if constraint.weight is not None:
        slack = stage.slack([unit], constraint.shared_slack, violates=True)
        stage.charge(
            constraint.weight * slack * (stage.first if constraint.shared_slack else stage.weight + 1 - stage.on)
        )
    low, high = (constraint.min, constraint.max) if constraint.equal is None else (constraint.equal,) * 2
    # An input that is held cannot meet an equation at two points of an interval.
    values = stage.signals([name]) if low == high else [value for _, value in stage.limited_signals([name])]
    if not ca.depends_on(values[-1], ca.vertcat(ca.vec(stage.X), ca.vec(stage.Z))):
        values = values[-1:]  # the same at every point
    for value in values:
        if low == high and constraint.weight is None:
            stage.require(stage.on * (value - low) / unit, 0, 0)
            continue
        for sign, limit in ((-1, low), (1, high)):
            if limit is not None and np.isfinite(limit):
                stage.require_when(stage.on, sign * (value - limit) / unit, slack / unit)
