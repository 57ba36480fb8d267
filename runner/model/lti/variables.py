"""The variables of a linear plant, which its YAML names, and their nominal values."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import casadi as ca

from ...base.errors import UserError, listed, suggest
from ...base.names import is_pattern, matched
from ...numerics.symbolic import column
from ...schema.plant import PlantConfig
from ..declared import given_values
from ..delays import Delays
from ..dynamics import Names
from ..from_dompc import LoadedModel
from .rational import Parameters


def parameters_of(config: PlantConfig) -> Parameters:
    values = {}
    for name, value in config.parameters.items():
        if isinstance(value, list) or is_pattern(name):
            raise UserError(f"plant.parameters.{name}: a linear plant's parameter is one name with one number.")
        values[name] = value
    return Parameters(values)


def spelt(*blocks: Iterable[str]) -> Names:
    """The names that blocks of the YAML spell out."""
    return tuple(dict.fromkeys(name for block in blocks for name in block if not is_pattern(name)))


@dataclass(frozen=True)
class Variables:
    config: PlantConfig
    parameters: Parameters
    inputs: Names
    disturbances: Names
    signals: Names  # the outputs and other measurements

    @classmethod
    def of_causes(cls, config: PlantConfig, causes: Mapping[str, str], signals: Sequence[str]) -> Self:
        """`causes` maps each name that the equations use to its key. With no `inputs` block, they are inputs."""
        known = spelt(config.inputs, config.disturbances, causes)
        inputs, disturbances = (
            matched(block, known, {}, f"plant.{key}", f"a variable of {config.origin}")
            for key, block in (("inputs", config.inputs), ("disturbances", config.disturbances))
        )
        disturbances = {name: entry for name, entry in disturbances.items() if name not in config.inputs}
        for name, key in causes.items():
            if config.inputs and name not in inputs and name not in disturbances:
                raise UserError(
                    f"{key}: {name} is neither an input nor a disturbance. Add it to plant.inputs or "
                    f"plant.disturbances. {suggest(name, [*inputs, *disturbances])}"
                )
        moved = tuple(name for name in known if name not in disturbances)
        return cls(config, parameters_of(config), moved, tuple(disturbances), tuple(signals))

    def __post_init__(self) -> None:
        names = [*self.inputs, *self.config.disturbances, *self.signals, *self.parameters.names]
        if repeated := [name for name in spelt(names) if names.count(name) > 1]:
            raise UserError(f"{self.config.origin} uses the name {listed(repeated)} for two variables. Rename one.")
        if not self.inputs:
            raise UserError(f"{self.config.origin} has no input. Declare one under plant.inputs.")

    @property
    def names(self) -> Names:
        return (*self.inputs, *self.disturbances, *self.signals, *self.parameters.names)

    @cached_property
    def causes(self) -> dict[str, ca.SX]:
        return {name: ca.SX.sym("cause") for name in (*self.inputs, *self.disturbances)}

    @cached_property
    def nominal(self) -> dict[str, float]:
        """The point from which the equations count deviations."""
        blocks = {"inputs": self.inputs, "disturbances": self.disturbances}
        blocks |= {"outputs": self.signals, "measurements": self.signals}
        values = dict.fromkeys(self.names, 0.0)
        for block, names in blocks.items():
            values |= given_values(self.config, block, "nominal", names)
        return values

    def model(
        self,
        states: Mapping[str, ca.SX],
        rhs: Sequence[ca.SX],
        deviations: Sequence[ca.SX],
        taps: Sequence[tuple[str, ca.SX, ca.SX]] = (),
        discrete: bool = False,
    ) -> LoadedModel:
        """The model in which `signals` deviate from their nominal values by `deviations`."""
        if not states:  # a plain gain or delay: the solvers need a state, so it gets one that stays at 0
            idle = ca.SX.sym("x")
            states = {"idle" + "_" * max(map(len, self.names)) * ("idle" in self.names): idle}
            rhs = [0.5 * idle if discrete else -idle / self.config.sample_time]
        u, d = (column(self.causes[name] for name in names) for names in (self.inputs, self.disturbances))
        names = (tuple(states), (), self.inputs, self.disturbances, self.parameters.names)
        symbols = (column(states.values()), ca.SX(0, 1), u, d, self.parameters.vector)
        signals = {name: self.nominal[name] + value for name, value in zip(self.signals, deviations, strict=True)}
        equations = (ca.densify(column(rhs)), ca.SX(0, 1), signals)
        delays = Delays.of(names, symbols, taps, equations, discrete)
        return LoadedModel(delays.untapped(), {}, self.signals, (), tapped=delays or None, in_deviations=True)
