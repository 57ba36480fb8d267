"""An FMU that integrates itself. Over each of its steps, it is given the means of what acts on it."""

from ...base.errors import PlantFault
from ...base.warnings import warn
from .feed import Feed
from .instance import Instance, Port

_SAME_INSTANT = 1e-7  # of a step


class CoSimulation:
    """All times are the FMU's. If it takes no step but `step`, it waits until a whole one is due."""

    def __init__(self, instance: Instance, feed: Feed, time: float, step: float) -> None:
        self._instance, self._feed, self._port, self._step = instance, feed, Port(instance, feed.bound), step
        self._time = self._fed_until = time
        self._integral = 0 * feed.at(0.0)  # from `_time` to `_fed_until`

    def advance(self, until: float) -> None:
        start, margin, is_fixed = self._fed_until, _SAME_INSTANT * self._step, self._instance.description.has_fixed_step
        while self._fed_until < until - margin:
            whole = self._time + self._step
            stop = until if whole > until - margin else whole
            length = stop - self._fed_until
            self._integral = self._integral + self._feed.mean(self._fed_until - start, length) * length
            self._fed_until = stop
            if is_fixed and stop < whole - margin:
                warn(
                    "fmu_fixed_step",
                    f"{self._instance.name} takes steps of one length only, and a dead time or an event falls within "
                    "one. Inputs are averaged over that step, and a late sensor reads its start. Lower plant.fmu.step.",
                )
                return
            self._port.set(self._integral / (stop - self._time))
            answer = self._instance.fmu.doStep(self._time, self._step if is_fixed else stop - self._time)
            if answer and answer[1]:  # FMI 2 fails the step instead
                raise PlantFault(f"{self._instance.name} ended its simulation")
            self._time, self._integral = stop, 0 * self._integral
