"""A plant's model as an estimator needs it: one sample ahead, and what the sensors would read, with derivatives.

The unknowns (states, then estimated disturbances, then estimated parameters) form one vector of deviations from
nominal, in steps. That keeps the arithmetic well scaled whatever the units are.
"""

import math
from collections.abc import Sequence

import casadi as ca
import numpy as np
from scipy.linalg import expm
from scipy.linalg.lapack import dgesv

from ..base.errors import SolveFailure
from ..model.dynamics import Dynamics, Point
from ..model.plant import Plant
from ..model.steady import Consistent
from ..numerics.symbolic import Call
from .unknowns import Unknowns

_TOLERANCE = 2e-3  # RMS error of one substep, in steps, on the lower of its two orders
_MOST_SUBSTEPS = 500


class EstimationModel:
    """`known` is [u, d, p] in the plant's units; its entries for estimated quantities are not read."""

    def __init__(self, dynamics: Dynamics, plant: Plant, unknowns: Unknowns, sensors: Sequence[str]) -> None:
        nominal, sample_time = plant.nominal, plant.sample_time
        self._unknowns, self._discrete = unknowns, dynamics.discrete
        self._states, size = len(nominal.x), len(unknowns.names)
        self._splits = len(nominal.u), len(nominal.u) + len(nominal.d)
        self._identity = np.eye(size + 1)
        self._consistent = Consistent(dynamics, plant.algebraics.size) if dynamics.algebraics else None
        self._saturates = bool(unknowns.saturates.any())
        self._floor = np.where(unknowns.saturates, unknowns.low, -np.inf)
        self._ceiling = np.where(unknowns.saturates, unknowns.high, np.inf)
        self.reset(nominal.z)

        scaled, z = ca.SX.sym("scaled", size), ca.SX.sym("z", len(dynamics.algebraics))
        known = ca.SX.sym("known", self._splits[1] + len(nominal.p))
        values = ca.DM(unknowns.nominal) + ca.DM(unknowns.step) * scaled
        x, rest = values[: self._states], ca.SX(known)
        for k, place in enumerate(unknowns.places):
            rest[int(place)] = values[self._states + k]
        arguments = (x, z, *ca.vertsplit(rest, [0, *self._splits, known.numel()]))
        rhs, alg = dynamics.equations(*arguments)
        change = (rhs - x if self._discrete else rhs * sample_time) / ca.DM(unknowns.step[: self._states])
        change = ca.vertcat(change, ca.SX(size - self._states, 1))
        symbols = [scaled, z, known]
        self._change = Call(ca.Function("change", symbols, [ca.densify(change)]))
        self._motion = _Expansion(symbols, ca.vertcat(change, 0), alg)
        self._sensing = _Expansion(symbols, dynamics.signals(tuple(sensors))(*arguments), alg)

    def reset(self, z: np.ndarray) -> None:
        """Start the next search for the algebraic states from `z`."""
        self._z = np.array(z, float) if self._consistent else np.empty(0)
        if self._consistent:
            self._consistent.reset()

    def point(self, scaled: np.ndarray, known: np.ndarray) -> Point:
        """The unknowns in the plant's units, with consistent algebraic states."""
        values = self._unknowns.nominal + self._unknowns.step * scaled
        rest = known.copy()
        rest[self._unknowns.places] = values[self._states :]
        first, second = self._splits
        point = Point(values[: self._states], self._z, rest[:first], rest[first:second], rest[second:])
        if self._consistent:
            self._z = np.array(self._consistent(point))
            return point._replace(z=self._z)
        return point

    def measure(self, scaled: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sensors' readings, in their own units, and their Jacobian."""
        expansion = self._sensing(scaled, self._algebraics(scaled, known), known)
        return expansion[:, -1], expansion[:, :-1]

    def slope(self, scaled: np.ndarray, known: np.ndarray) -> np.ndarray:
        """The Jacobian of the unknowns' rate of change, per sample."""
        return self._motion(scaled, self._algebraics(scaled, known), known)[:-1, :-1]

    def advance(
        self, scaled: np.ndarray, known: np.ndarray, saturate: bool = True, share: float = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The unknowns that share of a sample later, and the transition matrix. `saturate` stops a tank at its brim."""
        if self._discrete:
            flow = self._identity + self._motion(scaled, self._algebraics(scaled, known), known)
            return self._saturated(scaled + flow[:-1, -1], saturate), flow[:-1, :-1]
        return self._integrate(scaled, known, saturate, share)

    def _integrate(
        self, scaled: np.ndarray, known: np.ndarray, saturate: bool, share: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Exponential Rosenbrock steps of order 3(2), after Hochbruck, Ostermann and Schweitzer (2009).

        They are exact for a linear plant, stable for a stiff one, leave every steady state at rest, and give the
        transition matrix for nothing. φ3(J) is replaced by (1 - J/4)⁻¹/6, which keeps the order.
        """
        transition, left, length, motion = None, share, share, None
        identity = self._identity[:-1, :-1]
        for _ in range(_MOST_SUBSTEPS):
            if motion is None:
                motion = self._motion(scaled, self._algebraics(scaled, known), known)
            z, jacobian = self._z, motion[:-1, :-1]
            flow = expm(motion * length)
            move = flow[:-1, -1]
            moved = scaled + move
            try:
                change = _evaluate(self._change, moved, self._algebraics(moved, known), known)
                curvature = change - motion[:-1, -1] - jacobian.dot(move)
                correction = dgesv(identity * (3 / length) - 0.75 * jacobian, curvature)[2]
                error = (
                    math.sqrt(correction.dot(correction) / max(self._states, 1e-4 * scaled.dot(scaled))) / _TOLERANCE
                )
            except SolveFailure:
                error = math.inf
            if error <= 1:
                scaled, motion = self._saturated(moved + correction, saturate), None
                transition = flow[:-1, :-1] if transition is None else flow[:-1, :-1].dot(transition)
                left -= length
                if left < 1e-12:
                    return scaled, transition
            else:
                self._z = z
            growth = min(max(0.8 / max(error, 1e-6) ** (1 / 3), 0.2), 4.0) if math.isfinite(error) else 0.2
            length = min(length * growth, left)
        raise SolveFailure("the estimator's model could not be integrated")

    def _algebraics(self, scaled: np.ndarray, known: np.ndarray) -> np.ndarray:
        return self.point(scaled, known).z if self._consistent else self._z

    def _saturated(self, scaled: np.ndarray, wanted: bool) -> np.ndarray:
        # The transition matrix ignores this, or a filter that wrongly took a tank for full could never learn better.
        return np.minimum(np.maximum(scaled, self._floor), self._ceiling) if wanted and self._saturates else scaled


class _Expansion:
    """[Jacobian | value] of expressions with respect to the unknowns, along the algebraic equations."""

    def __init__(self, symbols: list[ca.SX], expressions: ca.SX, alg: ca.SX) -> None:
        scaled, z, _ = symbols
        self._rows, self._columns = expressions.numel(), scaled.numel() + 1
        self._eliminates = z.numel() > 0 and bool(ca.depends_on(expressions, z))
        stacked = ca.vertcat(expressions, alg) if self._eliminates else expressions
        matrix = ca.horzcat(ca.jacobian(stacked, scaled), stacked)
        if self._eliminates:
            matrix = ca.horzcat(matrix, ca.jacobian(stacked, z))
        self._call = Call(ca.Function("expansion", symbols, [ca.vec(ca.densify(matrix).T)]))
        self._matrix = self._call.outputs[0].reshape(matrix.shape)

    def __call__(self, scaled: np.ndarray, z: np.ndarray, known: np.ndarray) -> np.ndarray:
        flat = _evaluate(self._call, scaled, z, known)
        if not math.isfinite(flat.dot(flat)):
            raise SolveFailure("the model is not finite at the estimate")
        matrix, rows, columns = self._matrix, self._rows, self._columns
        if not self._eliminates:
            return matrix.copy()
        *_, response, singular = dgesv(matrix[rows:, columns:], matrix[rows:, :columns])
        if singular:
            raise SolveFailure("the algebraic equations are singular at the estimate")
        return matrix[:rows, :columns] - matrix[:rows, columns:] @ response


def _evaluate(call: Call, scaled: np.ndarray, z: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The call's own output buffer, which its next run overwrites."""
    call.inputs[0][:], call.inputs[1][:], call.inputs[2][:] = scaled, z, known
    call.run()
    return call.outputs[0]
