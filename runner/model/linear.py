"""Linear models and their responses, and linearisation with the algebraic variables eliminated."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import casadi as ca
import numpy as np

from ..base.errors import UserError
from ..numerics.symbolic import Array, Call
from .dynamics import Dynamics, Point

_MANY = 100  # variables, from which on a model's sparsity is worth using
_MOST_SWEPT = 1e7  # operations


@dataclass(frozen=True)
class Linear:
    """In deviations from `point`: dx/dt = drift + A x + B u + E d, and signals = values + C x + D u + F d.

    If `discrete`, the first equation gives the next deviation. `drift` is zero at a steady state. The *causes* are
    the inputs followed by the disturbances.
    """

    point: Point
    discrete: bool
    drift: Array
    A: Array
    B: Array
    E: Array
    values: Array
    C: Array
    D: Array
    F: Array

    @classmethod
    def of(cls, A: Array, B: Array, C: Array, discrete: bool) -> Self:
        """A model at rest at the origin, with no disturbances and no direct term."""
        (nx, nu), ny = B.shape, len(C)
        origin = Point(*map(np.zeros, (nx, 0, nu, 0, 0)))
        E, D, F = np.zeros((nx, 0)), np.zeros((ny, nu)), np.zeros((ny, 0))
        return cls(origin, discrete, np.zeros(nx), A, B, E, np.zeros(ny), C, D, F)

    @property
    def finite(self) -> bool:
        return all(np.isfinite(slopes).all() for slopes in (self.A, self.B, self.E, self.C, self.D, self.F))

    @cached_property
    def poles(self) -> Array:
        """In the s-plane, or in the z-plane if `discrete`. `rates_of` brings both to the s-plane."""
        return np.linalg.eigvals(self.A)

    @property
    def spectral_radius(self) -> float:
        """The factor by which the least stable mode of a discrete model grows in a sample."""
        return float(np.abs(self.poles).max(initial=0))

    def transfer(self, at: complex) -> Array:
        """The gains from the causes to the signals at a value of s, or of z if `discrete`."""
        states = np.linalg.solve(at * np.eye(len(self.A)) - self.A, np.hstack([self.B, self.E]))
        return self.C @ states + np.hstack([self.D, self.F])

    def step_response(self, cause: int, samples: Array, signals: int | slice = slice(None)) -> Array:
        """A discrete model's signals at the rising sample numbers, after a unit step in one cause at sample 0."""
        nx = len(self.A)
        held = np.eye(nx + 1)  # the step is one more state, so that a power of this matrix skips samples
        held[:nx, :nx], held[:nx, nx] = self.A, np.hstack([self.B, self.E])[:, cause]
        state, response = np.eye(nx + 1)[nx], []
        for gap in np.diff(samples, prepend=0):
            state = np.linalg.matrix_power(held, gap) @ state
            response.append(self.C[signals] @ state[:nx])
        return np.array(response) + np.hstack([self.D, self.F])[signals, cause]

    def scaled(self, states: Array, causes: Array, signals: Array) -> Self:
        """The model with each deviation counted in the given unit, such as its step. `point` keeps its own units."""
        inputs, disturbances = np.split(causes, [self.B.shape[1]])
        x, y = states[:, None], signals[:, None]
        A, B, E = self.A * states / x, self.B * inputs / x, self.E * disturbances / x
        C, D, F = self.C * states / y, self.D * inputs / y, self.F * disturbances / y
        return replace(self, drift=self.drift / states, A=A, B=B, E=E, values=self.values / signals, C=C, D=D, F=F)

    def sampled(self, interval: float) -> Self:
        """The exact discretisation for inputs held over `interval`. A discrete model is returned as it is."""
        if self.discrete:
            return self
        from scipy.linalg import expm

        n, m = self.B.shape
        driving = np.column_stack([self.B, self.E, self.drift])
        # Each column is brought to length one, so that a badly scaled input does not set the number of squarings.
        lengths = np.linalg.norm(driving, axis=0)
        lengths[lengths == 0] = 1
        block = np.zeros((n + driving.shape[1],) * 2)
        block[:n] = np.hstack([self.A * interval, driving / lengths])
        top = expm(block)[:n]
        driven = top[:, n:] * lengths * interval
        return replace(self, discrete=True, A=top[:, :n], B=driven[:, :m], E=driven[:, m:-1], drift=driven[:, -1])


def rates_of(roots: Array, discrete: bool, sample_time: float) -> Array:
    """Poles or zeros in the s-plane: the real part is a rate of growth, the imaginary part an angular frequency."""
    if not discrete:
        return roots
    return np.log(np.abs(roots) + 1e-300) / sample_time + 1j * np.angle(roots) / sample_time


def jacobian_of(dynamics: Dynamics, names: Sequence[str], point: Point) -> list[Array]:
    """The column (rhs, alg, named signals) at a point, and its Jacobian with respect to (x, z, u, d)."""
    symbols = dynamics.symbols()
    stacked = ca.vertcat(*dynamics.equations(*symbols), dynamics.signals(names)(*symbols))
    variables = ca.vertcat(*symbols[:4])
    if variables.numel() >= _MANY and variables.numel() * dynamics.equations.n_instructions() < _MOST_SWEPT:
        values, jacobian = swept_jacobian(stacked, variables, symbols, point)
        if np.isfinite(jacobian).all():  # an infinite slope spoils the zeros beside it
            return [values, jacobian]
    return Call(ca.Function("jacobian", list(symbols), [stacked, ca.jacobian(stacked, variables)]), [1])(*point)


