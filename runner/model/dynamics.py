"""A plant's equations as flat CasADi functions of (x, z, u, d, p), with a name for every element."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import NamedTuple, Self

import casadi as ca

from ..numerics.switches import is_affine
from ..numerics.symbolic import Array, column

Names = tuple[str, ...]


class Point(NamedTuple):
    """Values of the states, algebraic variables, inputs, disturbances and parameters."""

    x: Array
    z: Array
    u: Array
    d: Array
    p: Array


@dataclass(frozen=True, eq=False)
class Dynamics:
    """dx/dt = rhs (or, if `discrete`, the next x = rhs) and 0 = alg."""

    states: Names
    algebraics: Names
    inputs: Names
    disturbances: Names
    parameters: Names
    discrete: bool
    equations: ca.Function  # (x, z, u, d, p) -> (rhs, alg)
    _symbols: tuple[ca.SX, ...]
    _named: dict[str, ca.SX]  # the expressions, in `_symbols`
    _signals: dict[Names, ca.Function] = field(default_factory=dict, init=False)
    written: "Dynamics | None" = None  # the model as written, if these equations are its reduction to index 1

    @classmethod
    def of(
        cls,
        names: Sequence[Sequence[str]],
        symbols: Sequence[ca.SX],
        rhs: ca.SX,
        alg: ca.SX,
        expressions: Mapping[str, ca.SX],
        discrete: bool = False,
    ) -> Self:
        """`names` and `symbols` each have five entries, in the order of `Point`."""
        equations = ca.Function("equations", list(symbols), [column([rhs]), column([alg])])
        x, z, u, d, p = map(tuple, names)
        return cls(x, z, u, d, p, discrete, equations, tuple(symbols), dict(expressions))

    @property
    def names(self) -> tuple[Names, ...]:
        """The names of the variables, in the order of `Point`."""
        return self.states, self.algebraics, self.inputs, self.disturbances, self.parameters

    @property
    def expressions(self) -> Names:
        return tuple(self._named)

    @cached_property
    def signal_names(self) -> Names:
        """Every name that `signals` takes."""
        return tuple(self._positions)

    @cached_property
    def high_index(self) -> bool:
        """Whether the algebraic equations, as written, leave an algebraic variable undetermined."""
        return bool(self.algebraics) and ca.sprank(self.equations.jac_sparsity(1, 1)) < len(self.algebraics)

    def symbols(self) -> tuple[ca.SX, ...]:
        """New symbols x, z, u, d, p."""
        return tuple(ca.SX.sym(letter, len(names)) for letter, names in zip(Point._fields, self.names, strict=True))

    def balances(self, x: ca.SX | Array, *others: ca.SX | Array) -> ca.SX:
        """(x, z, u, d, p) -> the column that is zero at a steady state: each state's change, then `alg`."""
        rhs, alg = self.equations(x, *others)
        return ca.vertcat(rhs - x if self.discrete else rhs, alg)

    def signals(self, names: Sequence[str]) -> ca.Function:
        """(x, z, u, d, p) -> the named variables or expressions, as a column."""
        key = tuple(names)
        if key not in self._signals:
            values = self._everything[[self._positions[name] for name in key], :]
            self._signals[key] = ca.Function("signals", list(self._symbols), [values])
        return self._signals[key]

    def at(self, *arguments: ca.SX) -> tuple[ca.SX, ca.SX, dict[str, ca.SX]]:
        """(x, z, u, d, p) -> rhs, alg and the named expressions, from which `of` makes another model."""
        values = self.signals(self.expressions)(*arguments)
        rhs, alg = self.equations(*arguments)
        return rhs, alg, {name: values[i] for i, name in enumerate(self.expressions)}

    def values(self, point: Point, names: Sequence[str]) -> Array:
        """The named signals at one point. In a loop, use `Call(dynamics.signals(names))`."""
        return self.signals(names)(*point).full().ravel()

    def is_linear(self, names: Sequence[str] = ()) -> bool:
        """Whether the equations and the named signals are affine in all but the parameters."""
        *variables, parameters = self._symbols
        values = column([*self.equations(*self._symbols), *(self.signals([name])(*self._symbols) for name in names)])
        return is_affine(ca.densify(values), column(variables), parameters)

    def with_input_loads(self) -> Self:
        """This model with a further disturbance NAME_load added to each input."""
        x, z, u, d, p = self.symbols()
        loads = ca.SX.sym("load", u.numel())
        names = (*self.names[:3], (*self.disturbances, *(f"{name}_load" for name in self.inputs)), self.parameters)
        return self.of(names, (x, z, u, ca.vertcat(d, loads), p), *self.at(x, z, u + loads, d, p), self.discrete)

    @cached_property
    def _everything(self) -> ca.SX:
        return column([*self._symbols, *self._named.values()])

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(chain(*self.names, self._named))}
