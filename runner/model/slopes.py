"""The model that controllers and estimators get: the one written, with slopes that can be trusted.

Every solver differentiates the same expressions, so these are mended once, when the plant is loaded:

- A clip that repeats an input's limit is left out. The input's own limit does its work.
- A rounding that hides a variable is replaced by its mean.
- On a kink at the nominal point, the slope is that of the side to which the inputs can take the plant, or the mean
  if they reach both sides. No value changes.

A model with none of these stays the same object. The true plant and a fit keep the equations as written.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from itertools import product

import casadi as ca
import numpy as np

from ..base.errors import listed
from ..numerics.scaling import finite_part, typical
from ..numerics.switches import BRANCHES, RADICANDS, UNROUNDED, Formula, Graph, applied
from ..numerics.symbolic import Array, Call, column
from .channels import Channels
from .declared import Declared
from .delays import Delays
from .dynamics import Dynamics, Point
from .from_dompc import LoadedModel
from .linear import frequency_response, reached
from .loading import with_delays, with_index_one

_TIE = 1e-10  # of the size of a gap's terms: round-off in the nominal point
_NUDGE = 1e-6  # of a variable's size
_MOST_CLIPPED = 3  # inputs in one clip
_USUAL_PERIOD = 30  # samples; the derived period needs the slopes


class Mending:
    """The mended forms of a declared model, and `notes` on what was changed."""

    def __init__(self, declared: Declared, guess: Point) -> None:
        self._model, self._config, inputs = declared.model, declared.config, declared.channels("inputs")
        self._causes = inputs.extended(declared.channels("disturbances"))
        self._written = self._model.delays
        used = [*declared.blocks["outputs"], *declared.blocks["measurements"]]
        unclipped, clips = _without_clips(self._written, guess, inputs, self._model.loads)
        self._smoothed, roundings = _without_rounding(unclipped, guess, inputs, used)
        self.notes = [*clips, *roundings]

    def at(self, point: Point) -> LoadedModel:
        """The model for a plant whose nominal point this is."""
        sample_time = self._config.sample_time
        period = self._config.period or _USUAL_PERIOD * sample_time
        mended = _with_sides(self._smoothed, point, self._causes, period, sample_time)
        return self._model if mended is self._written else with_index_one(with_delays(self._model, mended), sample_time)


@lru_cache(maxsize=4)
def _graph(dynamics: Dynamics) -> Graph:
    symbols = dynamics.symbols()
    return Graph(symbols, column([*dynamics.equations(*symbols), dynamics.signals(dynamics.expressions)(*symbols)]))


class Switches:
    """A model's graph. Its numbers are taken with every dead time at zero, at flat arrays (x, z, u, d, p)."""

    def __init__(self, model: Delays) -> None:
        self.model, self.graph = model, _graph(model.dynamics.written or model.dynamics)
        self.names = [name for kind in model.names for name in kind]
        self.nx, self.nz, self.nu, self.nd, _ = map(len, model.names)
        self.inputs = np.arange(self.nu) + self.nx + self.nz
        self.moving = self.nx + self.nz + self.nu + self.nd
        self._flat = ca.SX.sym("flat", len(self.names))

    def untapped(self, values: ca.SX, *more: ca.SX) -> ca.SX:
        """Expressions of the graph, in the flat symbols."""
        x, z, u, d, p = ca.vertsplit(self._flat, np.cumsum([0, *map(len, self.model.names)]).tolist())
        causes = column([u, d])
        d = column([d, *(causes[i] for i in self.model.positions)])
        return ca.Function("untapped", [*self.graph.symbols, *more], [values])(x, z, u, d, p, *more)

    def values(self, values: ca.SX, *more: ca.SX) -> Callable[..., Array]:
        call = Call(ca.Function("values", [self._flat, *more], [self.untapped(values, *more)]))
        return lambda *at: call(*at)[0]

    def slopes(self, values: ca.SX, *more: ca.SX) -> Callable[..., Array]:
        """The Jacobian with respect to (x, z, u, d)."""
        jacobian = ca.jacobian(self.untapped(values, *more), self._flat[: self.moving])
        call = Call(ca.Function("slopes", [self._flat, *more], [jacobian]), [0])
        return lambda *at: call(*at)[0]

    def pattern(self, values: ca.SX) -> Array:
        """Which of (x, z, u, d) each value is computed from."""
        return ca.DM(ca.jacobian_sparsity(self.untapped(values), self._flat[: self.moving]), 1).full() > 0

    def gaps(self, places: Sequence[int]) -> ca.SX:
        """What is zero on each of these kinks."""
        formulas = {operation: branches.gap for operation, branches in BRANCHES.items()} | RADICANDS
        return column(formulas[self.graph.operations[place]](*self.graph.operands(place)) for place in places)

    def ties(self, places: Sequence[int], at: Array, within: float = _TIE) -> dict[int, float]:
        """Those of these kinks that the point lies on, each with the gap that still counts as none."""
        if not places:
            return {}
        gaps = self.gaps(places)
        tolerances = np.zeros(len(places))
        if within:
            tolerances = within * np.abs(finite_part(self.slopes(gaps)(at))) @ np.abs(at[: self.moving])
        tied = np.abs(self.values(gaps)(at)) <= tolerances
        if tied.any():
            tied &= self.pattern(gaps).any(axis=1)
        return {place: tolerances[i] for i, place in enumerate(places) if tied[i]}

    def groups(self, places: Sequence[int]) -> dict[tuple[int, ...], list[int]]:
        """The switches, by the variables on which they depend."""
        groups = defaultdict(list)
        for place, row in zip(places, self.pattern(self.gaps(places)), strict=True):
            groups[tuple(np.flatnonzero(row).tolist())].append(place)
        return groups

    def with_results(self, results: ca.SX) -> Delays:
        old, equations = self.model.dynamics, self.nx + self.nz
        rhs, alg, signals = ca.vertsplit(results, [0, self.nx, equations, results.numel()])
        expressions = dict(zip(old.expressions, signals.nonzeros(), strict=True))
        return replace(
            self.model, dynamics=Dynamics.of(old.names, self.graph.symbols, rhs, alg, expressions, old.discrete)
        )


