"""How a plant's named signals behave near the nominal point: how far they move, and what moves them at once."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import casadi as ca
import numpy as np

from ...base.errors import SolveFailure, UserError
from ...model.channels import steps_of
from ...model.dynamics import Point
from ...model.linear import linearise
from ...model.plant import Plant
from ...model.steady import Consistent
from ...numerics.scaling import finite_part, typical
from ...numerics.symbolic import Array

_ROUND_OFF = 1e-9  # of a signal's slopes, over the variables' steps


def effective_moves(plant: Plant) -> Array:
    """For each input, the change that moves some output by its step, at the pace of the plant's period."""
    effect = (plant.gains / typical(plant.outputs.step)[:, None]).max(axis=0, initial=0)
    return np.divide(1, effect, out=plant.inputs.step.copy(), where=effect > 1e-14)


def input_moves(plant: Plant) -> Array:
    """A move of each input that is large neither for the input nor for the outputs."""
    return np.minimum(steps_of(plant.inputs), typical(effective_moves(plant)))


def uneven(count: int, phase: float = 0.0) -> Array:
    """Factors of 0.5 to 1 with mixed signs, in which no two variables cancel."""
    wave = np.cos(2.4 * np.arange(count) + phase)
    return (wave + np.copysign(1, wave)) / 2


class Signals:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self._direct: dict[str, bool] = {}
        self._x_step, self._u_step = steps_of(plant.states), input_moves(plant)

    def around(self, names: Sequence[str]) -> list[Point]:
        """Points about a step from the nominal one. Their algebraic variables fit if these signals need them."""
        plant, (x, _, u, *_) = self.plant, self.plant.nominal
        patterns = [(uneven(len(x), phase), uneven(len(u), 3 * phase)) for phase in (0.0, 1.0)]
        points = [
            plant.nominal._replace(
                x=(x + side * dx * self._x_step).clip(plant.states.min, plant.states.max),
                u=(u + side * du * self._u_step).clip(plant.inputs.min, plant.inputs.max),
            )
            for dx, du in patterns
            for side in (1, -1)
        ]
        return self._fitted(points) if self._reads(names, "z").any() else points

    def change(self, names: Sequence[str]) -> Array:
        """How far each signal moves when the states and the inputs move by their steps."""
        if not names:
            return np.zeros(0)
        values = np.array([self.plant.dynamics.values(at, names) for at in (self.plant.nominal, *self.around(names))])
        return finite_part(np.abs(values - values[0])).max(axis=0)

    def direct(self, names: Sequence[str]) -> Array:
        """For each signal, whether it follows an input at once, maybe through algebraic variables."""
        if new := [name for name in names if name not in self._direct]:
            found = self._reads(new, "u")
            if (unsure := np.flatnonzero(found | self._reads(new, "z"))).size:
                # Structure alone would count a slope of round-off, and slopes alone would miss a step function.
                by_x, by_u = (
                    np.abs(each).max(axis=(0, 2), initial=0) for each in self._slopes([new[i] for i in unsure])
                )
                found[unsure] = (by_u > _ROUND_OFF * by_x) | (found[unsure] & (by_u == 0))
            self._direct |= zip(new, found.tolist(), strict=True)
        return np.array([self._direct[name] for name in names], bool)

    def mixed(self, names: Sequence[str]) -> Array:
        """For each signal, whether it is direct, and no sum of a part in the states and a part in the rest."""
        found = self.direct(names)
        if (direct := np.flatnonzero(found)).size:
            by_x, _ = self._slopes([names[i] for i in direct.tolist()])
            spread = np.ptp(by_x, axis=0).max(axis=1) if len(by_x) else 0
            found[direct] = spread > _ROUND_OFF * np.abs(by_x).max(axis=(0, 2), initial=0)
        return found

    def _reads(self, names: Sequence[str], letter: str) -> Array:
        x, z, u, d, _ = self.plant.dynamics.symbols()
        values = self.plant.dynamics.signals(names)(x, z, u, d, self.plant.nominal.p)  # a gain of 0 cuts the path
        variable = {"z": z, "u": u}[letter]
        if not (variable.numel() and len(names)):
            return np.zeros(len(names), bool)
        return np.array(ca.which_depends(values, variable, 1, True), bool)

    def _slopes(self, names: Sequence[str]) -> tuple[Array, Array]:
        """By the states and by the inputs, over their steps: by point, signal and variable."""
        models = []
        for point in self._beside:
            with suppress(UserError):  # the algebraic equations are singular there
                models.append(linearise(self.plant.dynamics, point, names))
        by_x = np.reshape([model.C * self._x_step for model in models], (-1, len(names), len(self._x_step)))
        by_u = np.reshape([model.D * self._u_step for model in models], (-1, len(names), len(self._u_step)))
        return finite_part(by_x), finite_part(by_u)

    @cached_property
    def _beside(self) -> list[Point]:
        """Two points that differ in u and d alone. Both are off the nominal one, where a product may have no slope."""
        plant, (x, _, u, d, _) = self.plant, self.plant.nominal
        x = x + 1e-3 * uneven(len(x)) * self._x_step
        du, dd = 0.1 * uneven(len(u)) * self._u_step, 0.1 * uneven(len(d), 1.0) * steps_of(plant.disturbances)
        return self._fitted([plant.nominal._replace(x=x, u=u + side * du, d=d + side * dd) for side in (1, -1)])

    def _fitted(self, points: list[Point]) -> list[Point]:
        """Those whose algebraic equations have a solution, with it."""
        found = []
        for point in points:
            with suppress(SolveFailure):
                found.append(point._replace(z=self._consistent(point)) if point.z.size else point)
        return found

    @cached_property
    def _consistent(self) -> Consistent:
        return Consistent(self.plant.dynamics, self.plant.algebraics.size)
