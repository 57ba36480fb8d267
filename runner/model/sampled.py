"""The linearised plant with its dead times: exact responses, and the exact sampled model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.symbolic import Array
from .delays import in_samples
from .linear import Linear, linearise
from .plant import Plant


@dataclass(frozen=True)
class DelayedLinear:
    """The *causes* are the plant's inputs followed by its disturbances. Times are in the plant's unit.

    Each column of the tapped model's [B, E] is a *feed*: one cause, after one dead time.
    """

    tapped: Linear
    sources: Array  # the cause of each feed
    dead_times: Array  # of each feed
    lateness: Array  # of each signal's sensor
    causes: int
    sample_time: float

    def transfer(self, s: complex) -> Array:
        """The gains from the causes to the signals at a value of s, also for a discrete model."""
        at = np.exp(s * self.sample_time) if self.tapped.discrete else s
        by_feed = self.tapped.transfer(at) * np.exp(-s * (self.dead_times + self.lateness[:, None]))
        return by_feed @ np.eye(self.causes)[self.sources]

    def step_response(self, cause: int, times: Array) -> Array:
        """A row of signals for each time, after a unit step in one cause at time 0."""
        response = np.zeros((len(times), len(self.lateness)))
        for feed in np.flatnonzero((self.sources == cause) & self._felt.any(axis=0)):
            for late in np.unique(self.lateness):
                signals = self.lateness == late
                response[:, signals] += self._step(int(feed), np.asarray(times) - self.dead_times[feed] - late)[
                    :, signals
                ]
        return response

    @cached_property
    def path_dead_times(self) -> Array:
        """For each signal and cause, the time until the signal first answers; 0 if it never does."""
        times = np.where(self._felt, self.dead_times + self.lateness[:, None], np.inf)
        first = np.array([times[:, self.sources == cause].min(axis=1) for cause in range(self.causes)]).T
        return np.where(np.isfinite(first), first, 0.0).reshape(len(self.lateness), self.causes)

    @property
    def felt(self) -> Array:
        """For each signal and cause, whether the signal answers at all."""
        return self._felt @ np.eye(self.causes)[self.sources] > 0

    def sampled(self, delay_disturbances: bool = True) -> Linear:
        """The exact discrete model for causes that are held over each sample.

        Its states are the plant's, then each cause's earlier values (the latest first), then the late sensors' values
        on their way. D and F are the direct terms that have no dead time. Without `delay_disturbances`, the
        disturbances act at once, which saves states where only the feedback loop matters.
        """
        tapped, nx, nu = self.tapped, len(self.tapped.A), self.tapped.B.shape[1]
        dead_times = self.dead_times if delay_disturbances else np.where(self.sources < nu, self.dead_times, 0)
        if self.causes == len(self.sources) and not (dead_times.any() or self.lateness.any()):
            return tapped.sampled(self.sample_time)
        history = _History(self, np.where(self._felt.any(axis=0) | self._driving.any(axis=0), dead_times, 0))
        whole, fraction = in_samples(self.lateness, self.sample_time)
        waits = whole + (fraction > 0)
        n = history.states + waits.sum()

        def widened(rows: Array) -> Array:
            """Rows over (x, history, causes), with room for the sensors' states."""
            return np.insert(rows, [history.states] * (n - history.states), 0, axis=-1)

        following = np.zeros((n, n + self.causes))
        following[: history.states] = widened(np.vstack([history.state_at(1.0), history.shift()]))
        signals = widened(history.signals_at(0.0))
        first = history.states + np.cumsum(waits) - waits
        for i in np.flatnonzero(waits):
            following[first[i]] = widened(history.signals_at(-fraction[i] % 1)[i])
            queue = np.arange(first[i], first[i] + waits[i])
            following[queue[1:], queue[:-1]] = 1
            signals[i] = np.arange(n + self.causes) == queue[-1]

        point = tapped.point._replace(d=tapped.point.d[: self.causes - nu])
        remembered = np.repeat(np.r_[point.u, point.d], history.depths)
        point = point._replace(x=np.r_[point.x, remembered, np.repeat(tapped.values, waits)])
        drift = np.r_[tapped.sampled(self.sample_time).drift, np.zeros(n - nx)]
        edges = [n, n + nu]
        A, B, E = np.split(following, edges, axis=1)
        return Linear(point, True, drift, A, B, E, tapped.values, *np.split(signals, edges, axis=1))

    @property
    def _driving(self) -> Array:
        return np.hstack([self.tapped.B, self.tapped.E])

    @property
    def _direct(self) -> Array:
        return np.hstack([self.tapped.D, self.tapped.F])

    @cached_property
    def _felt(self) -> Array:
        """For each signal and feed, whether a chain of slopes leads from the feed to the signal."""
        links, reached = (self.tapped.A != 0).astype(float), self._driving != 0
        while ((further := reached | (links @ reached > 0)) != reached).any():
            reached = further
        return (np.abs(self.tapped.C) @ reached > 0) | (self._direct != 0)

    def _step(self, feed: int, times: Array) -> Array:
        """The response to a step in one feed at time 0."""
        tapped, response = self.tapped, np.zeros((len(times), len(self.lateness)))
        begun = np.flatnonzero(times > -1e-9 * self.sample_time)
        order = begun[np.argsort(times[begun])]
        if not len(order):
            return response
        if tapped.discrete:
            response[order] = tapped.step_response(feed, in_samples(times[order], self.sample_time)[0])
            return response
        state, steps = np.zeros(len(tapped.A)), {}
        for row, gap in zip(order, np.diff(np.maximum(times[order], 0), prepend=0), strict=True):
            if (key := f"{gap:.11e}") not in steps:  # even times share one exponential
                steps[key] = tapped.sampled(gap)
            state = steps[key].A @ state + np.hstack([steps[key].B, steps[key].E])[:, feed]
            response[row] = tapped.C @ state + self._direct[:, feed]
        return response


