"""Discrete linear systems as plain matrices: the linear forms of controllers and estimators, and their loops."""

from typing import NamedTuple, Self

import numpy as np

from .symbolic import Array


class StateSpace(NamedTuple):
    """s⁺ = A s + B v, and the answer is C s + D v, once in each sample."""

    A: Array
    B: Array
    C: Array
    D: Array

    @classmethod
    def static(cls, gain: Array) -> Self:
        """A system with no memory."""
        rows, columns = gain.shape
        return cls(np.zeros((0, 0)), np.zeros((0, columns)), np.zeros((rows, 0)), gain)
