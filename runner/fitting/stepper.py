"""Simulating a record with the outputs' exact sensitivities, in blocks of steps that CasADi runs without Python."""

import casadi as ca
import numpy as np

from ..symbolic import Array, Call, quiet
from .model import FitModel

_RADAU_STAGES = 3
_NEWTON = {"abstol": 0, "abstolStep": 1e-9, "max_iter": 25, "error_on_fail": False, "show_eval_warnings": False}
_SOLVED = 1e-7  # the Newton step that remains, relative to the variables' sizes
_BLOCK_NUMBERS = 500_000  # bounds the memory of one block


class Stepper:
    """One step is the classical Runge-Kutta method, or, if `implicit`, Radau collocation of order 5.

    Sensitivities have a column for each fitted parameter, then `extra` columns for the initial state.
    """

    def __init__(self, model: FitModel, implicit: bool, extra: int) -> None:
        self.model = model
        x, z, known, theta = (ca.MX.sym("symbol", symbol.numel()) for symbol in model.symbols)
        self._columns = theta.numel() + extra
        carried = ca.MX.sym("carried", x.numel() + z.numel() + x.numel() * self._columns)
        x, z, flat = ca.vertsplit(carried, [0, x.numel(), x.numel() + z.numel(), carried.numel()])
        slopes = ca.reshape(flat, x.numel(), self._columns)
        self._seeds = ca.vertcat(slopes, ca.DM.eye(self._columns)[: theta.numel(), :])  # of (x, theta)
        sensed, length = ca.MX.sym("sensed", known.numel()), ca.MX.sym("length")

        z, y, y_slopes = self._outputs(x, z, sensed, theta)
        following = self._advance(x, z, known, theta, length, implicit)
        shown = ca.vertcat(x, y, ca.vec(y_slopes.T))
        step = ca.Function(
            "step",
            [carried, ca.vertcat(known, sensed, length), theta],
            [ca.densify(ca.vertcat(*map(ca.vec, following))), ca.densify(shown)],
        )
        # Only what a block carries to the next must be right, so a block that overhangs the record may hold anything.
        self._block = int(np.clip(_BLOCK_NUMBERS // carried.numel(), 1, 8 if implicit or z.numel() else 64))
        self._call = Call(step.mapaccum("block", self._block, [0], [0], {"base": -1}), matrices=[0, 1])

    def run(self, x: Array, z: Array, slopes: Array, theta: Array, steps: Array, kept: Array) -> Array | None:
        """`steps` has a row (known, known for the outputs, length) for each step. `slopes` are those of `x`.

        The result has a row (x, y, the rows of y's Jacobian) for the start of each step in the mask `kept`.
        """
        carried, given, parameters = (array.reshape(len(array), -1, order="F") for array in self._inputs())
        carried[:, 0] = np.concatenate([x, z, slopes.ravel(order="F")])
        parameters[...] = theta[:, None]
        following, shown = self._call.outputs
        rows = []
        with quiet():
            for first in range(0, len(steps), self._block):
                part = steps[first : first + self._block]
                given[:, : len(part)], given[:, len(part) :] = part.T, part[-1:].T
                shown[...] = np.nan  # a failed linear solve ends the block early
                try:
                    self._call.run()
                except RuntimeError as error:
                    if "KeyboardInterrupt" in str(error):
                        raise
                if not np.abs(shown[:, : len(part)]).max() < 1e100:
                    return None
                rows.append(shown.T[: len(part)][kept[first : first + self._block]])
                carried[:, 0] = following[:, -1]
        return np.concatenate(rows)

    def _inputs(self) -> list[Array]:
        return [array if array.size else np.zeros((1, 1)) for array in self._call.inputs]

    def _outputs(self, x: ca.MX, z: ca.MX, known: ca.MX, theta: ca.MX) -> tuple[ca.MX, ca.MX, ca.MX]:
        model, seeds = self.model, self._seeds
        xs, zs, _, thetas = model.symbols
        if z.numel():
            size = model.plant.algebraics.size
            z, z_slopes = self._root(model.alg, zs, size, [xs, model.symbols[2], thetas], z, [x, known, theta])
            seeds = ca.vertcat(seeds, z_slopes)
        jacobian = ca.jacobian(model.y, ca.vertcat(xs, thetas, zs))
        y, slope = ca.Function("outputs", list(model.symbols), [model.y, jacobian])(x, z, known, theta)
        return z, y, slope @ seeds

    def _advance(
        self, x: ca.MX, z: ca.MX, known: ca.MX, theta: ca.MX, length: ca.MX, implicit: bool
    ) -> tuple[ca.MX, ca.MX, ca.MX]:
        """x, z and the sensitivities of x, one step later."""
        model = self.model
        xs, _, knowns, thetas = model.symbols
        h, nx, n = ca.SX.sym("h"), x.numel(), x.numel() + z.numel()
        discrete = model.plant.dynamics.discrete
        if not implicit:
            ends = model.rhs if discrete else xs + h * self._runge_kutta(h)
            jacobian = ca.jacobian(ends, ca.vertcat(xs, thetas))
            end, slope = ca.Function("advance", [*model.symbols, h], [ends, jacobian])(x, z, known, theta, length)
            return end, z, slope @ self._seeds

        stages = ca.SX.sym("stages", n, 1 if discrete else _RADAU_STAGES)
        if discrete:
            rhs, alg = model.equations(xs, stages[nx:, :], knowns, thetas)
            residual = ca.vertcat(stages[:nx, :] - rhs, alg)
        else:
            derivative = ca.collocation_coeff(ca.collocation_points(_RADAU_STAGES, "radau"))[0]
            pairs = [model.equations(stages[:nx, i], stages[nx:, i], knowns, thetas) for i in range(_RADAU_STAGES)]
            rhs, alg = (ca.horzcat(*part) for part in zip(*pairs, strict=True))
            residual = ca.vertcat(ca.horzcat(xs, stages[:nx, :]) @ derivative - h * rhs, alg)
        size = np.tile(np.append(model.plant.states.size, model.plant.algebraics.size), stages.size2())
        guess = ca.repmat(ca.vertcat(x, z), stages.size2(), 1)
        found, slopes = self._root(
            ca.vec(residual), ca.vec(stages), size, [xs, knowns, thetas, h], guess, [x, known, theta, length]
        )
        last = len(size) - n
        return found[last : last + nx], found[last + nx :, :], slopes[last : last + nx, :]

    def _runge_kutta(self, h: ca.SX) -> ca.SX:
        x, *others = self.model.symbols
        rates = [self.model.rhs]
        for share in (0.5, 0.5, 1):
            rates.append(self.model.equations(x + share * h * rates[-1], *others)[0])
        return (rates[0] + 2 * rates[1] + 2 * rates[2] + rates[3]) / 6

    def _root(
        self, residual: ca.SX, unknown: ca.SX, size: Array, symbols: list[ca.SX], guess: ca.MX, values: list[ca.MX]
    ) -> tuple[ca.MX, ca.MX]:
        """The root near `guess`, NaN if there is none, and its sensitivities by the implicit function theorem."""
        scaled, given = ca.SX.sym("scaled", unknown.numel()), ca.vertcat(*symbols)
        residual = ca.substitute(residual, unknown, scaled * size)
        equations = ca.Function("residual", [scaled, given], [ca.densify(residual)])
        solver = ca.rootfinder("root", "newton", equations, _NEWTON | {"linear_solver": "qr", "line_search": False})
        root = solver(guess / size, ca.vertcat(*values))
        causes = ca.vertcat(self.model.symbols[0], self.model.symbols[3])
        parts = [residual, ca.jacobian(residual, scaled), ca.jacobian(residual, causes)]
        error, own, driving = ca.Function("slopes", [scaled, given], parts)(root, ca.vertcat(*values))
        moves = -ca.solve(own, ca.densify(ca.horzcat(error, driving @ self._seeds)), "qr")
        checked = root + ca.if_else(ca.norm_1(moves[:, 0]) < _SOLVED * len(size), moves[:, 0], np.nan)
        return checked * size, ca.diag(ca.DM(size)) @ moves[:, 1:]
