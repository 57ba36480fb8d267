"""The cheapest steady state that meets the setpoints and the limits, as an industrial MPC's upper layer finds it.

The prices then choose where the inputs end, and cost no offset in the outputs. If not everything can hold, the limits
come before the setpoints, and those before the prices.
"""

from collections import Counter

import casadi as ca
import numpy as np

from ...base.errors import SolveFailure, UserError
from ...model.channels import steps_of
from ...model.plant import Plant
from ...numerics.qp import IPOPT
from ...numerics.scaling import typical
from ...numerics.symbolic import Array, Call, column, quiet
from ...schema.mpc import MpcConfig
from .signals import effective_moves
from .stage import Data
from .weights import by_signal

# For one step's worth of each. The price counts 1 for a step of the input that it is most sensitive to.
_LIMIT, _SETPOINT, _AWAY_FROM_NOMINAL = 1e5, 1e3, 1e-7
_UNBOUNDED = 1e4  # steps
_PULL = 0.1  # the default cost of being so far from the target that an output would be a step off


def without_prices(plant: Plant, config: MpcConfig) -> MpcConfig:
    """The config of the layer that moves the plant to the target."""
    pull = config.input_weight or dict(zip(plant.inputs.names, _PULL / effective_moves(plant) ** 2, strict=True))
    return config.model_copy(update={"running_cost": {}, "input_cost": 0.0, "output_cost": 0.0, "input_weight": pull})


def _prices(plant: Plant, config: MpcConfig) -> dict[str, float]:
    prices = Counter(by_signal(plant, config, "running_cost"))
    for key, channels, kind in (("input_cost", plant.inputs, "input"), ("output_cost", plant.outputs, "output")):
        values = channels.per_name(getattr(config, key), 0.0, f"controller.{key}", f"an {kind} of {plant.name}")
        prices.update(dict(zip(channels.names, values.tolist(), strict=True)))
    if not any(prices.values()) or config.terminal_cost or plant.config.operating_point == "none":
        raise UserError(
            "controller.input_target is economic, which needs a plant with a steady state, and a price in input_cost, "
            "output_cost or running_cost but none in terminal_cost. Change those, or set it to steady."
        )
    return {name: price for name, price in prices.items() if price}


class EconomicTarget:
    def __init__(self, plant: Plant, config: MpcConfig, tracked: Array, bounds: tuple[Array, Array]) -> None:
        """`tracked` are the positions of the outputs whose setpoints count, and `bounds` are those of (x, z)."""
        prices = _prices(plant, config)
        constraints = {name: each for name, each in by_signal(plant, config, "constraints").items() if each}
        dynamics, nominal, outputs = plant.dynamics, plant.nominal, plant.outputs
        self._tracked, self._inputs = tracked, plant.inputs
        self._centre = np.concatenate(nominal[:3])
        self._step = steps_of(plant.states.extended(plant.algebraics).extended(plant.inputs))
        scaled, (*_, d, p) = ca.SX.sym("scaled", len(self._step)), dynamics.symbols()
        edges = np.cumsum([0, *map(len, nominal[:3])]).tolist()
        at = (*ca.vertsplit(self._centre + self._step * scaled, edges), d, p)

        def per_step(rows: ca.SX) -> Array:
            """The most that a step in one variable changes each row."""
            slopes = ca.Function("slopes", [scaled, d, p], [ca.jacobian(rows, scaled)])(0, nominal.d, nominal.p)
            return typical(np.abs(slopes.full()).max(axis=1, initial=0))

        balances, price = dynamics.balances(*at), ca.dot(dynamics.signals(list(prices))(*at), ca.DM([*prices.values()]))
        held = dynamics.signals([*(outputs.names[i] for i in tracked), *outputs.names, *constraints])(*at)
        self._held_step = np.r_[
            steps_of(outputs)[tracked], steps_of(outputs), per_step(held)[len(tracked) + len(outputs) :]
        ]
        above, below = (ca.SX.sym("slack", held.numel()) for _ in range(2))
        weights = np.where(np.arange(held.numel()) < len(tracked), _SETPOINT, _LIMIT)
        cost = (
            price / per_step(price)
            + ca.dot(weights, above + below)
            + _AWAY_FROM_NOMINAL * ca.sumsqr(scaled[edges[2] :])
        )
        rows = column([balances / per_step(balances), held / self._held_step - above + below])
        problem = {"x": column([scaled, above, below]), "p": column([d, p]), "f": cost, "g": rows}
        ipopt = IPOPT | {"nlp_scaling_method": "none", "tol": 1e-7}
        self._solver = Call(ca.nlpsol("target", "ipopt", problem, {"print_time": False, "ipopt": ipopt}))

        self._balanced = np.zeros(balances.numel())
        ranges = [(c.min, c.max) if c.equal is None else (c.equal, c.equal) for c in constraints.values()]
        self._ranges = np.array(ranges, float).reshape(-1, 2).T
        self._ranges = np.where(np.isnan(self._ranges), [[-np.inf], [np.inf]], self._ranges)
        self._bounds = [
            np.r_[(np.r_[states, inputs] - self._centre) / self._step, np.full(2 * held.numel(), slack)]
            for states, inputs, slack in zip(bounds, (plant.inputs.min, plant.inputs.max), (0, np.inf), strict=True)
        ]
        self.reset()

    def reset(self) -> None:
        self._solved_for, self._solution = b"", np.zeros(len(self._bounds[0]))

    def __call__(self, setpoints: Array, limits: tuple[Array, Array], data: Data) -> Array:
        """The inputs, for the setpoints and limits at the end of the prediction. An overridden one stays put."""
        known, bounds = np.r_[data.d[-1], data.p], np.array(self._bounds)
        fixed = len(self._step) - len(self._inputs) + np.flatnonzero(data.overridden)
        bounds[:, fixed] = (data.u_prev[data.overridden] - self._centre[fixed]) / self._step[fixed]
        low, high = (
            np.r_[self._balanced, np.r_[setpoints[self._tracked], limit, side] / self._held_step]
            for limit, side in zip(limits, self._ranges, strict=True)
        )
        if (wanted := np.r_[known, low, high, bounds.ravel()].tobytes()) != self._solved_for:
            with quiet():
                solution = self._solver(self._solution, known, *bounds, low, high, 0, 0)[0]
            if not self._solver.stats()["success"]:
                raise SolveFailure("no economic target was found")
            if np.abs(solution[: len(self._step)]).max() > _UNBOUNDED:
                raise SolveFailure("no limit bounds the economic target")
            self._solved_for, self._solution = wanted, solution
        values = self._centre + self._step * self._solution[: len(self._step)]
        return values[-len(self._inputs) :].clip(self._inputs.min, self._inputs.max)
