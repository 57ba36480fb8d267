"""A terminal cost that holds an unstable plant: the cost to go of the linear-quadratic regulator.

A finite horizon lets an unstable mode run away if it is too short, or if no weighted output shows the mode. The
stabilising solution of Riccati's equation prices such a mode by what it will take to bring it back.
"""

from functools import cache

import casadi as ca
import numpy as np

from ...base.errors import UserError
from ...model.channels import steps_of
from ...model.linear import Linear, linearise
from ...model.plant import Plant
from ...numerics.symbolic import Array
from ...scenario.sample import Sample
from ...schema.mpc import MpcConfig
from .grid import Grid
from .signals import input_moves
from .stage import Data, Stage
from .targets import SteadyInputs
from .weights import Weights

_GROWS = 1 + 1e-6  # in a sample
_FLOOR = 1e-8  # of the largest weight, on every state and input, so that Riccati's equation has a solution
_MOST_STATES = 200


class TerminalWeight:
    """|root (x - x_s, u - u_s)|² at the end of the prediction, about the steady state for the last setpoints."""

    def __init__(self, stage: Stage, config: MpcConfig, root: Array, tracked: Array) -> None:
        self.root, self._preview, self.steady = root, config.preview, SteadyInputs(stage.plant, tracked)
        target, self._columns = stage.parameter(root.shape[1])
        stage.square(stage.last * (ca.DM(root) @ (ca.vertcat(stage.X[:, -1], stage.u) - target)))

    def fill(self, data: Data, sample: Sample, offsets: Array) -> None:
        self.steady(sample.setpoints(offsets[-1:], self._preview), data.d_at[-1:], data.p)
        data.q[:, self._columns] = np.append(self.steady.first.x, self.steady.first.u)


def terminal_root(plant: Plant, config: MpcConfig, weights: Weights, grid: Grid, is_tracking: bool) -> Array | None:
    """The factor of the terminal weight, if `terminal_weight` asks for one.

    Without `is_tracking`, the weights only stand in for a controller's other terms.
    """
    if config.terminal_weight == "none":
        return None
    root, obstacle = None, ""
    if plant.config.operating_point == "none" or plant.dynamics.high_index or config.shrinking:
        obstacle = "it needs an operating point, a model of index 1 or 0, and a horizon that does not shrink"
    elif len(plant.states) > _MOST_STATES:
        obstacle = f"it is for plants of at most {_MOST_STATES} states"
    elif not weights.output_weight.any():
        obstacle = "no output has a weight"
    else:
        model = linearise(plant.dynamics, plant.nominal, plant.outputs.names)
        regulator = _Regulator(plant, config, weights, model)
        is_chosen = not (config.horizon is None and config.grid is None)
        if model.finite and (config.terminal_weight == "riccati" or regulator.runs_away(grid, is_chosen, is_tracking)):
            root = regulator.root(grid.steps[grid.horizon - 1])
        obstacle = "the inputs cannot stabilise the linearised model"
    if root is None and config.terminal_weight == "riccati":
        raise UserError(f"controller.terminal_weight is riccati, but {obstacle}. Set it to auto or none.")
    return root


class _Regulator:
    """Its state is (x, the last input), and its control the move, all in steps."""

    def __init__(self, plant: Plant, config: MpcConfig, weights: Weights, model: Linear) -> None:
        x, u, y = steps_of(plant.states), input_moves(plant), steps_of(plant.outputs)
        self._model = model.scaled(x, np.r_[u, steps_of(plant.disturbances)], y)
        self._steps, self._sample_time = np.r_[x, u], plant.sample_time
        self._weights = weights.output_weight * y**2, weights.input_weight * u**2, weights.move_weight * u**2
        self._size = max(each.max() for each in self._weights)
        self._is_integral = config.weighting == "integral"
        self._interval = cache(self._matrices)

    def _matrices(self, length: float) -> tuple[Array, Array]:
        """The next state and the interval's cost, over (state, move)."""
        model, (states, inputs) = self._model.sampled(length), self._model.B.shape
        x, last, move = np.split(np.eye(states + 2 * inputs), [states, states + inputs])
        u = last + move
        following = model.A @ x + model.B @ u
        is_direct = np.abs(model.D).max(axis=1) > 1e-9 * np.abs(model.C).max(axis=1)
        y = np.where(is_direct[:, None], model.C @ x, model.C @ following) + model.D @ u
        on_y, on_u, on_move = (each / self._size for each in self._weights)
        cost = (y.T * on_y @ y + u.T * on_u @ u) * (length if self._is_integral else 1) + move.T * on_move @ move
        return np.vstack([following, u]), cost + _FLOOR * np.eye(len(cost))

    def runs_away(self, grid: Grid, is_chosen: bool, is_tracking: bool) -> bool:
        """Whether a mode that no weighted output shows is unstable, or the loop is on a horizon that was derived."""
        model, size = self._model.sampled(self._sample_time), len(self._steps)
        if not model.spectral_radius > _GROWS:
            return False
        seen = model.C[self._weights[0] > 0]
        for pole in model.poles[np.abs(model.poles) > _GROWS]:  # Hautus's test
            strengths = np.linalg.svd(np.vstack([model.A - pole * np.eye(len(model.A)), seen]), compute_uv=False)
            if strengths[-1] < 1e-10 * strengths[0]:
                return True
        if is_chosen or not is_tracking:
            return False
        to_go = np.zeros((size, size))
        for length, is_free in zip(grid.steps[::-1], grid.free[::-1], strict=True):
            transition, cost = self._interval(float(f"{length:.12g}"))
            cost = cost + transition.T @ to_go @ transition
            law = np.vstack([np.eye(size), -np.linalg.lstsq(cost[size:, size:], cost[size:, :size])[0] * is_free])
            to_go = law.T @ cost @ law
        return bool(np.abs(np.linalg.eigvals(self._interval(self._sample_time)[0] @ law)).max() > _GROWS)

    def root(self, length: float) -> Array | None:
        from scipy.linalg import solve_discrete_are

        (transition, cost), n = self._interval(length), len(self._steps)
        A, B = np.split(transition, [n], axis=1)
        try:
            to_go = solve_discrete_are(A, B, cost[:n, :n], cost[n:, n:], s=cost[:n, n:])
        except (np.linalg.LinAlgError, ValueError):
            return None
        values, vectors = np.linalg.eigh(to_go * self._size)
        return (vectors * np.sqrt(values.clip(0))).T / self._steps
