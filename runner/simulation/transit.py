"""What is on its way through a dead time: commands to the actuators, and true values to the sensors."""

from heapq import heapify, heappop, heappush, heapreplace
from itertools import count

import numpy as np

from .drive import Drive


class LateCommands:
    """Actuator j gets the value of input `feeds[j]`, `waits[j]` after it was sent. `next` is the next arrival."""

    def __init__(self, drive: Drive, feeds: np.ndarray, waits: np.ndarray) -> None:
        self._drive, self._feeds, self._waits = drive, feeds, waits.tolist()
        self._sent = drive.target.copy()
        self._queue: list[tuple[float, int, int, float]] = []  # arrival, order of sending, actuator, value
        self._order = count()
        self.next = np.inf

    def send(self, time: float, inputs: np.ndarray) -> None:
        values = inputs[self._feeds]
        for j in np.flatnonzero(values != self._sent).tolist():
            heappush(self._queue, (time + self._waits[j], next(self._order), j, values[j]))
        self._sent = values

    def deliver(self, time: float) -> None:
        """Hand the drive whatever arrives by then."""
        queue, target = self._queue, self._drive.target.copy()
        while queue and queue[0][0] <= time:
            _, _, j, value = heappop(queue)
            target[j] = value
        self._drive.aim(target)
        self.next = queue[0][0] if queue else np.inf


class LateReadings:
    """The true values that late sensors report. `next` is the next time at which one has to be taken.

    `strides` are the samples from one reading of each sensor to its next.
    """

    def __init__(self, dead_times: np.ndarray, strides: np.ndarray, sample_time: float, samples: int) -> None:
        self._dead_times, self._strides, self._sample_time = dead_times.tolist(), strides.tolist(), sample_time
        self._late = dead_times > 0
        self._values = np.empty((samples, len(dead_times)))
        # For each sensor: when its next value is taken, and the sample that reports it.
        self._queue = [self._due(i, 0) for i in np.flatnonzero(self._late).tolist()]
        heapify(self._queue)
        self.next = self._queue[0][0]

    def take(self, time: float, true: np.ndarray) -> None:
        """`true` holds for every time up to this one that has not been taken yet."""
        while self.next <= time:
            _, i, sample = self._queue[0]
            self._values[sample : sample + self._strides[i], i] = true[i]
            heapreplace(self._queue, self._due(i, sample + self._strides[i]))
            self.next = self._queue[0][0]

    def at(self, sample: int, true: np.ndarray) -> np.ndarray:
        return np.where(self._late, self._values[sample], true)

    def _due(self, sensor: int, sample: int) -> tuple[float, int, int]:
        is_read = sample < len(self._values)
        return (sample * self._sample_time - self._dead_times[sensor] if is_read else np.inf), sensor, sample
