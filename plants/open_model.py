"""Models written as they are derived: 0 = f(dx/dt, x, z, u, d, p), with no derivative solved for."""

from collections.abc import Iterable

import casadi as ca
import numpy as np

from .large_model import LargeModel

_MOST_NAMES_LISTED = 24


class OpenModel(LargeModel):
    """A do-mpc model whose derivatives are algebraic variables, named NAME_dot.

    Declare variables with `set_variable`, get a state's derivative with `dt`, state each equation with
    `set_equation`, and finish with `setup`. There must be one equation for each state and algebraic variable.
    """

    def __init__(self) -> None:
        super().__init__()
        self._rates: dict[str, ca.SX] = {}
        self._residuals: dict[str, ca.SX] = {}

    def dt(self, state: ca.SX) -> ca.SX:
        """The time derivative of a state, or of any expression of states and parameters."""
        state = ca.SX(state)
        others = [name for kind in (self._z, self._u, self._tvp) for name in _occurring(kind, state)]
        names = _occurring(self._x, state)
        if others or not names:
            culprit = f"depends on {_listed(others)}" if others else "holds no state"
            raise ValueError(f'the argument of dt() {culprit}. Only states ("_x") have a derivative.')
        symbols = dict(zip(self._x["name"], self._x["var"], strict=True))
        for name in names:
            if name not in self._rates:
                self._rates[name] = self.set_variable("_z", f"{name}_dot", symbols[name].shape)
        states, rates = (ca.veccat(*(source[name] for name in names)) for source in (symbols, self._rates))
        return ca.reshape(ca.jtimes(ca.vec(state), states, rates), state.shape)

    def set_equation(self, left: ca.SX, right: ca.SX | float = 0.0, name: str | None = None) -> None:
        """State that `left` equals `right`. The name appears in messages."""
        name = name or f"equation {len(self._residuals) + 1}"
        residual = ca.vec(ca.SX(left - right))
        if name in self._residuals:
            raise ValueError(f"two equations are named {name}. Rename one.")
        if any(residual[row].is_op(op) for row in range(residual.numel()) for op in (ca.OP_EQ, ca.OP_LE, ca.OP_LT)):
            raise ValueError(
                f"{name} is a comparison. Write set_equation(left, right); inequalities go in controller.constraints."
            )
        self._residuals[name] = residual

    def set_alg(self, expr_name: str, expr: ca.SX) -> None:
        self.set_equation(expr, name=expr_name)

    def set_rhs(self, var_name: str, expr: ca.SX, process_noise: bool = False) -> None:
        if var_name not in self._x["name"]:
            raise ValueError(f"set_rhs names {var_name}, but the states are {_listed(self._x['name'])}.")
        self.set_equation(self.dt(self._x["var"][self._x["name"].index(var_name)]), expr, f"rate of {var_name}")

    def setup(self) -> None:
        if static := [name for name in self._x["name"] if name not in self._rates]:
            self._check_balance()
            raise ValueError(
                f"no equation holds the derivative of {_listed(static)}. "
                'Use dt(), or declare it as an algebraic variable ("_z").'
            )
        self._check_balance()
        for name, rate in self._rates.items():
            super().set_rhs(name, rate)
        for name, residual in self._residuals.items():
            super().set_alg(name, residual)
        super().setup()

    def _check_balance(self) -> None:
        """Refuse equations that cannot be paired off with the unknowns, and name what is left over on each side."""
        derivatives = {f"{name}_dot" for name in self._rates}
        declared = [pair for kind in (self._x, self._z) for pair in zip(kind["name"], kind["var"], strict=True)]
        declared = [(name, symbol) for name, symbol in declared if name not in derivatives]
        unknowns = np.array([name for name, symbol in declared for _ in range(symbol.numel())])
        equations = np.array([name for name, rows in self._residuals.items() for _ in range(rows.numel())])

        # A state and its derivative are one unknown.
        residuals = ca.vertcat(ca.SX(0, 1), *self._residuals.values())
        values = ca.veccat(*(symbol for _, symbol in declared))
        rates = ca.veccat(*(self._rates.get(name, ca.SX.sym("unused", symbol.shape)) for name, symbol in declared))
        incidence = ca.jacobian_sparsity(residuals, values) + ca.jacobian_sparsity(residuals, rates)
        if len(equations) == len(unknowns) == ca.sprank(incidence):
            return

        rows, columns = (np.array(indices, dtype=int) for indices in incidence.get_triplet())
        message = f"the model has {len(equations)} equations for {len(unknowns)} unknowns ({_listed(unknowns)})."
        if (loose := _left_over(columns, rows, len(unknowns), len(equations))).size:
            message += f" Too few equations determine {_listed(unknowns[loose])}: add one, or remove a variable."
        if (surplus := _left_over(rows, columns, len(equations), len(unknowns))).size:
            held = _listed(unknowns[np.unique(columns[np.isin(rows, surplus)])]) or "no unknown"
            message += (
                f" Too many equations ({_listed(equations[surplus])}) hold {held}: remove one, or add a variable."
            )
        raise ValueError(message)


def _left_over(own: np.ndarray, other: np.ndarray, count: int, other_count: int) -> np.ndarray:
    """The vertices on one side of a bipartite graph that some largest matching leaves unpaired."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    edges = (own.astype(np.int32), other.astype(np.int32))
    graph = csr_array((np.ones(len(own)), edges), shape=(count, other_count))
    partner = maximum_bipartite_matching(graph, perm_type="row")
    reached = np.setdiff1d(np.arange(count), partner)
    while True:
        wider = np.union1d(reached, partner[other[np.isin(own, reached)]])
        if len(wider) == len(reached):
            return reached
        reached = wider


def _occurring(kind: dict[str, list], expression: ca.SX) -> list[str]:
    present = {symbol.element_hash() for symbol in ca.symvar(expression)}
    return [
        name
        for name, symbol in zip(kind["name"], kind["var"], strict=True)
        if any(element.element_hash() in present for element in symbol.nonzeros())
    ]


def _listed(names: Iterable[str]) -> str:
    names = list(dict.fromkeys(names))
    rest = len(names) - _MOST_NAMES_LISTED
    return ", ".join(names[:_MOST_NAMES_LISTED]) + (f" and {rest} more" if rest > 0 else "")