class _Trial:
    """The model with any of some switches held on a side: above (1) or below (-1)."""

    def __init__(self, switches: Switches, places: Sequence[int]) -> None:
        self._switches, self._places = switches, places

    @cached_property
    def _values(self) -> Callable[..., Array]:
        def chosen(operation: int, side: ca.SX, *operands: ca.SX) -> ca.SX:
            above, below = (_branch(operation, each)(*operands) for each in (1, -1))
            return ca.if_else(side == 0, applied(operation, *operands), ca.if_else(side > 0, above, below))

        graph, sides = self._switches.graph, ca.SX.sym("sides", len(self._places))
        formulas = {place: partial(chosen, graph.operations[place], sides[i]) for i, place in enumerate(self._places)}
        return self._switches.values(graph.rewritten(formulas), sides)

    def is_harmless(self, sides: dict[int, int], variables: Sequence[int], points: Sequence[Array]) -> bool:
        """Whether holding these switches changes no value at the points, and leaves the values beside them defined.

        The first excludes a jump, and the second a guard such as that in sqrt(fmax(level, 0)).
        """
        held = [sides.get(place, 0) for place in self._places]
        for point in points:
            shift = _uneven(len(point)) * typical(point)
            shift[self._switches.moving :] = 0
            across = np.where(np.isin(np.arange(len(point)), variables), shift, 0)
            beside = [point + _NUDGE * across, point - _NUDGE * across]
            written, changed = (np.array([self._values(at, each) for at in beside]) for each in (0, held))
            if (np.isfinite(written) & ~np.isfinite(changed)).any():
                return False
            for at in (point, point + 0.01 * (shift - across)):  # a jump's height may be 0 at the point by chance
                value = self._values(at, 0)
                allowed = 1e-9 * np.abs(value) + 0.01 * np.abs(finite_part(changed[0] - changed[1]))
                if (np.abs(self._values(at, held) - value) > allowed).any():
                    return False
        return True


