"""The path from one input to one output: a low-order transfer function with dead time, and its exact response.

An input that is held between rows is a sum of steps. The response to it is a combination of the delayed input, its
integral, and for each pole p the sum of size * exp(p * age) over the steps so far. That sum follows a recursion from
step to step, so the response is exact at any times and for any dead time, with no resampling.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from ..numerics.symbolic import Array

_APART = 1e-5  # the least relative distance of two poles. The response moves by its square.
_FADED = -200.0  # an exponent below which nothing is left; far lower ones are slow to evaluate


class Form(NamedTuple):
    lags: int
    integrates: bool = False
    zero: bool = False

    @property
    def direct(self) -> bool:
        """Whether the output jumps with the delayed input. Samples then cannot show a fraction of the dead time."""
        return self.lags + self.integrates == self.zero

    @property
    def size(self) -> int:
        """The number of parameters that it is charged for when structures are compared.

        The dead time counts three times, since it is the best of many. An integrator with a zero pays for its initial
        slope too, as it could otherwise pass for a lag and absorb a drift.
        """
        return 4 + self.lags + self.zero + (self.integrates and self.zero)

    @property
    def title(self) -> str:
        if self.integrates:
            return "integrating" + ("", " with a lag", " with a lag and a zero")[self.lags + self.zero]
        return ("gain", "first order", "second order")[self.lags] + (" with a zero" if self.zero else "")


@dataclass(frozen=True)
class Moves:
    """An input as steps away from its first value. The first step is at time 0, and has size 0 for a recorded input."""

    times: Array
    sizes: Array
    levels: Array
    integrals: Array  # up to each step
    slack: float  # a reading sees a jump that comes at most this much later
    read_before: bool  # whether a reading precedes its row's inputs, and so misses a jump with no dead time

    @classmethod
    def of(cls, time: Array, values: Array, slack: float = 0.0, read_before: bool = False) -> "Moves":
        sizes = np.diff(values, prepend=values[0])
        kept = np.union1d([0], np.flatnonzero(sizes))
        times, levels = time[kept], np.cumsum(sizes[kept])
        integrals = np.concatenate([[0], np.cumsum(levels[:-1] * np.diff(times))])
        return cls(times, sizes[kept], levels, integrals, slack, read_before)

    def fading(self, pole: complex) -> Array:
        """Just after each step, the sum of size * exp(pole * age) over the steps so far."""
        bands = np.ones((2, len(self.times)), type(pole), order="F")
        bands[1, :-1] = -_decay(pole, np.diff(self.times))
        solve = get_lapack_funcs("tbtrs", (bands,))
        return solve(bands, self.sizes.astype(bands.dtype), uplo="L", diag="U")[0]


@dataclass(frozen=True)
class Path:
    """(b0 + b1 s) exp(-dead_time s) / denominator, without b0 and b1, in which the response is linear.

    The denominator is 1, lag s + 1, or lag² s² + 2 damping lag s + 1; times s if the form integrates.
    """

    input: int
    form: Form
    dead_time: float
    lag: float = 0.0
    damping: float = 1.0

    @property
    def poles(self) -> list[complex]:
        """Without that of an integrator. Of a complex pair, only one."""
        if self.form.lags < 2:
            return [-1 / float(self.lag)] if self.form.lags else []
        excess = self.damping**2 - 1
        if excess < -(_APART**2):
            return [complex(-self.damping, np.sqrt(-excess)) / self.lag]
        ratio = max(self.damping, 1) + max(np.sqrt(max(excess, 0)), _APART)
        return [float(-1 / ratio / self.lag), float(-ratio / self.lag)]

    def responses(self, moves: Moves, time: Array) -> Array:
        """A row for b0, and one for b1 if there is a zero: the output at `time`, from rest, for a coefficient of 1."""
        delayed = time - self.dead_time
        slack = (-moves.slack if moves.read_before and not self.dead_time else moves.slack) if self.form.direct else 0
        firsts = np.searchsorted(delayed, moves.times[1:] - slack)
        last = np.bincount(firsts, minlength=len(time) + 1)[:-1].cumsum()  # the latest step that has arrived
        age = np.maximum(delayed - moves.times[last], 0)
        level, poles = moves.levels[last], self.poles
        fading = [moves.fading(pole)[last] * _decay(pole, age) for pole in poles]
        if self.form.lags == 0:
            rows = [level]
        elif self.form.lags == 1:
            rows = [level - fading[0], fading[0] / self.lag]
        elif len(poles) == 1:
            swing = fading[0].imag / poles[0].imag
            rows = [level - fading[0].real + poles[0].real * swing, swing / self.lag**2]
        else:
            swing = (fading[0] - fading[1]) / (poles[0] - poles[1])
            rows = [level - fading[0] + poles[0] * swing, swing / self.lag**2]
        if self.form.integrates:
            rows = [moves.integrals[last] + level * age - self.lag * rows[0], rows[0]]
        return np.array(rows[: 1 + self.form.zero])

    def step_responses(self, time: Array) -> Array:
        """As `responses`, to a unit step at time 0."""
        step = Moves(np.zeros(1), np.ones(1), np.ones(1), np.zeros(1), 0.0, False)
        return self.responses(step, time) * (time >= self.dead_time)

    def transients(self, time: Array, slack: float) -> Array:
        """Rows that span what is left of the time before a record: a state, and an input still in the dead time."""
        late = np.maximum(time - self.dead_time, 0)
        rows = []
        for pole in self.poles:
            for mode in (_decay(pole, time), _decay(pole, late)):
                rows += [mode.real, mode.imag] if isinstance(pole, complex) else [mode]
        if self.form.integrates:
            rows.append(np.minimum(time - self.dead_time, 0))
        if self.form.direct:
            rows.append(1.0 * (time < self.dead_time - slack))
        return np.array(rows)


def _decay(pole: complex, age: Array) -> Array:
    return np.exp(pole * np.minimum(age, _FADED / pole.real))
