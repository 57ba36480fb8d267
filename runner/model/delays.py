"""Dead time. A *tap* is an input or a disturbance as it was some time ago.

- `plant.dynamics` is the model with every dead time at zero. Its steady states are the true ones.
- `plant.delays.dynamics` is the *tapped* model. It has the same x, z, u and p, and its disturbances are the plant's
  followed by the taps. Whoever integrates it supplies tap j as the value of `sources[j]` at t - `dead_times(p)[j]`,
  in the source's own unit. Before t = 0 a source has its nominal value.
- A tap is continuous from the right: at sample k it holds the command of sample k - ceil(dead time / sample time).
- A sensor's dead time is no tap. Its reading is the true value at t - `plant.sensor_dead_times(p)`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import casadi as ca
import numpy as np

from ..numerics.symbolic import Array, column
from .dynamics import Dynamics, Names, Point

MOST_SAMPLES = 1000  # of dead time


@dataclass(frozen=True, eq=False)
class Delays:
    """A tapped model. It is false if it has no taps."""

    dynamics: Dynamics
    sources: Names  # for each tap, the input or disturbance that feeds it
    formula: ca.Function  # p -> each tap's dead time
    known_by_effect: Names = ()  # disturbances whose estimate is that of their effect, and so holds for their taps too

    @classmethod
    def none(cls, dynamics: Dynamics) -> Self:
        return cls(dynamics, (), ca.Function("dead_times", [dynamics.symbols()[4]], [ca.SX(0, 1)]))

    @classmethod
    def of(
        cls,
        names: Sequence[Sequence[str]],
        symbols: Sequence[ca.SX],
        taps: Sequence[tuple[str, ca.SX, ca.SX]],
        equations: tuple[ca.SX, ca.SX, Mapping[str, ca.SX]],
        discrete: bool,
    ) -> Self:
        """`names` and `symbols` are as for `Dynamics.of`, without the taps. A tap is (source, symbol, dead time)."""
        x, z, u, d, p = symbols
        taken, tap_names = {name for kind in (*names, equations[2]) for name in kind}, []
        for source, *_ in taps:
            tap_names.append(next(n for i in range(1, len(taken) + 2) if (n := f"{source}_tap{i}") not in taken))
            taken.add(tap_names[-1])
        tapped = (x, z, u, column([d, *(symbol for _, symbol, _ in taps)]), p)
        dynamics = Dynamics.of((*names[:3], (*names[3], *tap_names), names[4]), tapped, *equations, discrete)
        formula = ca.Function("dead_times", [p], [ca.densify(column(dead_time for *_, dead_time in taps))])
        return cls(dynamics, tuple(source for source, *_ in taps), formula)

    def __bool__(self) -> bool:
        return bool(self.sources)

    @property
    def names(self) -> tuple[Names, ...]:
        """The variables' names without the taps, in the order of `Point`."""
        x, z, u, d, p = self.dynamics.names
        return x, z, u, d[: len(d) - len(self.sources)], p

    @property
    def positions(self) -> list[int]:
        """Of each tap's source among the causes, which are the inputs followed by the disturbances."""
        causes = (*self.names[2], *self.names[3])
        return [causes.index(source) for source in self.sources]

    @property
    def prompt(self) -> Array:
        """For each cause, whether it also acts with no tap between."""
        symbols = self.dynamics.symbols()
        rhs, alg, expressions = self.dynamics.at(*symbols)
        used = ca.which_depends(column([rhs, alg, *expressions.values()]), column(symbols[2:4]), 1, False)
        return np.array(used[: len(used) - len(self.sources)], bool)

    def dead_times(self, p: Array) -> Array:
        return self.formula(p).full().ravel() if self else np.zeros(0)

    def at_rest(self, point: Point) -> Point:
        """A point of the plant as one of the tapped model, with each tap equal to its source."""
        return point._replace(d=np.r_[point.d, np.r_[point.u, point.d][self.positions]])

    def untapped(self) -> Dynamics:
        """The model with every dead time at zero."""
        if not self:
            return self.dynamics
        x, z, u, d, p = symbols = self._symbols()
        taps = column([u, d])[self.positions, :]
        return Dynamics.of(self.names, symbols, *self.dynamics.at(x, z, u, column([d, taps]), p), self._discrete)

    def with_parameters(self, names: Sequence[str]) -> Self:
        """The same model with further parameters, which only dead times will use."""
        x, z, u, d, p = self._symbols()
        taps = self._taps(p)
        equations = self.dynamics.at(x, z, u, column([d, *(tap[1] for tap in taps)]), p)
        symbols = (x, z, u, d, column([p, ca.SX.sym("p", len(names))]))
        return self.of((*self.names[:4], (*self.names[4], *names)), symbols, taps, equations, self._discrete)

    def later(self, dead_times: Mapping[str, ca.Function]) -> Self:
        """The model in which the named causes act later, each by a function of p."""
        x, z, u, d, p = symbols = self._symbols()
        added = {name: formula(p) for name, formula in dead_times.items()}
        taps = [(source, symbol, time + added.get(source, 0)) for source, symbol, time in self._taps(p)]
        fresh = {name: ca.SX.sym("tap") for name in added}
        u_late, d_late = (
            column(fresh.get(name, vector[i]) for i, name in enumerate(names))
            for names, vector in ((self.names[2], u), (self.names[3], d))
        )
        equations = self.dynamics.at(x, z, u_late, column([d_late, *(tap[1] for tap in taps)]), p)
        everything = column([*equations[:2], *equations[2].values()])
        taps += [(name, symbol, added[name]) for name, symbol in fresh.items() if ca.depends_on(everything, symbol)]
        return self.of(self.names, symbols, taps, equations, self._discrete)

    def with_input_loads(self) -> Self:
        """The model with a further disturbance NAME_load added to each input, ahead of that input's dead times."""
        if not self:
            return self.none(self.dynamics.with_input_loads())
        x, z, u, d, p = self._symbols()
        inputs, loads, taps = self.names[2], ca.SX.sym("load", u.numel()), self._taps(p)
        of_loads = {i: ca.SX.sym("tap") for i, source in enumerate(self.sources) if source in inputs}
        loaded = (symbol + of_loads.get(i, 0) for i, (_, symbol, _) in enumerate(taps))
        equations = self.dynamics.at(x, z, u + loads, column([d, *loaded]), p)
        taps += [(f"{taps[i][0]}_load", symbol, taps[i][2]) for i, symbol in of_loads.items()]
        names = (*self.names[:3], (*self.names[3], *(f"{name}_load" for name in inputs)), self.names[4])
        return self.of(names, (x, z, u, column([d, loads]), p), taps, equations, self._discrete)

    def with_dynamics(self, dynamics: Dynamics) -> Self:
        """The same taps, on other equations in the same variables."""
        return replace(self, dynamics=dynamics)

    @property
    def _discrete(self) -> bool:
        return self.dynamics.discrete

    def _symbols(self) -> tuple[ca.SX, ...]:
        return tuple(ca.SX.sym(letter, len(names)) for letter, names in zip(Point._fields, self.names, strict=True))

    def _taps(self, p: ca.SX) -> list[tuple[str, ca.SX, ca.SX]]:
        times = self.formula(p)
        return [(source, ca.SX.sym("tap"), times[i]) for i, source in enumerate(self.sources)]


class History:
    """Row i holds the values of i samples before the latest, as far back as `age`. Before a run they are nominal."""

    def __init__(self, nominal: Array, age: int) -> None:
        self._nominal, self.rows = nominal, np.tile(nominal, (age + 1, 1))

    def reset(self) -> None:
        self.rows[:] = self._nominal

    def push(self, values: Array) -> None:
        self.rows[1:] = self.rows[:-1]
        self.rows[0] = values


def pieces_of(fractions: Array, until: float = 1.0) -> list[tuple[float, float]]:
    """The start and length of each part of a sample, up to `until`, in which no tap switches. All are in samples."""
    starts = np.unique(np.r_[0, fractions[fractions < until - 1e-9]])
    starts = starts[np.diff(starts, prepend=-1) > 1e-9]
    return list(zip(starts.tolist(), np.diff(starts, append=until).tolist(), strict=True))


def in_samples(dead_times: Array | float, sample_time: float) -> tuple[Array, Array]:
    """The whole samples in each dead time, and the fraction of a sample that is left. Round-off is no fraction."""
    samples = np.asarray(dead_times, float) / sample_time
    whole = np.floor(samples + 1e-9)
    return whole.astype(int), np.where(samples - whole < 1e-9, 0.0, samples - whole)