def swept_jacobian(values: ca.SX, variables: ca.SX, symbols: Sequence[ca.SX], at: Sequence[Array]) -> list[Array]:
    """The values and their Jacobian by one numeric sweep for each variable.

    For a short formula with a full row and a full column, that is far quicker than building the Jacobian's symbols.
    """
    direction = ca.SX.sym("direction", variables.numel())
    sweep = Call(ca.Function("sweep", [*symbols, direction], [ca.densify(ca.jtimes(values, variables, direction))]))
    sweep(*at, 0.0)
    jacobian = np.empty((values.numel(), variables.numel()), order="F")
    for i in range(variables.numel()):
        sweep.inputs[-1][i - 1], sweep.inputs[-1][i] = 0, 1
        sweep.run()
        jacobian[:, i] = sweep.outputs[0]
    return [*Call(ca.Function("values", list(symbols), [values]))(*at), jacobian]


def linearise(dynamics: Dynamics, point: Point, names: Sequence[str] = ()) -> Linear:
    """The linear model at a point that satisfies the algebraic equations. `names` are its signals."""
    return reduced(dynamics, point, *jacobian_of(dynamics, names, point))


def reduced(dynamics: Dynamics, point: Point, values: Array, jacobian: Array) -> Linear:
    """The linear model, from what `jacobian_of` gives at `point`."""
    nx, nz, nu = len(point.x), len(point.z), len(point.u)
    algebraic = np.s_[nx : nx + nz]
    others = np.delete(jacobian, algebraic, axis=1)
    try:
        z_slope = -np.linalg.solve(jacobian[algebraic, algebraic], others[algebraic])
    except np.linalg.LinAlgError:
        raise UserError(
            "the model cannot be linearised: its algebraic equations do not determine its algebraic variables "
            "(its index is above 1). Use controller=nmpc with estimator=ideal, or write the model with index 1."
        ) from None
    total = others + jacobian[:, algebraic] @ z_slope
    A, B, E = np.split(total[:nx], [nx, nx + nu], axis=1)
    C, D, F = np.split(total[nx + nz :], [nx, nx + nu], axis=1)
    drift = values[:nx] - point.x if dynamics.discrete else values[:nx]
    return Linear(point, dynamics.discrete, drift, A, B, E, values[nx + nz :], C, D, F)


def frequency_response(dynamics: Dynamics, jacobian: Array, frequency: complex, sample_time: float) -> Array:
    """The complex gains from (u, d) to (x, z, signals), from what `jacobian_of` gives. Any index will do.

    The frequency -1j * r gives the real gains for causes that grow at the rate r.
    """
    nx, n = len(dynamics.states), len(dynamics.states) + len(dynamics.algebraics)
    s = np.exp(1j * frequency * sample_time) if dynamics.discrete else 1j * frequency
    diagonal = np.where(np.arange(n) < nx, s, 0)
    if n >= _MANY:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        with suppress(RuntimeError):  # singular
            factors = splu(sparse.diags_array(diagonal, format="csc") - sparse.csc_array(jacobian[:n, :n]))
            inner = factors.solve(jacobian[:n, n:].astype(complex))
            return np.vstack([inner, sparse.csr_array(jacobian[n:, :n]) @ inner + jacobian[n:, n:]])
    pencil = np.diag(diagonal) - jacobian[:n, :n]
    try:
        inner = np.linalg.solve(pencil, jacobian[:n, n:])
    except np.linalg.LinAlgError:
        inner = np.linalg.lstsq(pencil, jacobian[:n, n:])[0]
    return np.vstack([inner, jacobian[n:, :n] @ inner + jacobian[n:, n:]])


def reached(pattern: Array, states: int, causes: Sequence[int] | Array) -> Array:
    """Which of (x, z, u, d) those at `causes` can move. `pattern` tells which of them each equation holds."""
    moved, algebraic = np.zeros(pattern.shape[1], bool), np.s_[states : len(pattern)]
    fresh = np.isin(np.arange(len(moved)), causes)
    while fresh.any():
        moved |= fresh
        touched: Any = pattern[:, fresh].any(axis=1)
        fresh[:states], fresh[algebraic] = touched[:states], pattern[algebraic, algebraic][touched[states:]].any(axis=0)
        fresh &= ~moved
    return moved


def linearised(dynamics: Dynamics, point: Point, names: Sequence[str] | None = None) -> Dynamics:
    """The linear model as `Dynamics` in the same absolute variables, with no algebraic ones.

    The algebraic variables and expressions among `names` (by default, all) become its expressions.
    """
    derived = (*dynamics.algebraics, *dynamics.expressions)
    kept = derived if names is None else [name for name in derived if name in names]
    linear = linearise(dynamics, point, kept)
    x, _, u, d, p = dynamics.symbols()
    deviation = ca.vertcat(x - point.x, u - point.u, d - point.d)

    def affine(constant: Array, *slopes: Array) -> ca.SX:
        return ca.mtimes(ca.sparsify(ca.DM(np.hstack(slopes))), deviation) + constant

    rhs = affine(linear.drift + point.x * dynamics.discrete, linear.A, linear.B, linear.E)
    signals = ca.vertsplit(affine(linear.values, linear.C, linear.D, linear.F)) if kept else []
    variables = (dynamics.states, (), *dynamics.names[2:])
    expressions = dict(zip(kept, signals, strict=True))
    return Dynamics.of(variables, (x, ca.SX(0, 1), u, d, p), rhs, ca.SX(0, 1), expressions, dynamics.discrete)
