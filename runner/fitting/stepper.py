"""Simulating a record with the outputs' exact sensitivities, in blocks of steps that CasADi runs without Python."""

from functools import cached_property

import casadi as ca
import numpy as np

from ..numerics.collocation import collocation_nodes, collocation_slopes
from ..numerics.runge_kutta import rk4_rates
from ..numerics.symbolic import Array, Call, quiet
from .model import Equations, FitModel, Switches

_RADAU_STAGES = 3
_SOLVED = 1e-6  # the Newton step that remains, relative to the variables' sizes; it is taken after the check
_NEWTON = {"abstol": 0, "abstolStep": _SOLVED, "max_iter": 25, "line_search": False, "linear_solver": "qr"}
_NEWTON |= {"error_on_fail": False, "show_eval_warnings": False}
_BLOCK_NUMBERS = 500_000  # bounds the memory of one block

Step = tuple[ca.MX, ca.MX, ca.MX]  # x, z and the sensitivities of x


class Stepper:
    """One step is the classical Runge-Kutta method, or, if `implicit`, Radau collocation of order 5.

    Sensitivities have a column for each entry of the equations' theta, then `extra` columns for the initial state.
    If it `locates`, a step is cut where the rates switch, as in `if_else(level > 2, ...)`.
    """

    def __init__(self, model: FitModel, implicit: bool, extra: int, locates: bool = False) -> None:
        self.model, self._implicit, self._locates, self._equations = model, implicit, locates, model.stepped
        step = self._step(extra)
        carried, solves = step.numel_in(0), implicit or bool(model.plant.algebraics.names)
        if not solves and carried < 200:
            step = step.expand()  # for so few numbers, the cost of a matrix operation is all overhead
        self._block = int(np.clip(_BLOCK_NUMBERS // carried, 1, 8 if solves else 64))
        self._call = Call(step.mapaccum("block", self._block, [0], [0], {"base": -1}), matrices=[0, 1])

    def _step(self, extra: int) -> ca.Function:
        """(what is carried, a row, theta) -> what is carried on, and what is shown"""
        model, equations = self.model, self._equations
        nx, nz, known_count, fitted = (symbol.numel() for symbol in equations.symbols)
        timed = len(model.fitted) if model.timing else 0
        carried = ca.MX.sym("carried", nx + nz + nx * (fitted + extra))
        row, self._theta = ca.MX.sym("row", 2 * known_count + 1 + timed), ca.MX.sym("theta", fitted)
        x, z, flat = ca.vertsplit(carried, [0, nx, nx + nz, carried.numel()])
        known, sensed, length, of_length = ca.vertsplit(
            row, np.cumsum([0, known_count, known_count, 1, timed]).tolist()
        )
        slopes = ca.reshape(flat, nx, fitted + extra)
        self._of_theta = ca.DM(np.eye(fitted, fitted + extra))

        switches = model.switches
        shown = ca.vertcat(equations.y, switches.positions) if switches else equations.y
        y, y_slopes, z = self._evaluate(self._with_jacobian(shown), (x, z, slopes), sensed)
        following = self._following((x, z, slopes), known, length)
        if timed and not model.plant.dynamics.discrete:  # a longer step ends further along its rates
            rates = self._evaluate(self._with_jacobian(equations.rhs), following, known)[0]
            following = *following[:2], following[2] + rates @ of_length.T @ self._of_theta[:timed, :]
        outputs = len(model.outputs)
        values = ca.vertcat(x, y[:outputs], ca.vec(y_slopes[:outputs, :].T), y[outputs:, :])
        results = [ca.vertcat(*map(ca.vec, following)), values]
        return ca.Function("step", [carried, row, self._theta], [ca.densify(result) for result in results])

    def run(self, x: Array, z: Array, slopes: Array, theta: Array, steps: Array, kept: Array) -> Array | None:
        """`steps` has a row (known, known for the outputs, length) for each step, and, if a dead time is fitted, the
        length's slopes in the parameters. `slopes` are those of `x`.

        The result has a row (x, y, the rows of y's Jacobian, the switches' positions) for the start of each step
        in the mask `kept`.
        """
        carried, given, parameters = (array if array.ndim == 2 else array[:, None] for array in self._call.inputs)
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

    def _with_jacobian(self, expression: ca.SX, equations: Equations | None = None) -> ca.Function:
        x, z, _, theta = symbols = (equations or self._equations).symbols
        return ca.Function("value", list(symbols), [expression, ca.jacobian(expression, ca.vertcat(x, theta, z))])

    @cached_property
    def _algebraics(self) -> ca.Function:
        x, z, known, theta = self._equations.symbols
        return self._root(self._equations.alg, z, self.model.plant.algebraics.size, ca.vertcat(x, theta), known)

    def _evaluate(self, function: ca.Function, at: Step, known: ca.MX) -> tuple[ca.MX, ca.MX, ca.MX]:
        """A function's value and sensitivities, and the z that fits x."""
        x, z, slopes = at
        seeds = ca.vertcat(slopes, self._of_theta)
        if z.numel():
            z, z_slopes = self._algebraics(
                z, ca.vertcat(x, self._theta), known[: self._algebraics.numel_in(2), :], seeds
            )
            seeds = ca.vertcat(seeds, z_slopes)
        value, jacobian = function(x, z, known, self._theta)
        return value, jacobian @ seeds, z

    def _following(self, start: Step, known: ca.MX, length: ca.MX) -> Step:
        if self.model.plant.dynamics.discrete:
            end, end_slopes, z = self._evaluate(self._with_jacobian(self._equations.rhs), start, known)
            return end, z, end_slopes
        if self._locates and (switches := self.model.switches):
            return self._located(switches, start, known, length)
        return self._advance(self._equations, start, known, length)

    def _advance(self, equations: Equations, start: Step, known: ca.MX, length: ca.MX) -> Step:
        return (self._radau if self._implicit else self._runge_kutta)(equations, start, known, length)

    def _located(self, switches: Switches, start: Step, known: ca.MX, length: ca.MX) -> Step:
        """A step with the switches held up to the first that changes, and the rest of it with that one changed.

        The instant moves with the unknowns, so the jump in the rates makes one in the sensitivities.
        """
        held, rates = switches.equations, self._with_jacobian(switches.equations.rhs, switches.equations)
        of_positions, of_gaps = self._with_jacobian(switches.positions), self._with_jacobian(switches.gaps)
        before, first_gaps = (self._evaluate(function, start, known)[0] for function in (of_positions, of_gaps))
        trial = self._advance(held, start, ca.vertcat(known, before), length)
        after, last_gaps = (self._evaluate(function, trial, known)[0] for function in (of_positions, of_gaps))
        shares = ca.if_else(after != before, ca.fmin(ca.fmax(first_gaps / (first_gaps - last_gaps), 0), 1), 1)
        share = ca.mmin(shares)
        changes = ca.logic_and(after != before, shares <= share + 1e-9)
        sides = ca.vertcat(known, before), ca.vertcat(known, ca.if_else(changes, after, before))

        x, z, slopes = near = self._advance(held, start, sides[0], share * length)
        incoming, outgoing = (self._evaluate(rates, near, side)[0] for side in sides)
        gaps, gap_slopes, _ = self._evaluate(of_gaps, near, known)
        along = self._evaluate(of_gaps, (x, z, slopes + ca.repmat(incoming, 1, slopes.size2())), known)[1]
        speeds, mean_speeds = along[:, 0] - gap_slopes[:, 0], (last_gaps - first_gaps) / length
        speeds = ca.if_else(speeds / mean_speeds > 0.25, speeds, mean_speeds)  # a grazing path has none to divide by
        # One Newton step on the gap gives the time that is left until the switch, and that time's sensitivities.
        weights = ca.if_else(changes, -1 / speeds / ca.sum1(changes), 0)
        jump = (incoming - outgoing) @ weights.T
        return self._advance(held, (x + jump @ gaps, z, slopes + jump @ gap_slopes), sides[1], (1 - share) * length)

    def _runge_kutta(self, equations: Equations, start: Step, known: ca.MX, length: ca.MX) -> Step:
        rhs, (x, z, slopes) = self._with_jacobian(equations.rhs, equations), start

        def rate(stage: ca.MX, _: float) -> ca.MX:
            nonlocal z
            of_x, of_slopes, z = self._evaluate(rhs, (stage[:, 0], z, stage[:, 1:]), known)
            return ca.horzcat(of_x, of_slopes)

        state = ca.horzcat(x, slopes)
        for weight, stage_rate in zip((1 / 6, 1 / 3, 1 / 3, 1 / 6), rk4_rates(rate, state, length), strict=True):
            state = state + weight * length * stage_rate
        return state[:, 0], z, state[:, 1:]

    def _radau(self, equations: Equations, start: Step, known: ca.MX, length: ca.MX) -> Step:
        model, (x, z, slopes) = self.model, start
        xs, _, knowns, thetas = equations.symbols
        balances = ca.Function("equations", list(equations.symbols), [equations.rhs, equations.alg])
        h, nx, n = ca.SX.sym("h"), x.numel(), x.numel() + z.numel()
        stages = ca.SX.sym("stages", n, _RADAU_STAGES)
        nodes = collocation_nodes("radau", _RADAU_STAGES)
        pairs = [balances(stages[:nx, i], stages[nx:, i], knowns, thetas) for i in range(_RADAU_STAGES)]
        rhs, alg = (ca.horzcat(*part) for part in zip(*pairs, strict=True))
        residual = ca.vertcat(collocation_slopes(xs, stages[:nx, :], nodes) - h * rhs, alg)
        size = np.tile(np.append(model.plant.states.size, model.plant.algebraics.size), _RADAU_STAGES)
        solve = self._root(ca.vec(residual), ca.vec(stages), size, ca.vertcat(xs, thetas), ca.vertcat(knowns, h))
        guess, seeds = ca.repmat(ca.vertcat(x, z), _RADAU_STAGES, 1), ca.vertcat(slopes, self._of_theta)
        found, found_slopes = solve(guess, ca.vertcat(x, self._theta), ca.vertcat(known, length), seeds)
        last = len(size) - n
        return found[last : last + nx], found[last + nx :, :], found_slopes[last : last + nx, :]

    def _root(self, residual: ca.SX, unknown: ca.SX, size: Array, causes: ca.SX, others: ca.SX) -> ca.Function:
        """(guess, causes, others, the causes' sensitivities) -> the root, NaN if there is none, and its own."""
        scaled, given = ca.SX.sym("scaled", unknown.numel()), ca.vertcat(causes, others)
        residual = ca.densify(ca.substitute(residual, unknown, scaled * size))
        solver = ca.rootfinder("newton", "newton", ca.Function("residual", [scaled, given], [residual]), _NEWTON)
        parts = [residual, ca.jacobian(residual, scaled), ca.jacobian(residual, causes)]

        guess, *values = (ca.MX.sym("value", symbol.numel()) for symbol in (unknown, causes, others))
        seeds = ca.MX.sym("seeds", causes.numel(), self._of_theta.size2())
        root = solver(guess / size, ca.vertcat(*values))
        error, own, driving = ca.Function("slopes", [scaled, given], parts)(root, ca.vertcat(*values))
        # One solve gives a last Newton step and, by the implicit function theorem, the sensitivities.
        moves = -ca.solve(own, ca.densify(ca.horzcat(error, driving @ seeds)), "qr")
        checked = root + ca.if_else(ca.norm_1(moves[:, 0]) < _SOLVED * len(size), moves[:, 0], np.nan)
        return ca.Function("root", [guess, *values, seeds], [checked * size, ca.diag(ca.DM(size)) @ moves[:, 1:]])
