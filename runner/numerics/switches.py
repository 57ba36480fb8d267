"""The operations of a CasADi expression at which its derivative misleads, and the expression with others for them.

On a kink CasADi takes the mean of the two slopes (fmax, fabs) or the branch that the tie selects (if_else). A
rounding has the slope 0 everywhere, and a length has none at the origin.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import casadi as ca

Formula = Callable[..., ca.SX]  # of an operation's operands


class Branches(NamedTuple):
    """An operation that is `above` where its `gap` is positive, and `below` where it is negative."""

    gap: Formula
    above: Formula
    below: Formula


def _constant(value: float) -> Formula:
    return lambda *_: ca.SX(value)


BRANCHES = {
    ca.OP_FMAX: Branches(ca.minus, lambda a, b: a, lambda a, b: b),
    ca.OP_FMIN: Branches(ca.minus, lambda a, b: b, lambda a, b: a),
    ca.OP_FABS: Branches(lambda a: a, lambda a: a, lambda a: -a),
    ca.OP_SIGN: Branches(lambda a: a, _constant(1), _constant(-1)),
    ca.OP_COPYSIGN: Branches(lambda a, b: b, lambda a, b: ca.fabs(a), lambda a, b: -ca.fabs(a)),
    ca.OP_LT: Branches(ca.minus, _constant(0), _constant(1)),
    ca.OP_LE: Branches(ca.minus, _constant(0), _constant(1)),
    ca.OP_EQ: Branches(ca.minus, _constant(0), _constant(0)),
    ca.OP_NE: Branches(ca.minus, _constant(1), _constant(1)),
}
# Each rounding's mean over a quantum. The last two round in a - fmod(a, b).
UNROUNDED: dict[int, Formula] = {
    ca.OP_FLOOR: lambda a: a - 0.5,
    ca.OP_CEIL: lambda a: a + 0.5,
    ca.OP_FMOD: lambda a, b: ca.sign(a) * ca.fabs(b) / 2,
    ca.OP_REMAINDER: _constant(0),
}
# What each root is taken of.
RADICANDS: dict[int, Formula] = {ca.OP_SQRT: lambda a: a, ca.OP_HYPOT: lambda a, b: a**2 + b**2}
_JUMPS = dict.fromkeys([*BRANCHES, *UNROUNDED, ca.OP_NOT, ca.OP_AND, ca.OP_OR])


def applied(operation: int, *operands: ca.SX) -> ca.SX:
    return ca.SX.unary(operation, *operands) if len(operands) == 1 else ca.SX.binary(operation, *operands)


class Graph:
    """A dense column as a list of operations. An operation is known by its place in that list."""

    def __init__(self, symbols: Sequence[ca.SX], results: ca.SX) -> None:
        self.symbols, self.results = list(symbols), results
        self._function = ca.Function("graph", self.symbols, [results])
        self.operations = list(map(self._function.instruction_id, range(self._function.n_instructions())))
        self._nodes = self._function.instructions_sx()

    def places(self, operations: Mapping[int, object]) -> list[int]:
        return [place for place, operation in enumerate(self.operations) if operation in operations]

    def operands(self, place: int) -> list[ca.SX]:
        node = self._nodes[place]
        return [node.dep(i) for i in range(node.n_dep())]

    def rewritten(self, formulas: Mapping[int, Formula]) -> ca.SX:
        """The results, with these formulas in the place of some operations."""
        function, results = self._function, ca.SX.zeros(self.results.numel())
        work: dict[int, ca.SX] = {}
        for place, operation in enumerate(self.operations):
            sources, targets = function.instruction_input(place), function.instruction_output(place)
            if operation == ca.OP_INPUT:
                work[targets[0]] = self.symbols[sources[0]][sources[1]]
            elif operation == ca.OP_CONST:
                work[targets[0]] = self._nodes[place]
            elif operation == ca.OP_OUTPUT:
                results[targets[1]] = work[sources[0]]
            elif operation == ca.OP_CALL:
                called = _called(self._nodes[place].which_function(), [work[source] for source in sources])
                work.update(zip(targets, called, strict=True))
            else:
                operands = [work[source] for source in sources]
                work[targets[0]] = formulas[place](*operands) if place in formulas else applied(operation, *operands)
        return results


def is_affine(results: ca.SX, variables: ca.SX, constants: ca.SX) -> bool:
    """CasADi goes by the slopes, and those of a relay or a staircase are constant too."""
    if not ca.is_linear(results, variables):
        return False
    graph = Graph([variables, constants], results)
    switched = [operand for place in graph.places(_JUMPS) for operand in graph.operands(place)]
    return not (switched and ca.depends_on(ca.vertcat(*switched), variables))


def _called(function: ca.Function, nonzeros: list[ca.SX]) -> list[ca.SX]:
    """The nonzeros of a function's outputs, from those of its inputs."""
    left = iter(nonzeros)
    patterns = map(function.sparsity_in, range(function.n_in()))
    arguments = [ca.SX(each, ca.vertcat(ca.SX(0, 1), *(next(left) for _ in range(each.nnz())))) for each in patterns]
    return [value for result in function.call(arguments) for value in result.nonzeros()]
