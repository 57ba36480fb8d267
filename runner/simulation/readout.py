"""The true value of every logged variable at one instant, and whether the plant is still physical there."""

from fnmatch import fnmatchcase
from functools import lru_cache
from itertools import accumulate, pairwise

import casadi as ca
import numpy as np

from ..base.errors import PlantFault
from ..model.dynamics import Point
from ..model.plant import Plant
from ..numerics.kernel import Kernel
from ..numerics.program import Program
from ..numerics.symbolic import column
from .drive import Drive, Layout, drive_function
from .truth import TrueModel

RUNAWAY = 1e100  # the metrics square it


@lru_cache(maxsize=32)
def _readout(model: TrueModel, layout: Layout, names: tuple[str, ...], measured: tuple[str, ...]) -> Program:
    """(x, z, drive) -> (values, their total magnitude, those that are measured). A name that the model lacks is NaN."""
    x, z = model.symbols()
    vector = layout.symbol()
    has = set(model.dynamics.signal_names)
    known = [name for name in names if name in has]
    values = model.dynamics.signals(known)(x, z, *drive_function(layout)(vector, 0))
    by_name = dict(zip(known, values.elements(), strict=True))
    every, sensed = (column(by_name.get(name, np.nan) for name in group) for group in (names, measured))
    return Program.of(ca.Function("readout", [x, z, vector], [every, ca.norm_1(values), sensed]))


class Readout:
    """Each `update` overwrites `values`, its measured part `sensed`, and `truth`, which has the model's variables.

    `varying` names the parameters that change during the run, which are logged too. So are the `further` names, which
    only a stepper reports.
    """

    def __init__(
        self, plant: Plant, model: TrueModel, drive: Drive, varying: tuple[str, ...], further: tuple[str, ...] = ()
    ) -> None:
        groups = (plant.states, plant.algebraics, plant.inputs, plant.disturbances)
        names = [name for group in (*groups, plant.outputs, plant.measurements, plant.logged) for name in group.names]
        if varying or model.delays:  # then a profile's expressions cannot be worked out from the rows afterwards
            patterns = [line for profile in plant.config.profiles.values() for line in profile.lines.values()]
            names += [name for name in model.dynamics.expressions if any(fnmatchcase(name, line) for line in patterns)]
        names += [*model.dynamics.states, *model.dynamics.algebraics, *varying, *further]
        self.names = tuple(dict.fromkeys(names))
        self._position = {name: i for i, name in enumerate(self.names)}
        self._plant, self._drive, self._edges = plant, drive, [*accumulate(map(len, groups[:4]))]
        self._measured = [self._position[name] for name in plant.measurements.names]
        self.use(model)
        self.limits = self._fault_limits()

    def use(self, model: TrueModel) -> None:
        """Read from these equations, from the next `update` on."""
        kernel = Kernel(_readout(model, self._drive.layout, self.names, tuple(self._plant.measurements.names)))
        self._model, self._run = model, kernel.run
        self._x, self._z, self._vector = kernel.inputs
        self.values, self._magnitude, self.sensed = kernel.outputs
        x, z, u, d = (self.values[start:stop] for start, stop in pairwise([0, *self._edges]))
        self.truth = Point(x, z, u, d, self._plant.nominal.p)

    def update(self, x: np.ndarray, z: np.ndarray, reported: dict[str, float]) -> None:
        self._x[...], self._z[...], self._vector[...] = x, z, self._drive.vector
        self._run()
        if not self._magnitude.item() < RUNAWAY:
            self._blame(reported)
        if reported:
            for name, value in reported.items():
                self.values[self._position[name]] = value
            self.sensed[...] = self.values[self._measured]

    def check_limits(self) -> None:
        for position, low, high, cause in self.limits:
            value = self.values.item(position)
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
