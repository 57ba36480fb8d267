"""The plant as a fit sees it: chosen outputs, as functions of states, known signals and the fitted parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import casadi as ca
import numpy as np

from ..model.channels import Channels
from ..model.delays import MOST_SAMPLES
from ..model.linear import linearise, rates_of
from ..model.plant import Plant
from ..model.projection import Projection
from ..model.steady import SteadyState
from ..numerics.newton import partial_root, scaled_inverse
from ..numerics.scaling import finite_part
from ..numerics.switches import BRANCHES, Graph, applied
from ..numerics.symbolic import Array, Call, column


@dataclass(frozen=True)
class Equations:
    """What a `Stepper` integrates, in the symbols x, z, known and theta."""

    symbols: tuple[ca.SX, ...]
    rhs: ca.SX
    alg: ca.SX
    y: ca.SX


@dataclass(frozen=True)
class Switches:
    """The comparisons and signs in the rates that depend on the states."""

    positions: ca.SX  # the value of each
    gaps: ca.SX  # each passes through 0 where its position changes
    equations: Equations  # with the positions given, at the end of `known`


def plant_values(plant: Plant) -> dict[str, float]:
    """What can be fitted: the parameters, and the disturbances, as constants."""
    names = (*plant.dynamics.parameters, *plant.dynamics.disturbances)
    return dict(zip(names, np.append(plant.nominal.p, plant.nominal.d).tolist(), strict=True))


def _given(value: ca.SX, *_: ca.SX) -> ca.SX:
    return value


def dead_times_of(plant: Plant, outputs: Channels, p: ca.SX) -> ca.SX:
    """Those of the taps, then of each output's sensor. An output that is not among the plant's sensors has none."""
    sensors = dict(zip(plant.measurements.names, plant.measurements.dead_time, strict=True))
    for name in sensors.keys() & plant.named_dead_times.keys():
        sensors[name] = p[plant.dynamics.parameters.index(plant.named_dead_times[name])]
    return column([plant.delays.formula(p), *(sensors.get(name, 0) for name in outputs.names)])


class FitModel:
    """`known` holds the inputs and disturbances of one row. `theta` holds the parameters named in `fitted`."""

    def __init__(self, plant: Plant, fitted: Sequence[str], outputs: Channels) -> None:
        self.plant, self.fitted, self.outputs = plant, tuple(fitted), outputs
        dynamics = plant.dynamics
        x, z, u, d, _ = dynamics.symbols()
        known, theta = ca.vertcat(u, d), ca.SX.sym("theta", len(fitted))
        constants = ca.vertcat(d, ca.SX(plant.nominal.p))
        for position, name in enumerate(fitted):
            constants[(*dynamics.disturbances, *dynamics.parameters).index(name)] = theta[position]
        point = (x, z, u, *ca.vertsplit(constants, [0, d.numel(), constants.numel()]))
        self.symbols = x, z, known, theta
        self.rhs, self.alg = dynamics.equations(*point)
        self.y = dynamics.signals(outputs.names)(*point)
        self._point, self._balances = point, dynamics.balances(*point)
        self._constants = ca.Function("constants", [known, theta], list(point[2:]))

        self.sources = [*range(known.numel()), *plant.delays.positions]  # of the inputs, disturbances and taps
        times = dead_times_of(plant, outputs, point[4])
        self.delayed = bool(plant.delays) or not times.is_zero()
        self.longest_dead_time = MOST_SAMPLES * plant.sample_time
        self._dead_times = ca.Function("dead_times", [theta], [times, ca.jacobian(times, theta)])
        # The parameters that set a dead time.
        self.timing = [i for i in range(len(fitted)) if ca.depends_on(times, theta[i])]

    def dead_times(self, theta: Array) -> tuple[Array, Array]:
        """Of the taps and then of the outputs, with their Jacobian in theta."""
        times, slopes = self._dead_times(theta)
        return times.full().ravel(), slopes.full()

    def setting(self, index: int, theta: Array, dead_times: Array) -> Array:
        """The values of one parameter that give these dead times, where it sets several the first. NaN if none does.

        Newton's method is exact for a sum or a product. For a divisor, such as a speed, it runs on the reciprocal.
        """
        times, slopes = self.dead_times(theta)
        first = int(np.argmax(slopes[:, index] != 0))
        time, slope, value = times[first], slopes[first, index], theta[index]
        with np.errstate(all="ignore"):
            if slope * value < 0:
                values = 1 / (1 / value - (dead_times - time) / (slope * value**2))
            else:
                values = dead_times / slope + (value - time / slope)
        return np.where(np.isfinite(values), values, np.nan)

    @cached_property
    def remembered(self) -> list[int]:
        """The inputs and measured disturbances whose values before a record's first row reach its readings."""
        plant, times = self.plant, dead_times_of(self.plant, self.outputs, self._point[4])
        causes = plant.inputs.extended(plant.disturbances).names
        recorded = np.append(np.ones(len(plant.inputs), bool), plant.disturbances.measured)
        late = plant.delays.positions if times[len(plant.delays.sources) :, :].is_zero() else range(len(causes))
        return [i for i in sorted(set(late)) if recorded[i] and causes[i] not in self.fitted]

    @cached_property
    def stepped(self) -> Equations:
        """The equations with their dead times.

        If there are any, `known` has a value for each of `sources`, then for each a 1 while it dates from before the
        record. There it differs from the first row by an amount for each of `remembered`, which follow in `theta`.
        """
        if not self.delayed:
            return Equations(self.symbols, self.rhs, self.alg, self.y)
        plant, (x, z, _, theta) = self.plant, self.symbols
        values, is_past = (ca.SX.sym(name, len(self.sources)) for name in ("known", "is_past"))
        past = ca.SX.sym("past", len(self.remembered))
        causes, signals = plant.inputs.extended(plant.disturbances).names, ca.SX(values)
        for i, source in enumerate(self.sources):
            if causes[source] in self.fitted:
                signals[i] = theta[self.fitted.index(causes[source])]
            elif source in self.remembered:
                signals[i] += is_past[i] * past[self.remembered.index(source)]
        point = (x, z, *ca.vertsplit(signals, [0, len(plant.inputs), signals.numel()]), self._point[4])
        tapped, symbols = plant.delays.dynamics, (x, z, column([values, is_past]), column([theta, past]))
        rhs, alg = tapped.equations(*point)
        return Equations(symbols, rhs, alg, tapped.signals(self.outputs.names)(*point))

    @cached_property
    def switches(self) -> Switches | None:
        equations = self.stepped
        x, z, known, theta = equations.symbols
        graph = Graph(equations.symbols, column([equations.rhs]))
        operands = {
            place: graph.operands(place)
            for place in graph.places(dict.fromkeys((ca.OP_LT, ca.OP_LE, ca.OP_SIGN)))
            if ca.depends_on(column(graph.operands(place)), ca.vertcat(x, z))
        }
        if not operands or self.plant.dynamics.discrete:
            return None
        positions = column(applied(graph.operations[place], *each) for place, each in operands.items())
        gaps = column(BRANCHES[graph.operations[place]].gap(*each) for place, each in operands.items())
        held = ca.SX.sym("held", len(operands))
        rhs = graph.rewritten({place: partial(_given, held[i]) for i, place in enumerate(operands)})
        return Switches(positions, gaps, replace(equations, symbols=(x, z, ca.vertcat(known, held), theta), rhs=rhs))

    @cached_property
    def poles(self) -> Array:
        """Of the plant at its nominal point, as rates per unit of time."""
        linear = linearise(self.plant.dynamics, self.plant.nominal)
        poles = np.linalg.eigvals(finite_part(linear.A))
        return rates_of(poles, linear.discrete, self.plant.sample_time)

    @property
    def growth(self) -> float:
        """The rate at which the plant leaves an unstable operating point; otherwise 0."""
        has_point = self.plant.config.operating_point != "none"
        return max(float(self.poles.real.max()), 0.0) if has_point else 0.0

    @cached_property
    def integrating(self) -> Array:
        """Which states no equation depends on. The inputs do not set their steady values."""
        return ~np.array(ca.which_depends(self._balances, self.symbols[0], 1, False))

    @cached_property
    def drifting(self) -> Array:
        """Which outputs depend on a state that integrates."""
        held = self.symbols[0][np.flatnonzero(self.integrating).tolist(), :]
        return np.array([ca.depends_on(output, held) for output in ca.vertsplit(self.y)])

    def level_shift(self, x: Array, known: Array, readings: Array, moved: Array) -> Array:
        """The change of the `moved` states that brings the outputs to these readings, to first order."""
        theta = np.array([plant_values(self.plant)[name] for name in self.fitted])
        values, slopes = self._steady_terms(np.append(x, self.plant.nominal.z), known, theta)
        outputs = slice(-len(readings), None)
        errors, slopes = readings - values[outputs], finite_part(slopes[outputs, np.flatnonzero(moved)])
        return np.linalg.lstsq(slopes[np.isfinite(errors)], errors[np.isfinite(errors)])[0]

    @cached_property
    def _steady_terms(self) -> Call:
        x, z, known, theta = self.symbols
        stacked = ca.vertcat(self._balances, self.y)
        slopes = ca.jacobian(stacked, ca.vertcat(x, z, theta))
        return Call(ca.Function("steady", [ca.vertcat(x, z), known, theta], [stacked, slopes]), [1])

    def balance_slopes(self, point: Array, known: Array, theta: Array) -> Array:
        """The Jacobian of the states' rates, or of their changes in a sample, along the algebraic equations."""
        nx, n = len(self.plant.states), len(point)
        slopes = self._steady_terms(point, known, theta)[1][:n, :n]
        if n == nx:
            return slopes
        response = scaled_inverse(slopes[nx:, nx:], self.plant.algebraics.size) @ slopes[nx:, :nx]
        return slopes[:nx, :nx] - slopes[:nx, nx:] @ response

    def steady(self, guess: Array, known: Array, theta: Array) -> tuple[Array, Array, Array, Array] | None:
        """The steady (x, z) near `guess` and its Jacobian in theta, then the outputs and theirs. None if none is found.

        An integrating state keeps its guess.
        """
        plant, n = self.plant, len(guess)
        moving = np.setdiff1d(np.arange(n), np.flatnonzero(self.integrating))
        size = np.append(plant.states.size, plant.algebraics.size)

        def terms(at: Array) -> list[Array]:
            return self._steady_terms(at, known, theta)

        if (point := partial_root(terms, guess, moving, size)) is None:
            u, d, p = (part.full().ravel() for part in self._constants(known, theta))
            start = plant.nominal._replace(u=u, d=d, p=p)
            if (settled := SteadyState(plant.dynamics).settled(start, np.zeros(0), plant.sample_time)) is None:
                return None
            nearer = guess.copy()
            nearer[moving] = np.append(settled.x, settled.z)[moving]
            if (point := partial_root(terms, nearer, moving, size)) is None:
                return None
        values, slopes = terms(point)
        moves = np.zeros((n, len(theta)))
        moves[moving] = -scaled_inverse(slopes[np.ix_(moving, moving)], size[moving]) @ slopes[moving, n:]
        return point, moves, values[n:], slopes[n:, :n] @ moves + slopes[n:, n:]

    @cached_property
    def _projection(self) -> Projection:
        _, _, known, theta = self.symbols
        return Projection(self.plant, self._point, known, theta)

    def admissible(self, guess: Array, known: Array, theta: Array) -> tuple[Array, Array] | None:
        """The nearest (x, z) on the hidden constraints of a model of higher index, and its Jacobian in (theta, x)."""
        if (point := self._projection.nearest(guess, known, theta)) is None:
            return None
        slopes = self._projection.slopes(point, known, theta)
        return point, np.hstack([slopes[:, len(guess) :], slopes[:, : len(self.plant.states)]])
