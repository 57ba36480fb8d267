"""The true value of every logged variable at one instant, and whether the plant is still physical there."""

from fnmatch import fnmatchcase
from functools import lru_cache

import casadi as ca
import numpy as np

from ..base.errors import PlantFault
from ..model.dynamics import Point
from ..model.plant import Plant
from ..numerics.symbolic import Call, column
from .drive import Drive, Layout, drive_function
from .truth import TrueModel

RUNAWAY = 1e100  # the metrics square it


@lru_cache(maxsize=32)
def _readout(model: TrueModel, layout: Layout, names: tuple[str, ...]) -> ca.Function:
    """(x, z, drive) -> (values, their total magnitude). A name that the true model lacks is NaN."""
    x, z = model.symbols()
    vector = layout.symbol()
    has = set(model.dynamics.signal_names)
    known = [name for name in names if name in has]
    values = model.dynamics.signals(known)(x, z, *drive_function(layout)(vector, 0))
    by_name = dict(zip(known, values.elements(), strict=True))
    return ca.Function(
        "readout", [x, z, vector], [column(by_name.get(name, np.nan) for name in names), ca.norm_1(values)]
    )


class Readout:
    """`values` is overwritten by each `update`. It starts with the model's x, z, u and d, in that order.

    `varying` names the parameters that change during the run, which are logged too.
    """

    def __init__(self, plant: Plant, model: TrueModel, drive: Drive, varying: tuple[str, ...]) -> None:
        groups = (plant.states, plant.algebraics, plant.inputs, plant.disturbances)
        names = [name for group in (*groups, plant.outputs, plant.measurements, plant.logged) for name in group.names]
        if varying or model.delays:  # then a profile's expressions cannot be worked out from the rows afterwards
            patterns = [line for profile in plant.config.profiles.values() for line in profile.lines.values()]
            names += [name for name in model.dynamics.expressions if any(fnmatchcase(name, line) for line in patterns)]
        self.names = tuple(dict.fromkeys((*names, *model.dynamics.states, *model.dynamics.algebraics, *varying)))
        self._position = {name: i for i, name in enumerate(self.names)}
        self._plant, self._drive, self._edges = plant, drive, np.cumsum([len(group) for group in groups])
        self.use(model)
        self.measured = np.array([self._position[name] for name in plant.measurements.names], int)
        self.limits = self._fault_limits()

    def use(self, model: TrueModel) -> None:
        """Read from these equations, from the next `update` on."""
        self._model, self._call = model, Call(_readout(model, self._drive.layout, self.names))
        self.values, self._magnitude = self._call.outputs
        self._parts = np.split(self.values, self._edges)[:4]

    def update(self, x: np.ndarray, z: np.ndarray, reported: dict[str, float]) -> None:
        inputs = self._call.inputs
        inputs[0][:], inputs[1][:], inputs[2][:] = x, z, self._drive.vector
        self._call.run()
        if not self._magnitude[0] < RUNAWAY:
            self._blame(reported)
        for name, value in reported.items():
            self.values[self._position[name]] = value

    def truth(self) -> Point:
        x, z, u, d = self._parts
        return Point(x.copy(), z.copy(), u.copy(), d.copy(), self._plant.nominal.p)

    def check_limits(self) -> None:
        for position, low, high, cause in self.limits:
            value = self.values[position]
            if value < low or value > high:
                name, logged = self.names[position], self._plant.logged
                side, limit = ("below", low) if value < low else ("above", high)
                amount = f"{value:.4g} {logged.units[logged.index(name)]}".strip()
                finding = f"{name} is {amount}, {side} {limit:g}"
                raise PlantFault(f"{cause} ({finding})" if cause else finding)

    def _blame(self, reported: dict[str, float]) -> None:
        has = set(self._model.dynamics.signal_names)
        for name, value in zip(self.names, self.values, strict=True):
            if name in has and name not in reported and not abs(value) < RUNAWAY:
                verdict = "the equations are not defined there" if np.isnan(value) else "it has run away"
                raise PlantFault(f"{name} is {value:.3g}: {verdict}")

    def _fault_limits(self) -> list[tuple[int, float, float, str]]:
        limits = []
        for name, given in self._plant.logged_keys.items():
            if "fault_below" in given or "fault_above" in given:
                low, high = given.get("fault_below", -np.inf), given.get("fault_above", np.inf)
                limits.append((self._position[name], low, high, given.get("fault", "").rstrip(".")))
        return limits