def _without_clips(model: Delays, guess: Point, inputs: Channels, loads: Sequence[str]) -> tuple[Delays, list[str]]:
    """The model without the switches that lie on an input's limit, and a note on them. `loads` add to the inputs."""
    switches = Switches(model)
    if not (places := switches.graph.places(BRANCHES)):
        return model, []
    of_inputs = {*switches.inputs.tolist(), *map(switches.names.index, loads)}
    groups = {variables: group for variables, group in switches.groups(places).items() if of_inputs >= set(variables)}
    trial, names = _Trial(switches, [place for group in groups.values() for place in group]), []
    dropped: dict[int, Formula] = {}
    for variables, group in groups.items():
        own = np.flatnonzero(np.isin(switches.inputs, variables))
        if not 0 < len(own) <= _MOST_CLIPPED:
            continue
        axes = [_across(inputs.min[i], inputs.max[i], guess.u[i], 33 if len(own) == 1 else 5) for i in own]
        points = np.tile(np.concatenate(guess), (math.prod(map(len, axes)), 1))
        points[:, switches.inputs[own]] = list(product(*axes))
        gaps = np.array(list(map(switches.values(switches.gaps(group)), points)))
        gaps[np.abs(gaps) <= _TIE * np.median(np.abs(gaps), axis=0)] = 0
        sides = {
            place: side
            for place, gap in zip(group, gaps.T, strict=True)
            for side in (1, -1)
            if (side * gap).min() == 0 and gap.any()
        }
        on_a_switch = (gaps == 0).any(axis=1)
        if sides and trial.is_harmless(sides, variables, list(points[on_a_switch])):
            dropped |= {place: _branch(switches.graph.operations[place], side) for place, side in sides.items()}
            names += [inputs.names[i] for i in own]
    if not dropped:
        return model, []
    note = (
        f"The model switches on a limit of {listed(dict.fromkeys(names))}. Controllers and estimators use the branch "
        "within the limits; the true plant keeps both."
    )
    return switches.with_results(switches.graph.rewritten(dropped)), [note]


def _without_rounding(model: Delays, guess: Point, inputs: Channels, used: Sequence[str]) -> tuple[Delays, list[str]]:
    """The model with its roundings replaced by their means, and a note on them. `used` are the outputs and sensors.

    A rounding is replaced if that brings a slope to light and takes none away, which wrapping an angle would. In an
    equation the inputs must also be able to move it, so that a timetable stays a staircase.
    """
    switches = Switches(model)
    graph, equations = switches.graph, switches.nx + switches.nz
    if not (places := graph.places(UNROUNDED)):
        return model, []

    def chosen(operation: int, mean: ca.SX, *operands: ca.SX) -> ca.SX:
        return ca.if_else(mean, UNROUNDED[operation](*operands), applied(operation, *operands))

    means = ca.SX.sym("means", len(places))
    results = graph.rewritten(
        {place: partial(chosen, graph.operations[place], means[i]) for i, place in enumerate(places)}
    )
    rows = [*range(equations), *(equations + i for i, name in enumerate(model.dynamics.expressions) if name in used)]
    slopes, at = switches.slopes(results[rows], means), np.concatenate(guess)
    shift = 1e-3 * _uneven(len(at)) * typical(at)
    shift[switches.inputs] *= np.where(guess.u < inputs.max, 1, -1)
    at[: switches.moving] += shift[: switches.moving]

    operands = switches.pattern(column(graph.operands(place)[0] for place in places))
    driven = reached(switches.pattern(graph.results[:equations]), switches.nx, switches.inputs[~inputs.integer])
    replaced, hidden = {}, np.zeros(switches.moving, bool)
    for own, place, operand in zip(np.eye(len(places), dtype=bool), places, operands, strict=True):
        for others in (False, True):  # one rounding may hide another
            before, after = (np.abs(finite_part(slopes(at, np.where(own, mean, others)))) for mean in (0, 1))
            gained, lost = before < 1e-9 * after, after < 1e-9 * before
            if gained.any() and not lost.any() and ((operand & driven).any() or not gained[:equations].any()):
                replaced[place] = UNROUNDED[graph.operations[place]]
                hidden |= operand
    if not replaced:
        return model, []
    names = listed([switches.names[i] for i in np.flatnonzero(hidden)])
    note = f"The model rounds {names}. Controllers and estimators see through the rounding; the true plant keeps it."
    return switches.with_results(graph.rewritten(replaced)), [note]