class _History:
    """Values within a sample, as rows over (x at the sample's start, the causes' earlier values, the causes)."""

    def __init__(self, model: DelayedLinear, dead_times: Array) -> None:
        self._model, self._nx = model, len(model.tapped.A)
        self._whole, self._fraction = in_samples(dead_times, model.sample_time)
        needed = self._whole + (self._fraction > 0)
        self.depths = np.array([needed[model.sources == cause].max() for cause in range(model.causes)], int)
        self._first = self._nx + np.cumsum(self.depths) - self.depths
        self.states = self._nx + int(self.depths.sum())

    def shift(self) -> Array:
        """The earlier values, a sample later."""
        rows = np.zeros((self.states - self._nx, self.states + self._model.causes))
        columns = [self._column(cause, age) for cause, depth in enumerate(self.depths) for age in range(depth)]
        rows[np.arange(len(rows)), columns] = 1
        return rows

    def state_at(self, share: float) -> Array:
        """x after that share of the sample."""
        rows = np.zeros((self._nx, self.states + self._model.causes))
        rows[:, : self._nx], whole_effect = self._flow(share)
        for fraction in np.unique(self._fraction):
            newer_effect = self._flow(max(share - fraction, 0))[1]
            for feed in np.flatnonzero(self._fraction == fraction):
                cause, age = self._model.sources[feed], self._whole[feed]
                rows[:, self._column(cause, age)] += newer_effect[:, feed]
                if fraction:
                    rows[:, self._column(cause, age + 1)] += whole_effect[:, feed] - newer_effect[:, feed]
        return rows

    def signals_at(self, share: float) -> Array:
        rows = self._model.tapped.C @ self.state_at(share)
        for feed, age in enumerate(self._whole + (share < self._fraction - 1e-9)):
            rows[:, self._column(self._model.sources[feed], age)] += self._model._direct[:, feed]
        return rows

    def _flow(self, share: float) -> tuple[Array, Array]:
        if not share:
            return np.eye(self._nx), np.zeros_like(self._model._driving)
        step = self._model.tapped.sampled(share * self._model.sample_time)
        return step.A, np.hstack([step.B, step.E])

    def _column(self, cause: int, age: int) -> int:
        return int(self._first[cause] + age - 1 if age else self.states + cause)


def linearise_delayed(plant: Plant, names: Sequence[str], sensed: bool = False) -> DelayedLinear:
    """At the nominal point. If `sensed`, the named signals that are measurements come as late as their sensors."""
    delays, nominal = plant.delays, plant.nominal
    causes = len(nominal.u) + len(nominal.d)
    late = dict(zip(plant.measurements.names, plant.measurements.dead_time * sensed, strict=True))
    return DelayedLinear(
        tapped=linearise(delays.dynamics if delays else plant.dynamics, delays.at_rest(nominal), names),
        sources=np.array([*range(causes), *delays.positions], int),
        dead_times=np.r_[np.zeros(causes), delays.dead_times(nominal.p)],
        lateness=np.array([late.get(name, 0.0) for name in names]),
        causes=causes,
        sample_time=plant.sample_time,
    )
