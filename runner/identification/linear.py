"""Linear least squares on a few long rows, by way of their Gram matrix."""

import numpy as np

from ..numerics.symbolic import Array


def unit_rows(rows: Array) -> Array:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(lengths > 0, lengths, 1)


def inverse_gram(rows: Array) -> Array:
    """The pseudo-inverse of rows @ rows.T, whatever the rows' units."""
    gram = rows @ rows.T
    lengths = np.sqrt(np.diag(gram))
    scale = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
    values, vectors = np.linalg.eigh(gram * scale * scale[:, None])
    seen = values > 1e-11
    vectors = vectors[:, seen] * scale[:, None]
    return (vectors / values[seen]) @ vectors.T


def orthonormal(rows: Array) -> Array:
    """Orthonormal rows that span the same space."""
    unit = unit_rows(rows)
    values, vectors = np.linalg.eigh(unit @ unit.T)
    seen = values > 1e-9
    return (vectors[:, seen] / np.sqrt(values[seen])).T @ unit
