"""An FMU that gives its equations. LSODA integrates them from event to event, under the drive as it really moves.

FMPy's wrapper of CVODE is not used: it steps beyond the time that it is given, and loses whatever a callback raises,
such as a failed call or Ctrl-C.
"""

import math
from collections.abc import Callable
from ctypes import POINTER, c_double
from itertools import compress

import numpy as np

from ...base.errors import PlantFault
from .feed import Feed
from .instance import Instance, Port

_SAME_INSTANT = 1e-9  # of the longest step
_MOST_EVENTS = 2_000  # in one stretch
_MOST_ITERATIONS = 1_000  # of one event
_MOST_STEPS = 100_000  # between two events, beyond those that the longest step calls for
_SMALL = 0.01  # of a state's nominal size: below it, the absolute error counts


class _Buffer:
    """An array that the FMU fills or reads."""

    def __init__(self, size: int) -> None:
        self.values = np.zeros(size)
        self._arguments = self.values.ctypes.data_as(POINTER(c_double)), size

    def through(self, function: Callable[..., object]) -> np.ndarray:
        if self.values.size:
            function(*self._arguments)
        return self.values.copy()


class ModelExchange:
    """All times are the FMU's. Between calls it is in continuous-time mode."""

    def __init__(self, instance: Instance, feed: Feed, time: float, step: float, tolerance: float) -> None:
        self._instance, self._fmu, self._feed = instance, instance.fmu, feed
        self._time, self._step, self._tolerance = time, step, tolerance
        self._start = time  # the drive's present
        # Discrete inputs and parameters change only in an event, so they are held at their means.
        self._flows = np.array([each.variable.variability == "continuous" for each in feed.bound])
        self._all, self._flowing = Port(instance, feed.bound), Port(instance, list(compress(feed.bound, self._flows)))
        self._given, self._is_steady = feed.at(0.0).copy(), True
        self._states, self._rates = _Buffer(instance.description.states), _Buffer(instance.description.states)
        self._indicators = _Buffer(instance.description.indicators)
        self._get_rates = self._fmu.getDerivatives if instance.is_fmi2 else self._fmu.getContinuousStateDerivatives
        self._finish_event()

    def follow(self) -> None:
        """Hand the FMU whatever has jumped."""
        self._jump_to(self._feed.at(0.0))

    def advance(self, until: float) -> None:
        feed, margin = self._feed, _SAME_INSTANT * self._step
        self._jump_to(np.where(self._flows, feed.at(0.0), feed.mean(0.0, max(until - self._time, margin))))
        self._start, self._is_steady = self._time, feed.is_steady
        for _ in range(_MOST_EVENTS):
            if self._time >= until - margin:
                return
            is_event = self._integrate(self._next_event if self._next_event <= until + margin else until)
            if is_event or self._time >= self._next_event:
                self._fmu.enterEventMode()
                self._finish_event()
        raise PlantFault(f"{self._instance.name} has more than {_MOST_EVENTS:,} events in one sample, so it chatters")

    def _jump_to(self, values: np.ndarray) -> None:
        if not np.array_equal(values, self._given):
            self._fmu.enterEventMode()
            self._all.set(values)
            self._given = values.copy()
            self._finish_event()

    def _finish_event(self) -> None:
        fmu = self._fmu
        update = fmu.newDiscreteStates if self._instance.is_fmi2 else fmu.updateDiscreteStates
        for _ in range(_MOST_ITERATIONS):
            goes_on, has_ended, _, _, is_timed, next_event = update()
            self._check(has_ended)
            if not goes_on:
                break
        else:
            raise PlantFault(f"an event of {self._instance.name} does not settle")
        fmu.enterContinuousTimeMode()
        self._next_event = next_event if is_timed else math.inf
        self._x = self._states.through(fmu.getContinuousStates)
        sizes = np.abs(self._states.through(fmu.getNominalsOfContinuousStates))
        self._sizes = np.where(sizes > 0, sizes, 1.0)

    def _check(self, has_ended: bool) -> None:
        if has_ended:
            raise PlantFault(f"{self._instance.name} ended its simulation")

    def _integrate(self, stop: float) -> bool:
        """Up to `stop`, or to an event before it. Returns whether there is one."""
        from scipy.integrate import LSODA

        begin, count = self._time, len(self._x)
        if stop - begin <= _SAME_INSTANT * self._step:
            self._time = max(stop, begin)
            self._place(self._time, self._x)
            return False

        # The solver counts from `begin`, where times are finest. It gets one idle state, as the FMU may have none.
        def rates(time: float, x: np.ndarray) -> np.ndarray:
            self._place(begin + time, x[:count])
            return np.append(self._rates.through(self._get_rates), 0.0)

        def has_crossed(time: float, x: np.ndarray) -> bool:
            self._place(begin + time, x[:count])
            return bool((self._domains() != domains).any())

        self._place(begin, self._x)
        domains = self._domains()
        options = {"rtol": self._tolerance, "atol": self._tolerance * _SMALL * np.append(self._sizes, 1.0)}
        solver = LSODA(rates, 0.0, np.append(self._x, 0.0), stop - begin, max_step=self._step, **options)
        for _ in range(_MOST_STEPS + int((stop - begin) / self._step)):
            solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y).all():
                break
            time, x = solver.t, solver.y
            if is_crossing := has_crossed(time, x):
                course, before = solver.dense_output(), solver.t_old
                while time - before > 1e-4 * _SAME_INSTANT * self._step and before < (before + time) / 2 < time:
                    middle = (before + time) / 2
                    before, time = (before, middle) if has_crossed(middle, course(middle)) else (middle, time)
                x = x if time == solver.t else course(time)
            self._time, self._x = stop if time == stop - begin else begin + time, x[:count].copy()
            self._place(self._time, self._x)
            wants_event, has_ended = self._fmu.completedIntegratorStep()
            self._check(has_ended)
            if is_crossing or wants_event or solver.status == "finished":
                return is_crossing or wants_event
        raise PlantFault(f"the equations of {self._instance.name} cannot be integrated further")

    def _place(self, time: float, x: np.ndarray) -> None:
        self._fmu.setTime(time)
        if not self._is_steady:
            self._given[self._flows] = self._feed.at(time - self._start)[self._flows]
            self._flowing.set(self._given[self._flows])
        self._states.values[...] = x
        self._states.through(self._fmu.setContinuousStates)

    def _domains(self) -> np.ndarray:
        return self._indicators.through(self._fmu.getEventIndicators) > 0
