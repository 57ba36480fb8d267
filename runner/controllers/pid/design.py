"""Pairing and tuning of decentralised PID loops on a sampled linear plant, in scaled units."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, islice

import numpy as np

from ...model.analysis import relative_gains
from ...numerics.scaling import scaled_rank
from .linear import NO_EFFECT, Pair, Sampled
from .rules import Gains, LoopModel, simc

DEFAULT_RATIO = 1 / 16
_LOW_FREQUENCY = 0.01  # per period: near steady state, but finite for an integrator
_WINDOWS = (1, 8, None)  # periods of step response to fit. None: the static gain alone, for integral-only control
_DETUNING = 2 ** (np.arange(49) / 4)
_TIGHTENING = 2 ** (-np.arange(1, 13) / 4)  # for an unstable loop, slower is not always safer
_DRIFT = 0.1  # per period: a slower mode counts as an integrator
_MOST_PAIRINGS = 8
_LARGEST_KICK = 1.0  # steps of the move, when a reading changes by the sensor's resolution


@dataclass(frozen=True)
class Tuned:
    pair: Pair
    model: LoopModel
    tau_c: float
    first: bool  # integrating or unstable, so closed before the others were fitted
    seen: Sampled  # the plant on which it was fitted

    @property
    def gains(self) -> Gains:
        return simc(self.model, self.tau_c)

    def slowed(self, factor: float) -> "Tuned":
        """With tau_c + delay, the time in which the loop answers, multiplied by `factor`."""
        return replace(self, tau_c=max((self.tau_c + self.model.delay) * factor - self.model.delay, 0.0))


Design = tuple[list[Tuned], float]  # with its peak sensitivity


@dataclass(frozen=True)
class Designer:
    plant: Sampled
    period: float
    max_sensitivity: float = 2.0
    without_derivative: frozenset[int] = frozenset()  # outputs
    least_tau_c: Mapping[int, float] = field(default_factory=dict)  # by output
    resolutions: Mapping[int, float] = field(default_factory=dict)  # by output, of the sensors that round

    def design(self, fixed: Sequence[Pair], outputs: Sequence[int], inputs: Sequence[int]) -> Design:
        """The loops `fixed`, with more from the free `outputs` and `inputs`, and their peak sensitivity.

        The pairing that the relative gains favour stands unless no tuning of it is stable.
        """
        failed: list[Tuned] = []
        for pairs in islice(self._pairings(list(fixed), list(outputs), list(inputs)), _MOST_PAIRINGS):
            loops, peak = self._first_with_margin(self._detuned_together(self._one_by_one(pairs, w)) for w in _WINDOWS)
            if np.isfinite(peak):
                return loops, peak
            failed = failed or loops
        return failed, np.inf

    def _rated(self, loops: list[Tuned]) -> Design:
        return loops, self.plant.peak_sensitivity({loop.pair: loop.gains for loop in loops})

    def _pairings(self, fixed: list[Pair], outputs: list[int], inputs: list[int]) -> Iterator[list[Pair]]:
        """The pairing with relative gains nearest to 1; then the best without one, two... of its pairs."""
        from scipy.optimize import linear_sum_assignment

        gain = self.plant.gain_at(_LOW_FREQUENCY, self.period)
        gain[np.abs(gain) < NO_EFFECT] = 0
        rows, columns = [pair[0] for pair in fixed] + outputs, [pair[1] for pair in fixed] + inputs
        whole = gain[np.ix_(rows, columns)]
        count = (self._steady_rank(whole, rows, columns) if whole.size else 0) - len(fixed)
        if count <= 0:
            yield fixed
            return
        relative = relative_gains(whole)[len(fixed) :, len(fixed) :]
        cost = np.abs(np.log(np.maximum(np.abs(relative), 1e-12))) + 10 * (relative <= 0)
        # Where there are more names than independent loops, spare rows and columns take up the surplus.
        square = np.pad(cost, ((0, len(inputs) - count), (0, len(outputs) - count)))
        square[len(outputs) :, len(inputs) :] = 1e6

        def best_without(banned: Sequence[Pair]) -> list[Pair]:
            costs = square.copy()
            for place in banned:
                costs[place] = 1e3
            places = zip(*linear_sum_assignment(costs), strict=True)
            return [(int(i), int(j)) for i, j in places if i < len(outputs) and j < len(inputs)]

        best, seen = best_without([]), []
        for size in range(min(count, 2) + 1):
            for banned in combinations(best, size):
                if (places := best_without(banned)) not in seen:
                    seen.append(places)
                    yield fixed + [(outputs[i], inputs[j]) for i, j in places]

    def _steady_rank(self, gain: np.ndarray, rows: list[int], columns: list[int]) -> int:
        """How many outputs can be held apart. A direction whose gain fades with the frequency does not count."""
        gains = (self.plant.gain_at(rate, self.period)[np.ix_(rows, columns)] for rate in (1e-3, 1e-5))
        slow, slower = map(np.linalg.svdvals, gains)
        return min(scaled_rank(gain), int(np.sum(slower > slow / 10)))

    def _one_by_one(self, pairs: Sequence[Pair], window: int | None) -> list[Tuned]:
        """Fit and tune each loop. One that does not settle by itself is closed before the others are fitted, and so
        is every tuned loop when some output answers its input only through them."""
        loops: list[Tuned] = []
        closed: list[Tuned] = []
        waiting = list(pairs)
        while waiting:
            plant = self.plant.closed({loop.pair: loop.gains for loop in closed})
            fitted = [loop for pair in waiting if (loop := self._fitted(plant, pair, window))]
            if not fitted and len(closed) == len(loops):
                break
            if any(loop.first for loop in fitted):
                fitted = [min(fitted, key=lambda loop: (not loop.first, len(loop.model.rates), _slowest(loop.model)))]
            loops += [self._detuned_alone(loop, closed) for loop in fitted]
            waiting = [pair for pair in waiting if pair not in [loop.pair for loop in fitted]]
            closed = list(loops)
        return sorted(loops, key=lambda loop: loop.pair)

    def _fitted(self, plant: Sampled, pair: Pair, window: int | None) -> Tuned | None:
        """A loop that would throw its input about at each count of a coarse sensor becomes PI, and is then slowed.

        One that needs its gain or its derivative to be stable keeps them.
        """
        loop = self._by_simc(plant, pair, window, pair[0] not in self.without_derivative)
        if loop is None or self._kick(loop) <= _LARGEST_KICK:
            return loop
        if loop.gains.td and not loop.first:
            loop = self._by_simc(plant, pair, window, derivative=False) or loop
        if _slowest(loop.model) * self.period < -_DRIFT:
            return loop
        candidates = [loop, *(slower for f in _DETUNING if (slower := loop.slowed(f)).tau_c <= self.period / 4)]
        return next((each for each in candidates if self._kick(each) <= _LARGEST_KICK), candidates[-1])

    def _kick(self, loop: Tuned) -> float:
        output = loop.pair[0]
        step = self.plant.sample_time * self.plant.every.get(output, 1)
        passed = step / (self.plant.filters.get(output, 0.0) + step)
        return self.resolutions.get(output, 0.0) * passed * loop.gains.at_once(step, self.plant.derivative_filter)

    def _by_simc(self, plant: Sampled, pair: Pair, window: int | None, derivative: bool) -> Tuned | None:
        dt = plant.sample_time
        model = plant.fitted(pair, (window or 1) * self.period, derivative)
        if model is None:
            return None
        known = plant.known_delay(pair)
        least = max(known, self.least_tau_c.get(pair[0], 0.0))
        drifts = _slowest(model) * self.period < _DRIFT
        if window is None and plant.stable:
            near, nearer = (plant.gain_at(rate, self.period)[pair] for rate in (1e-3, 1e-4))
            if abs(nearer) > NO_EFFECT and abs(nearer / near - 1) < 0.5:  # else it integrates, or has no static gain
                static = LoopModel(nearer / dt, (1 / dt,), dt / 2 + known)
                return Tuned(pair, static, max(DEFAULT_RATIO * self.period, least), False, plant)
        return Tuned(pair, model, max(DEFAULT_RATIO * model.time_constant(self.period), least), drifts, plant)

    def _detuned_alone(self, loop: Tuned, closed: list[Tuned]) -> Tuned:
        """As it is if no detuning makes it stable: it may need a loop that comes later."""
        loops, peak = self._first_with_margin(self._rated([*closed, loop.slowed(f)]) for f in _factors([loop]))
        return loops[-1] if peak <= self.max_sensitivity or (np.isfinite(peak) and not closed) else loop

    def _detuned_together(self, loops: list[Tuned]) -> Design:
        """By one factor, on the loops that settle by themselves or on all."""
        if not loops:
            return loops, np.inf
        choices = (True, False) if len({loop.first for loop in loops}) > 1 else (False,)
        return self._first_with_margin(
            self._rated([loop if spare and loop.first else loop.slowed(factor) for loop in loops])
            for factor in _factors(loops)
            for spare in choices
        )

    def _first_with_margin(self, candidates: Iterator[Design]) -> Design:
        """If none has the margin, the first that comes within a tenth of the best."""
        tried = []
        for loops, peak in candidates:
            if peak <= self.max_sensitivity:
                return loops, peak
            tried.append((loops, peak))
        best = min(peak for _, peak in tried)
        return next(entry for entry in tried if entry[1] <= 1.1 * best)


def _slowest(model: LoopModel) -> float:
    return min(rate.real for rate in model.rates)


def _factors(loops: Sequence[Tuned]) -> np.ndarray:
    return np.r_[_DETUNING, _TIGHTENING] if any(loop.first for loop in loops) else _DETUNING