def _with_sides(model: Delays, point: Point, causes: Channels, period: float, sample_time: float) -> Delays:
    """The model with a slope of the right side on each kink at `point`. `causes` are the inputs and disturbances."""
    switches, at = Switches(model), np.concatenate(point)
    graph, n = switches.graph, switches.nx + switches.nz
    common = _lengths(switches, at)
    ties = switches.ties(graph.places(BRANCHES), at)
    ways: list[dict[int, int]] = [{}, {}]
    if ties:
        places, trial = list(ties), _Trial(switches, list(ties))
        gaps, equations = switches.slopes(switches.gaps(places)), switches.slopes(graph.results[:n])
        for way, sign in zip(ways, (1, -1), strict=True):
            move = np.zeros(len(at))
            move[n : switches.moving] = _push(causes, at[n : switches.moving], switches.nu, sign)
            for _ in range(3):  # the response depends on the sides, and the reverse
                jacobian = finite_part(equations(at + _NUDGE * move))
                gains = frequency_response(model.dynamics, jacobian, -2j / period, sample_time).real
                move[:n] = gains @ move[n : switches.moving]
            change = finite_part(gaps(at + _NUDGE * move)) @ move[: switches.moving]
            way |= dict(zip(places, np.where(change == 0, sign, np.sign(change)).astype(int).tolist(), strict=True))
        for variables, group in switches.groups(places).items():
            if not all(trial.is_harmless({place: way[place] for place in group}, variables, [at]) for way in ways):
                ways = [{place: side for place, side in way.items() if place not in group} for way in ways]
    if not (common or ways[0]):
        return model

    def tied(place: int, side: int, *operands: ca.SX) -> ca.SX:
        operation = graph.operations[place]
        on_kink = ca.fabs(BRANCHES[operation].gap(*operands)) <= ties[place]
        return ca.if_else(on_kink, _branch(operation, side)(*operands), applied(operation, *operands))

    def sided(way: dict[int, int]) -> ca.SX:
        return graph.rewritten(common | {place: partial(tied, place, side) for place, side in way.items()})

    return switches.with_results(
        sided(ways[0]) if ways[0] == ways[1] else ca.cse((sided(ways[0]) + sided(ways[1])) / 2)
    )


def _lengths(switches: Switches, at: Array) -> dict[int, Formula]:
    """For each length sqrt(a² + b²) that is 0 at the point, the same with the slope 0 there in place of 0 / 0."""

    def length(operation: int, *operands: ca.SX) -> ca.SX:
        square = RADICANDS[operation](*operands)
        return ca.if_else(square == 0, 0, ca.sqrt(square + (square == 0)))

    graph = switches.graph
    if not (places := list(switches.ties(graph.places(RADICANDS), at, within=0))):
        return {}
    # A sum of squares is even and smooth. That sets it apart from fabs(a), whose root has an infinite slope.
    squares, shift = switches.values(switches.gaps(places)), _NUDGE * _uneven(len(at)) * typical(at)
    shift[switches.moving :] = 0
    once, twice = squares(at + shift), squares(at - 2 * shift)
    even = (once > 0) & np.isclose(twice, 4 * once, rtol=0.01, atol=0)
    return {place: partial(length, graph.operations[place]) for place, fits in zip(places, even, strict=True) if fits}


def _push(causes: Channels, values: Array, inputs: int, sign: int) -> Array:
    """A move of every cause in the direction `sign`, or away from the limit that it is on. The inputs lead."""
    span = causes.max - causes.min
    size = np.where(np.isfinite(span), span, typical(values)) * _uneven(len(values))[::sign]
    size[inputs:] *= 1e-4
    may_rise, may_fall = room_to_move(causes, values)
    return size * np.where(may_rise & may_fall, sign, may_rise.astype(int) - may_fall)


def room_to_move(causes: Channels, values: Array) -> tuple[Array, Array]:
    """Whether each may rise from its value, and whether it may fall."""
    margin = 1e-8 * typical(values)
    return values + margin < causes.max, values - margin > causes.min


def _across(low: float, high: float, guess: float, count: int) -> Array:
    """Values that cover an input's range, with its limits among them."""
    if np.isfinite(high - low):
        return np.linspace(low, high, count)
    centre = next(value for value in (low, high, guess) if np.isfinite(value))
    distances = (abs(guess) or 1.0) * np.logspace(-3, 6, count)
    return np.unique(np.clip(np.r_[centre, centre + distances, centre - distances], low, high))


def _branch(operation: int, side: int) -> Formula:
    return BRANCHES[operation].above if side > 0 else BRANCHES[operation].below


def _uneven(count: int) -> Array:
    """Factors between 1 and 2, no two alike, so that no difference of two variables stays at 0."""
    return 1 + (np.arange(1, count + 1) * 0.6180339887) % 1
