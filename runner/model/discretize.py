"""One interval of the prediction as equations: by collocation, by an explicit formula, or by a discrete model."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ..base.errors import UserError
from ..numerics.collocation import collocation_matrix, collocation_nodes, collocation_slopes
from ..numerics.runge_kutta import rk4_rates
from ..numerics.symbolic import Array, column
from .dynamics import Dynamics

EXPLICIT = ("forward", "rk4")
DEFAULT_DEGREE = 3


@dataclass(frozen=True)
class Scheme:
    """`step(x, w, u, d, p, dt) -> (G, X, Z)`: where the inner unknowns w solve G = 0, the columns of X and Z are the
    states and algebraic variables at `fractions` of the interval. The last column is its end."""

    step: ca.Function
    fractions: Array
    weights: Array  # of the quadrature over those points; they sum to 1
    copies: Array  # for each element of w, the position in (x, z) of the variable that it is a value of
    algebraic: Array  # for each element of w, and the row of G beside it, whether it is algebraic
    at_start: int = 0  # how many of the first elements of w are algebraic variables at the interval's start

    def guess(self, x: Array, z: Array) -> Array:
        """w for a plant at rest. Given the variables' sizes, it gives those of w."""
        return np.concatenate([x, z])[self.copies]

    def bounds(self, x: Array, z: Array, side: int) -> Array:
        """The lower (-1) or upper (1) bounds of w. Those at the start have none, as no move may be able to meet it."""
        return np.where(np.arange(len(self.copies)) < self.at_start, side * np.inf, self.guess(x, z))

    def with_start(self, dynamics: Dynamics, points: int, algebraics: bool) -> "Scheme":
        """The scheme whose X and Z hold the interval's start, just after its move, and then the last `points` columns.

        Z is zero at the start, unless `algebraics` asks for the unknowns and equations that give it.
        """
        x, w, u, d, p, dt = symbols = self.step.sx_in()
        G, X, Z = self.step(*symbols)
        z, copies, count = ca.SX.zeros(Z.size1()), self.copies, Z.size1() * algebraics
        if count:
            z, copies = ca.SX.sym("z", count), np.append(x.numel() + np.arange(count), copies)
            w, G = ca.vertcat(z, w), ca.vertcat(dynamics.equations(x, z, u, d, p)[1], G)
        kept = slice(X.size2() - points, X.size2())
        results = [G, ca.horzcat(x, X[:, kept]), ca.SX(ca.horzcat(z, Z[:, kept])).reshape((Z.size1(), points + 1))]
        step = ca.Function("step", [x, w, u, d, p, dt], results, self.step.name_in(), self.step.name_out())
        fractions, weights = (np.append(0, values[kept]) for values in (self.fractions, self.weights))
        return Scheme(step, fractions, weights, copies, copies >= x.numel(), count)


def discretize(dynamics: Dynamics, method: str | None = None, degree: int | None = None, elements: int = 1) -> Scheme:
    """The scheme of `method` on `elements` equal parts of the interval. The default is Radau's, with three points."""
    method = method or "radau"
    if dynamics.written is not None and method not in (*EXPLICIT, "legendre", "central"):
        dynamics = dynamics.written  # the other schemes end on a collocation point, and so hold the constraints there
    if dynamics.high_index and method in (*EXPLICIT, "legendre", "central"):
        raise UserError(f"controller.discretization is {method}, which needs a model of index 1 or 0. Choose radau.")
    builder = _Builder(dynamics)
    x = builder.x
    if dynamics.discrete:
        builder.end_at(builder.rate(x), 1.0)
        return builder.scheme()
    for element in range(elements):
        if method in EXPLICIT:
            x = builder.explicit(x, method, element, elements)
        else:
            x = builder.collocate(x, collocation_nodes(method, degree or DEFAULT_DEGREE), element, elements)
    return builder.scheme()


class _Builder:
    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        self.x, _, self.u, self.d, self.p = dynamics.symbols()
        self.dt = ca.SX.sym("dt")
        self.nx, self.nz = len(dynamics.states), len(dynamics.algebraics)
        self.unknowns: list[ca.SX] = []
        self.equations: list[ca.SX] = []
        self.copies: list[int] = []
        self.points: list[tuple[float, float, ca.SX, ca.SX]] = []  # fraction, weight, x, z

    def _algebraics_at(self, x: ca.SX) -> tuple[ca.SX, ca.SX]:
        """New algebraic unknowns with their equations, and the right-hand side there."""
        z = ca.SX.sym("z", self.nz)
        rhs, alg = self.dynamics.equations(x, z, self.u, self.d, self.p)
        self.unknowns.append(z)
        self.equations.append(alg)
        self.copies += range(self.nx, self.nx + self.nz)
        return z, rhs

    def rate(self, x: ca.SX) -> ca.SX:
        return self._algebraics_at(x)[1]

    def end_at(self, x: ca.SX, fraction: float, weight: float = 1.0) -> None:
        self.points.append((fraction, weight, x, self._algebraics_at(x)[0]))

    def explicit(self, x: ca.SX, method: str, element: int, elements: int) -> ca.SX:
        h = self.dt / elements
        if method == "rk4":
            k1, k2, k3, k4 = rk4_rates(lambda stage, _: self.rate(stage), x, h)
            slope = (k1 + 2 * k2 + 2 * k3 + k4) / 6
        else:
            slope = self.rate(x)
        end = x + h * slope
        self.end_at(end, (element + 1) / elements, 1 / elements)
        return end

    def collocate(self, start: ca.SX, nodes: Array, element: int, elements: int) -> ca.SX:
        states = ca.SX.sym("x", self.nx, len(nodes))
        weights = collocation_matrix(nodes, np.ones(1))[0]
        slopes = collocation_slopes(start, states, nodes)
        for i, node in enumerate(nodes):
            z, rhs = self._algebraics_at(states[:, i])
            self.unknowns.append(states[:, i])
            self.equations.append(slopes[:, i] - self.dt / elements * rhs)
            self.copies += range(self.nx)
            self.points.append(((element + node) / elements, weights[i] / elements, states[:, i], z))
        if nodes[-1] < 1:
            self.end_at(start + ca.mtimes(slopes, ca.DM(weights)), (element + 1) / elements, 0.0)
        return self.points[-1][2]

    def scheme(self) -> Scheme:
        fractions, weights, states, algebraics = zip(*self.points, strict=True)
        step = ca.Function(
            "step",
            [self.x, column(self.unknowns), self.u, self.d, self.p, self.dt],
            [
                column(self.equations),
                ca.horzcat(*states),
                ca.SX(ca.horzcat(*algebraics)).reshape((self.nz, len(states))),
            ],
            ["x", "w", "u", "d", "p", "dt"],
            ["G", "X", "Z"],
        )
        copies = np.array(self.copies, int)
        return Scheme(step, np.array(fractions), np.array(weights), copies, copies >= self.nx)
