"""Eliminating an interval's inner unknowns from its linearised equations, for all intervals at once.

    0 = G_w dw + G_r r          dv = v_w dw + v_r r          so          dv = (v_r - v_w G_w⁻¹ G_r) r

The algebraic variables of one collocation point depend on no other point's. They go first, block by block, which
leaves a much smaller dense system.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ...errors import SolveFailure
from ...symbolic import Array

_SMALLEST_BLOCK = 32  # for smaller ones NumPy's overhead outweighs the saving
_LARGEST_DENSE = 500
SINGULAR = "singular model Jacobian"


class _Part:
    """Some rows and columns of the matrix, as dense arrays filled from its nonzeros."""

    def __init__(self, numbered: sparse.csr_array, rows: Array, columns: Array, count: int) -> None:
        part = numbered[rows][:, columns].tocoo()
        self._source, self._place = part.data - 1, part.row * len(columns) + part.col
        self.values = np.zeros((count, len(rows), len(columns)))

    def fill(self, nonzeros: Array) -> Array:
        self.values.reshape(len(nonzeros), -1)[:, self._place] = nonzeros[:, self._source]
        return self.values


@dataclass
class _Block:
    rows: Array
    columns: Array
    other_rows: Array  # those that the block's unknowns appear in, numbered as in the remaining system
    other_columns: Array
    pivot: _Part
    right: _Part
    below: _Part
    solved: Array


class Elimination:
    """`rows` and `columns` locate the nonzeros of [[G_w, G_r], [v_w, v_r]]; `early` marks what may go first."""

    def __init__(self, rows: Array, columns: Array, shape: tuple[int, int], early: Array, count: int) -> None:
        self._inner = inner = len(early)
        numbered = sparse.csr_array((np.arange(1, len(rows) + 1), (rows, columns)), shape=shape)
        groups = _independent_blocks(numbered, np.flatnonzero(early))
        kept_rows = np.setdiff1d(np.arange(shape[0]), [row for group, _ in groups for row in group])
        kept_columns = np.setdiff1d(np.arange(shape[1]), [column for _, group in groups for column in group])
        self._kept_rows, self._kept_columns = kept_rows[kept_rows < inner], kept_columns[kept_columns < inner]
        self._rest = _Part(numbered, kept_rows, kept_columns, count)
        self._blocks = []
        for own_rows, own_columns in groups:
            other_rows = np.unique(numbered[kept_rows][:, own_columns].tocoo().row)
            other_columns = np.unique(numbered[own_rows][:, kept_columns].tocoo().col)
            pivot = _Part(numbered, own_rows, own_columns, count)
            right = _Part(numbered, own_rows, kept_columns[other_columns], count)
            below = _Part(numbered, kept_rows[other_rows], own_columns, count)
            self._blocks.append(
                _Block(own_rows, own_columns, other_rows, other_columns, pivot, right, below, right.values)
            )

    def reduce(self, nonzeros: Array) -> Array:
        """dv/dr of each interval, from a row of nonzeros for each."""
        if self._blocks:
            self._rest.values.fill(0)
        rest, size = self._rest.fill(nonzeros), len(self._kept_rows)
        for block in self._blocks:
            block.solved = _solve(block.pivot.fill(nonzeros), block.right.fill(nonzeros))
            rest[:, block.other_rows[:, None], block.other_columns] -= block.below.fill(nonzeros) @ block.solved
        self._solved = _solve(rest[:, :size, :size], rest[:, :size, size:])
        return rest[:, size:, size:] - rest[:, size:, :size] @ self._solved

    def expand(self, r: Array) -> Array:
        """dw for the columns of each interval's `r`."""
        kept = -(self._solved @ r)
        if not self._blocks:
            return kept
        known = np.concatenate([kept, r], axis=1)
        dw = np.empty((len(r), self._inner, r.shape[2]))
        dw[:, self._kept_columns] = kept
        for block in self._blocks:
            dw[:, block.columns] = -(block.solved @ known[:, block.other_columns])
        return dw

    def multipliers(self, seeds: Array) -> Array:
        """The multipliers of G that make seeds·v + multipliers·G stationary in w, a row for each interval."""
        size, rest, seeds = len(self._kept_rows), self._rest.values.mT, seeds[:, :, None]
        kept = -_solve(rest[:, :size, :size], rest[:, :size, size:] @ seeds)
        known = np.concatenate([kept, seeds], axis=1)
        result = np.empty((len(seeds), self._inner, 1))
        result[:, self._kept_rows] = kept
        for block in self._blocks:
            result[:, block.rows] = -_solve(block.pivot.values.mT, block.below.values.mT @ known[:, block.other_rows])
        return result[:, :, 0]


def _independent_blocks(matrix: sparse.csr_array, rows: Array) -> list[tuple[Array, Array]]:
    """Square blocks that share no nonzero, among these rows and the same columns. Small ones are joined."""
    if len(rows) < _SMALLEST_BLOCK:
        return []
    part = matrix[rows][:, rows]
    count, labels = connected_components(sparse.block_array([[None, part], [part.T, None]]), directed=False)
    row_labels, column_labels = labels[: len(rows)], labels[len(rows) :]
    sizes = np.bincount(row_labels, minlength=count)
    if not np.array_equal(sizes, np.bincount(column_labels, minlength=count)):
        return []
    group = (np.cumsum(sizes) - sizes) // _SMALLEST_BLOCK
    return [(rows[group[row_labels] == i], rows[group[column_labels] == i]) for i in np.unique(group)]


def _solve(matrices: Array, right: Array) -> Array:
    try:
        if matrices.shape[1] <= _LARGEST_DENSE or np.count_nonzero(matrices[0]) > matrices[0].size / 20:
            return np.linalg.solve(matrices, right)
        return np.stack([splu(sparse.csc_array(a)).solve(b) for a, b in zip(matrices, right, strict=True)])
    except (np.linalg.LinAlgError, RuntimeError):
        raise SolveFailure(SINGULAR) from None
