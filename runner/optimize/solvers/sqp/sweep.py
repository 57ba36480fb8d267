"""A function of one stage, run over the horizon in pieces whose code does not depend on the horizon's length."""

from collections.abc import Sequence
from itertools import accumulate

import casadi as ca

_PIECE = 10  # stages in one call; a call costs about as much as a small stage


class Sweep:
    """The first argument and result of `stage` are carried from stage to stage. The others have a column for each."""

    def __init__(self, stage: ca.Function, backward: bool = False) -> None:
        self._backward = backward
        arguments = [ca.MX.sym(f"i{i}", stage.size1_in(i), _PIECE if i else 1) for i in range(stage.n_in())]
        piece = ca.Function(f"{stage.name()}_piece", arguments, self._chain([stage] * _PIECE, arguments))
        self._stage, self._piece = stage, piece.expand()

    def __call__(self, *arguments: ca.MX) -> list[ca.MX]:
        pieces, stages = divmod(arguments[1].size2(), _PIECE)
        return self._chain([self._piece] * pieces + [self._stage] * stages, arguments)

    def _chain(self, functions: list[ca.Function], arguments: Sequence[ca.MX]) -> list[ca.MX]:
        carried, *wide = arguments
        edges = [0, *accumulate(function.size2_in(1) for function in functions)]
        parts = [ca.horzsplit(argument, edges) for argument in wide]
        results = {}
        for i in sorted(range(len(functions)), reverse=self._backward):
            carried, *results[i] = functions[i].call([carried, *(part[i] for part in parts)])
        return [carried, *(ca.horzcat(*columns) for columns in zip(*map(results.get, sorted(results)), strict=True))]
