"""The control problem as data: a grid, the terms of one interval, and the numbers of each solve."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import casadi as ca
import numpy as np

from ...base.errors import UserError
from ...model.discretize import Scheme, discretize
from ...model.dynamics import Dynamics, Point
from ...model.plant import Plant
from ...numerics.symbolic import Array, column
from ...scenario.sample import Sample
from ...schema.mpc import MpcConfig
from .accuracy import checked_elements
from .economic_target import EconomicTarget, without_prices
from .grid import make_grid
from .layout import Layout
from .signals import Signals
from .stage import FLAGS, Data, Stage, Term
from .terminal import TerminalWeight, terminal_root
from .terms import InputTargets, OutputLimits, Tracking, add_constraints, add_costs, add_moves
from .weights import Weights, default_squares, make_weights


@dataclass(frozen=True)
class Solution:
    u: Array  # a row for each interval
    x: Array  # a row for each grid point
    z: Array  # a row for each interval's end


class Solver(Protocol):
    tuning: dict[str, Any]  # what it chose for this problem, which run.json records since the times depend on it

    def reset(self, point: Point) -> None:
        """Start the next solve from this point, repeated over the horizon."""

    def solve(self, data: Data) -> Solution:
        """The optimum, or a SolveFailure. The next solve starts from it, shifted by one sample."""


class Problem:
    """Minimise the sum over the intervals of |residual|² + cost, where

        residual, cost, constraint = terms(X, Z, u, u_prev, s, d, p, q),

    subject to the model, constraint_min <= constraint <= constraint_max, s >= 0, the input bounds in `Data`, and the
    bounds x_min..x_max and z_min..z_max. X and Z are the last `points` columns of what `scheme.step` gives. A slack
    in `slack_shared` has one value for the whole horizon; `layout` places it, and the inputs that are held.
    """

    def __init__(
        self,
        plant: Plant,
        config: MpcConfig,
        extra_terms: Sequence[Callable[[Stage, "Problem"], Term]] = (),
        *,
        extra_cost: float = 0.0,
        curvatures: Mapping[str, Array] | None = None,
    ) -> None:
        """`extra_cost` is what the extra terms charge for a step. `curvatures` are those of `add_costs`."""
        if not len(plant.inputs):
            raise UserError(f"{plant.name} has no input for a controller to move. Use controller=open_loop.")
        priced, is_economic = config, config.input_target == "economic"
        if is_economic:
            config = without_prices(plant, config)
        self.plant, self.config = plant, config
        # A state that saturates is held by the plant itself, as a tank is by its rim; that is no limit on control.
        (self.x_min, self.x_max), (self.z_min, self.z_max) = (
            tuple(
                np.where(group.saturates | (not config.state_bounds), side * np.inf, bound)
                for side, bound in ((-1, group.min), (1, group.max))
            )
            for group in (plant.states, plant.algebraics)
        )
        self.grid = grid = make_grid(plant, config)
        signals = Signals(plant)
        self.weights, self.scale = weights, _ = make_weights(signals, config, extra_cost)
        self._elements: int | None = None
        quadrature = np.ones(1) if config.points == "ends" else self._plain_scheme(plant.dynamics).weights

        self._stage = stage = Stage(signals, quadrature, config, grid.shifts)
        self.tracking = Tracking(stage, config, weights)
        self._targets = economic = None
        if is_economic:
            if curvatures:
                raise UserError(
                    f"controller.running_cost.{next(iter(curvatures))} is curved, but the economic target of lmpc is "
                    "that of a linear programme. Use controller=nmpc, or set controller.input_target=steady."
                )
            bounds = np.r_[self.x_min, self.z_min], np.r_[self.x_max, self.z_max]
            economic = EconomicTarget(plant, priced, np.flatnonzero(weights.output_weight), bounds)
        if weights.input_weight.any() or grid.targeted.any():
            self._targets = InputTargets(stage, config, weights, grid, self.tracking.early, economic)
        limits = OutputLimits(stage, weights) if plant.outputs.limited.any() else None
        add_moves(stage, weights)
        add_costs(stage, config, weights, curvatures or {})
        add_constraints(stage, config)
        self.extra_terms = [make(stage, self) for make in extra_terms]
        self.terminal = self._terminal_weight(signals, weights, extra_cost)
        filled = stage, self.tracking, self._targets, limits, self.terminal, *self.extra_terms
        self._filled: list[Term] = [term for term in filled if term]

        self.terms = stage.function(self.scale)
        self.points = len(quadrature) + stage.reads_start
        self.constraint_min, self.constraint_max = np.array(stage.constraint_min), np.array(stage.constraint_max)
        self.slack_size, self.slack_shared = np.array(stage.slack_size), np.array(stage.slack_shared, bool)
        self.slack_violates = np.array(stage.slack_violates, bool)
        self.layout = Layout(grid.free, len(plant.inputs), self.slack_shared)
        self._u_min = np.where(grid.free[:, None], plant.inputs.min, -np.inf)
        self._u_max = np.where(grid.free[:, None], plant.inputs.max, np.inf)
        self._dt = grid.steps
        self._q = self._flags(self._dt)
        self._unseen = np.flatnonzero(plant.disturbances.measured & (not config.feedforward))

    def _terminal_weight(self, signals: Signals, weights: Weights, extra_cost: float) -> TerminalWeight | None:
        config, is_tracking = self.config, bool(weights.output_weight.any())
        if extra_cost and not is_tracking:  # the default squares, of the extra terms' size, stand in for them
            weights = default_squares(signals, config, extra_cost)
        root = terminal_root(self.plant, config, weights, self.grid, is_tracking)
        return (
            None if root is None else TerminalWeight(self._stage, config, root, np.flatnonzero(weights.output_weight))
        )

    @cached_property
    def scheme(self) -> Scheme:
        return self.discretized(self.plant.dynamics)

    def discretized(self, dynamics: Dynamics) -> Scheme:
        """The scheme for the plant's model, to which a solver may have added algebraic variables."""
        scheme, stage = self._plain_scheme(dynamics), self._stage
        if stage.reads_start:
            return scheme.with_start(dynamics, self.points - 1, stage.reads_algebraics_at_start)
        return scheme

    def _plain_scheme(self, dynamics: Dynamics) -> Scheme:
        if self._elements is None:
            self._elements = checked_elements(self.plant, self.config, self.grid, dynamics)
        return discretize(dynamics, self.config.discretization, self.config.degree, self._elements)

    @cached_property
    def limits_inputs_only(self) -> Array:
        """For each row of the constraints, whether it reads no more than the inputs and their moves."""
        X, Z, _, _, s, d, p, _ = symbols = self.terms.sx_in()
        others = column([ca.vec(X), ca.vec(Z), s, d, p])
        return np.array(ca.sum2(ca.DM.ones(ca.jacobian_sparsity(self.terms(*symbols)[2], others)))).ravel() == 0

    @property
    def tuning(self) -> dict[str, Any]:
        grid = {"horizon": self.grid.horizon, "control_horizon": self.grid.moves}
        refined = {"elements": self._elements} if (self._elements or 1) > 1 else {}
        terminal = {"terminal_weight": "riccati"} if self.terminal else {}
        return grid | refined | terminal | self.weights.by_name(self.plant)

    def reset(self) -> None:
        """Forget what earlier samples left behind."""
        if self._targets:
            self._targets.reset()
        if self.terminal:
            self.terminal.steady.reset()

    def data(self, sample: Sample, shift: int = 0) -> Data:
        """The numbers for a solve from the sample's estimate, on the grid that starts `shift` samples later."""
        inputs, estimate = self.plant.inputs, sample.estimate
        offsets = self.grid.offsets + shift if shift else self.grid.offsets
        d_at = sample.disturbances(offsets)
        d = self._mean_disturbances(sample, shift) if sample.outlook.has_forecast else d_at[:-1]
        if self._unseen.size:
            d[:, self._unseen] = d_at[:, self._unseen] = self.plant.nominal.d[self._unseen]
        u_prev = np.minimum(np.maximum(sample.previous, inputs.min), inputs.max)
        z = estimate.z[: len(self.z_min)]  # a linearised model has none
        bounds = self._u_min.copy(), self._u_max.copy()
        course = self._dt, d, self._q.copy(), *bounds, self.grid.free, d_at
        data = Data(estimate.x, z, u_prev, estimate.p, *course, np.zeros(len(inputs), bool))
        if sample.overrides is not None:
            self._fix_overridden(data, sample.overrides)
        if self.config.shrinking:
            self._shrink(data, max(sample.remaining - shift, 1) * self.plant.sample_time)
        for term in self._filled:
            term.fill(data, sample, offsets)
        return data

    def varied(self, data: Data, sample: Sample, d: Array, d_at: Array, p: Array) -> Data:
        """The sample's `data` for other disturbances and parameters, with the targets that follow from them."""
        data = replace(data, d=d, d_at=d_at, p=p, q=data.q.copy(), u_min=data.u_min.copy(), u_max=data.u_max.copy())
        for term in self._filled:
            term.fill(data, sample, self.grid.offsets)
        return data

    def _fix_overridden(self, data: Data, overrides: Array) -> None:
        """Nobody knows how long an override lasts, so it is taken to last for all the moves that are planned.

        The jump to its value is no move of the controller's: it has no cost and no limit.
        """
        overridden, whole = ~np.isnan(overrides), self.plant.inputs.integer
        if overridden.all():  # nothing would be left to choose, and a runaway prediction would only fail
            return
        values = np.where(whole, np.round(overrides), overrides)[overridden]  # or no plan would be feasible
        data.overridden, data.u_prev[overridden] = overridden, values
        fixed = np.ix_(self.grid.free & ~self.grid.targeted, overridden)
        data.u_min[fixed] = data.u_max[fixed] = values

    def _mean_disturbances(self, sample: Sample, shift: int) -> Array:
        """Over each interval, from their means over the samples."""
        whole = self.grid.offsets
        means = sample.disturbances(shift + np.arange(whole[-1] + 1), mean=True)
        if self.grid.shifts:
            return means[:-1]
        times, changes = self.grid.times / self.plant.sample_time, means - means[0]
        integrals = (np.cumsum(changes, axis=0) - changes)[whole] + (times - whole)[:, None] * changes[whole]
        return means[0] + np.diff(integrals, axis=0) / np.diff(times)[:, None]

    def _flags(self, dt: Array) -> Array:
        on, position = dt > 0, np.arange(len(dt))
        flags = {
            "on": on,
            "moving": on & self.grid.free & ~self.grid.targeted,
            "first": position == 0,
            "last": position == on.sum() - 1,
            "root_weight": np.sqrt(dt) if self.config.weighting == "integral" else on,
        }
        q = np.zeros((len(dt), self.terms.size1_in("q")))
        q[:, : len(FLAGS)] = np.column_stack([flags[name] for name in FLAGS])
        return q

    def _shrink(self, data: Data, time_left: float) -> None:
        """End the prediction with the run. The intervals beyond it take no time, and their inputs are fixed."""
        dt = np.diff(np.minimum(self.grid.times, time_left))
        data.dt = np.where(dt > 1e-9 * self.plant.sample_time, dt, 0)
        data.q = self._flags(data.dt)
        idle = (data.dt == 0) & data.free
        data.u_min[idle] = data.u_max[idle] = data.u_prev
