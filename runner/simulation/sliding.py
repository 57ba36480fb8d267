"""Switches that a plant may slide along, such as dry friction or an ideal thermostat.

Where the rates on both sides of a switch point towards it, no step is short enough. With a ramp as narrow as the
tolerance in place of the jump, a stiff integrator finds the mixture of both sides that keeps the plant on the switch.
"""

from dataclasses import replace
from functools import lru_cache, partial

import casadi as ca
import numpy as np

from ..model.dynamics import Dynamics
from ..numerics.switches import BRANCHES, Branches, Formula, Graph
from ..numerics.symbolic import column
from .truth import TrueModel

NARROWEST_RAMP = 1e-10  # the integrator has to resolve it
_JUMPS = {operation: BRANCHES[operation] for operation in (ca.OP_SIGN, ca.OP_COPYSIGN, ca.OP_LT, ca.OP_LE)}
# The same on 0 and 1, and continuous in between.
_LOGIC: dict[int, Formula] = {
    ca.OP_NOT: lambda a: 1 - a,
    ca.OP_AND: lambda a, b: a * b,
    ca.OP_OR: lambda a, b: a + b - a * b,
    ca.OP_IF_ELSE_ZERO: lambda share, value: ca.if_else(share, share * value, 0),
}
_TRUTH_VALUES = (ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_NOT, ca.OP_AND, ca.OP_OR)


@lru_cache(maxsize=32)
def switch_gaps(model: TrueModel) -> ca.Function:
    """(x, z, u, d, p) -> for each jump of the equations that depends on x or z, a value whose sign tells the side."""
    symbols = model.dynamics.symbols()
    gaps = _gaps(Graph(symbols, column(model.dynamics.equations(*symbols))))
    return ca.Function("gaps", list(symbols), [column(gaps.values())])


def switching_variables(model: TrueModel) -> list[str]:
    """The states and algebraic variables on which the equations switch."""
    gaps = switch_gaps(model)
    return [model.dynamics.names[kind][i] for kind in (0, 1) for i in sorted(set(gaps.jac_sparsity(0, kind).get_col()))]


@lru_cache(maxsize=8)
def with_ramps(model: TrueModel, tolerance: float) -> TrueModel:
    """The model with a ramp for each jump, which the variables cross within `tolerance` of their sizes."""
    dynamics = model.dynamics
    symbols = dynamics.symbols()
    rhs, alg, expressions = dynamics.at(*symbols)
    graph = Graph(symbols, column([rhs, alg, *expressions.values()]))
    variables, sizes = column(symbols[:2]), np.r_[model.state_sizes, model.algebraic_sizes]

    formulas: dict[int, Formula] = {}
    for place, gap in _gaps(graph).items():
        width = tolerance * ca.fabs(ca.jacobian(gap, variables)) @ (sizes + ca.fabs(variables))
        formulas[place] = partial(_ramp, _JUMPS[graph.operations[place]], width + 1e-100)
    for place in graph.places(_LOGIC):
        operation, operands = graph.operations[place], graph.operands(place)
        conditions = operands[:1] if operation == ca.OP_IF_ELSE_ZERO else operands
        if all(condition.op() in _TRUTH_VALUES for condition in conditions):
            formulas[place] = _LOGIC[operation]

    edges = np.cumsum([0, rhs.numel(), alg.numel(), len(expressions)]).tolist()
    rhs, alg, values = ca.vertsplit(graph.rewritten(formulas), edges)
    ramped = Dynamics.of(dynamics.names, symbols, rhs, alg, dict(zip(expressions, values.elements(), strict=True)))
    return replace(model, delays=model.delays.with_dynamics(ramped))


def _gaps(graph: Graph) -> dict[int, ca.SX]:
    variables = column(graph.symbols[:2])
    gaps = {place: _JUMPS[graph.operations[place]].gap(*graph.operands(place)) for place in graph.places(_JUMPS)}
    return {place: gap for place, gap in gaps.items() if ca.depends_on(gap, variables)}


def _ramp(jump: Branches, width: ca.SX, *operands: ca.SX) -> ca.SX:
    share = 0.5 + jump.gap(*operands) / width
    share = ca.if_else(share < 0, 0, ca.if_else(share > 1, 1, share))  # not fmin and fmax, which would hide a NaN
    return share * jump.above(*operands) + (1 - share) * jump.below(*operands)
