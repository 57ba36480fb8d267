"""The scenario tree of multi-stage MPC, numbered as do-mpc numbers it. A plain MPC's tree is a single path."""

import numpy as np


class Tree:
    """Each node of the first `depth` intervals has a child for each of the `branches`; later ones keep their branch.

    An *edge* is one interval on one branch, and a *scenario* is a path from the root to a leaf. The edges that leave a
    node share its input, so no input depends on a branch that has not yet shown itself.

    Each grid point has a row for each scenario, of which its nodes take the first. The arrays have an entry for each
    edge, and are in the order of the intervals.
    """

    def __init__(self, intervals: int, branches: int = 1, depth: int = 0) -> None:
        self.branches, self.depth, self.scenarios = branches, depth, branches**depth
        widths = branches ** np.minimum(np.arange(intervals + 1), depth)  # the nodes at each grid point
        self.probability = 1 / widths[1:]  # of an edge, for each interval
        self.interval = interval = np.repeat(np.arange(intervals), widths[1:])
        child = np.concatenate([np.arange(width) for width in widths[1:]])
        self.branch = child % branches

        def ancestor(point: np.ndarray | int) -> np.ndarray:
            """The node at that grid point on the way to each edge's end."""
            return child // (widths[interval + 1] // widths[point])

        self.start = interval * self.scenarios + ancestor(interval)  # the row of its first state and of its input
        self.own = interval * self.scenarios + child  # the row of its inner unknowns and slacks
        self.end = self.own + self.scenarios  # the row of its last state
        before = np.maximum(interval - 1, 0)
        self.previous = before * self.scenarios + ancestor(before)  # the row of the input before, if there is one
        self.first = ancestor(1)  # the row of the first edge on its way
        self.is_eldest = np.append(True, np.diff(self.start) > 0)  # among the edges that share its input
        # For each scenario, its edges.
        self.paths = np.searchsorted(interval, np.arange(intervals)) + (
            np.arange(self.scenarios)[:, None] // (self.scenarios // widths[1:])
        )

    def __len__(self) -> int:
        return len(self.interval)
