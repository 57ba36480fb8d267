"""Ending a zigzag between two corners of the QP.

With an l1 cost the QP has no curvature in the moves, so its answer is a corner even where the optimum lies on an edge.
A cost on the step stands in for the model's curvature. The last two steps tell how much (Barzilai and Borwein, 1988).
"""

import numpy as np

from ..interval import Interval, Iterate
from .iteration import CompiledIteration

_FIRST_DAMPING = 1e-3
_MOST_CHANGE = 8.0  # of the damping, from one step to the next


def by_damped_steps(
    iteration: CompiledIteration, interval: Interval, iterate: Iterate, tolerance: float, most_steps: int
) -> tuple[Iterate | None, int]:
    """The optimum for the loaded data, if it is reached, and the steps that were taken."""
    damping, last_damping, last = _FIRST_DAMPING, 0.0, None
    for steps in range(1, most_steps + 1):
        iteration.linearise(iterate)
        if (stepped := iteration.step(damping=damping)) is None:
            return None, steps
        moves = (stepped[0].table - iterate.table)[:, interval.u] / interval.sizes[interval.u]
        iterate, size = stepped
        if size <= tolerance:
            return iterate, steps
        curvature = damping
        if last is not None and last.any():
            repeated = np.vdot(moves, last) / np.vdot(last, last)
            is_cornered = repeated < -0.9
            curvature = np.inf if is_cornered else last_damping - damping * repeated
        last, last_damping = moves, damping
        damping = min(max(curvature, damping / _MOST_CHANGE), damping * _MOST_CHANGE)
    return None, most_steps
