"""Keeping to the clock."""

import time

_NAP = 0.2  # s. A signal that reaches another thread does not end a sleep.


class Pace:
    """Samples `interval` seconds apart, from the moment at which it is made.

    After an overrun the next sample is due a whole interval later. Catching up would give the controller samples in
    which the plant has had no time to answer.
    """

    def __init__(self, interval: float) -> None:
        self._interval, self._due = interval, time.perf_counter()

    def wait(self) -> float:
        """Until the next sample. Returns the seconds by which it is late, or 0 if it is on time."""
        self._due += self._interval
        was_busy = time.perf_counter() > self._due
        while (left := self._due - time.perf_counter()) > 0:
            time.sleep(min(left, _NAP))
        if not was_busy and -left < self._interval / 2:  # beyond that, the computer was away
            return 0.0
        self._due -= left
        return -left
