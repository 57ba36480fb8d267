"""The values of the uncertain parameters and disturbances on each branch of a scenario tree."""

from itertools import compress, product
from math import prod

import casadi as ca
import numpy as np

from ...base.errors import UserError, listed
from ...base.names import whole_by_name
from ...model.plant import Plant
from ...numerics.symbolic import Array, column
from ...schema.robust import RobustMpcConfig
from ...schema.scenario import Draw

MOST_SCENARIOS = 250


class Branches:
    """A branch for each combination of the `values`, which are by name. The first has the first value of each.

    The values are stated for the nominal plant. If an estimate, a sensor or a forecast says otherwise, they move with
    it, or the controller would discard what has been learnt: a disturbance keeps its distance from the value that is
    expected, and a parameter its ratio, and so its sign.
    """

    def __init__(self, plant: Plant, config: RobustMpcConfig) -> None:
        self._plant, parameters = plant, plant.dynamics.parameters
        stated = _stated_values(plant, config)
        self.values = stated if config.robust_horizon else {}
        _check_size(self.values, config.robust_horizon)
        names, nominal = (*plant.disturbances.names, *parameters), np.r_[plant.nominal.d, plant.nominal.p]
        self._places = [names.index(name) for name in self.values]
        combinations = list(product(*self.values.values()))
        table = np.tile(nominal, (len(combinations), 1))
        table[:, self._places] = combinations
        self._d, self._p = np.split(table, [len(plant.disturbances)], axis=1)

    def __len__(self) -> int:
        return len(self._p)

    def disturbances(self, expected: Array) -> Array:
        """For each branch, these rows of disturbances as it has them. No branch takes one beyond its limits."""
        channels = self._plant.disturbances
        shifted = expected + (self._d - self._plant.nominal.d)[:, None]
        return shifted.clip(np.minimum(channels.min, expected), np.maximum(channels.max, expected))

    def parameters(self, expected: Array) -> Array:
        """A row for each branch."""
        nominal = self._plant.nominal.p
        ratios = np.divide(self._p, nominal, out=np.ones_like(self._p), where=nominal != 0)
        return self._p + ratios * (expected - nominal)

    def named(self, d: Array, p: Array) -> dict[str, Array]:
        """The uncertain ones among these columns of disturbances and parameters."""
        return dict(zip(self.values, np.hstack([d, p])[:, self._places].T, strict=True))


def _stated_values(plant: Plant, config: RobustMpcConfig) -> dict[str, list[float]]:
    disturbances, dynamics = plant.disturbances, plant.dynamics
    nominal = dict(zip(dynamics.parameters, plant.nominal.p.tolist(), strict=True))
    nominal |= compress(zip(disturbances.names, disturbances.nominal.tolist(), strict=True), ~disturbances.hidden)
    what = f"a parameter or disturbance of {plant.name}"
    given = whole_by_name(config.uncertain, list(nominal), "controller.uncertain", what, plant.vectors)
    values = {name: _spelt_out(name, entry, nominal[name]) for name, entry in given.items() if entry is not None}
    if not values:
        raise UserError(
            "controller.uncertain is empty, so there is nothing to be robust against. Give the values that a parameter "
            "or disturbance may take, as in 'controller.uncertain={NAME:[1,1.1,0.9]}', or use controller=nmpc. "
            f"Names: {listed(nominal) or 'none, as the model has no _p or _tvp'}."
        )
    *_, d, p = symbols = dynamics.symbols()
    model = column([*dynamics.equations(*symbols), dynamics.signals(dynamics.expressions)(*symbols)])
    symbol = dict(zip((*disturbances.names, *dynamics.parameters), column([d, p]).elements(), strict=True))
    for name, each in values.items():
        if not ca.depends_on(model, symbol[name]):
            raise UserError(f"controller.uncertain.{name}: no equation of {plant.name} reads {name}. Remove it.")
        if name in disturbances.names:
            low, high = disturbances.min[disturbances.index(name)], disturbances.max[disturbances.index(name)]
            if beyond := [value for value in each if not low <= value <= high]:
                raise UserError(
                    f"controller.uncertain.{name} has the value {beyond[0]:g}, but {plant.name} limits {name} to "
                    f"{low:g}..{high:g}. Give values within that."
                )
    return values


def _spelt_out(name: str, entry: list[float] | Draw, nominal: float) -> list[float]:
    if isinstance(entry, list):
        return entry
    if entry.min is not None and entry.max is not None:
        return list(dict.fromkeys([(entry.min + entry.max) / 2, entry.max, entry.min]))
    if not nominal:
        raise UserError(f"controller.uncertain.{name} is relative, but {name} is 0. Give values, or min and max.")
    return list(dict.fromkeys(nominal * (1 + side * (entry.relative or 0.0)) for side in (0, 1, -1)))


def _check_size(values: dict[str, list[float]], depth: int) -> None:
    branches = prod(map(len, values.values()))
    if branches > MOST_SCENARIOS or branches**depth > MOST_SCENARIOS:
        shown = branches if branches < 10**9 else "over a billion"
        count = f"{shown} scenarios" if depth == 1 else f"{shown} branches, and so {shown}^{depth} scenarios"
        raise UserError(
            f"controller.uncertain ({listed(values)}) with controller.robust_horizon={depth} makes {count}, but the "
            f"limit is {MOST_SCENARIOS}. Name fewer variables or values{', or branch less often' if depth > 1 else ''}."
        )
