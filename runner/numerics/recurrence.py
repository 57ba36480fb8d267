"""The states of x(j + 1) = A x(j) + forcing(j) over a fixed number of steps."""

import casadi as ca
import numpy as np

from .symbolic import Array, Buffers, by_interval

_MOST_NONZEROS = 2000  # above this, BLAS gains more in a step than Python's loop costs


class Recurrence:
    def __init__(self, A: Array, steps: int) -> None:
        self._A, self._call = A, None
        if 0 < np.count_nonzero(A) <= _MOST_NONZEROS:
            x, forcing = (ca.MX.sym(name, len(A)) for name in ("x", "forcing"))
            step = ca.Function("step", [x, forcing], [ca.mac(ca.sparsify(ca.DM(A)), x, forcing)])
            self._call = Buffers(step.mapaccum(steps))

    def __call__(self, start: Array, forcing: Array) -> Array:
        """A row for the end of each step. The next call may overwrite them."""
        if call := self._call:
            call.inputs[0][:], call.inputs[1][:] = start, forcing.ravel()
            call.run()
            return by_interval(call.outputs[0], len(forcing))
        states = np.empty_like(forcing)
        for j, pushed in enumerate(forcing):
            start = states[j] = self._A @ start + pushed
        return states
