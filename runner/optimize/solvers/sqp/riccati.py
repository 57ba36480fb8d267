"""One Gauss-Newton step of a small plant, stage by stage, as CasADi functions.

With its active set guessed, the QP is solved by one Riccati recursion backward and one sweep forward, at a cost that
grows in proportion to the horizon. The sweep also corrects the guess: it activates what the step violates and
releases what has a dual of the wrong sign (a primal-dual active-set method). A guess that stays is the optimum.

A stage's state is ξ = (dx, du_prev, 1) and its controls are (du, ds). The sign of a dual is the guess: positive at
the upper limit, negative at the lower one. Bounds on the controls are eliminated exactly. Other active rows are held
by a stiff augmented Lagrangian, and the guess applies as wrong until they are met.
"""

import casadi as ca

from ....numerics.symbolic import nonzeros
from .algebra import like, solve, solve_definite
from .interval import SLACK_RIDGE, Interval

_STIFFNESS = 1e8
_RIDGE = 1e-13
_TOLERANCE = 1e-10  # a scaled violation that applies as rounding
_JUST_ACTIVE = 1e-100
_NOTHING = ca.SX(0, 1)  # carried from stage to stage


class Kernels:
    """The functions of one stage."""

    def __init__(self, interval: Interval) -> None:
        self._interval = interval
        self._row = ca.SX.sym("row", interval.width)
        self._x, self._w, self._u, self._s, _ = ca.vertsplit(self._row, interval.edges)
        self._u_prev = ca.SX.sym("u_prev", interval.nu)
        self._values = ca.SX.sym("v", interval.nv)
        self._duals = ca.SX.sym("duals", interval.nu + interval.ns + interval.nc)
        self._u_min, self._u_max, self._free = (
            ca.SX.sym("u_min", interval.nu),
            ca.SX.sym("u_max", interval.nu),
            ca.SX.sym("free"),
        )
        self._constants = ca.SX.sym("constants", 2 * interval.nc + 1)  # the rows' limits, and a typical curvature

        self.linearise = self._linearise()
        self.terms = self._terms()
        self._prepare_stage_qp()
        self.backward = self._backward()
        self.forward = self._forward()

    def _linearise(self) -> ca.Function:
        """The signals v, and the changes of v and w as affine maps of (dx, du, 1)."""
        d, p, dt = (ca.SX.sym(name, self._interval.dynamics.size1_in(name)) for name in ("d", "p", "dt"))
        residual, values = self._interval.dynamics(self._x, self._w, self._u, d, p, dt)
        outer = ca.vertcat(self._x, self._u)
        inner = -solve(ca.jacobian(residual, self._w), ca.horzcat(ca.jacobian(residual, outer), residual))
        signals = (
            ca.horzcat(ca.jacobian(values, outer), ca.SX(values.size1(), 1)) + ca.jacobian(values, self._w) @ inner
        )
        self._signal_entries, self._signals = like("signals", signals.sparsity())
        self._inner_entries, self._inner = like("inner", inner.sparsity())
        return _function(
            "linearise", [_NOTHING, self._row, d, p, dt], [_NOTHING, values, nonzeros(signals), nonzeros(inner)]
        )

    def _terms(self) -> ca.Function:
        quadratic = self._interval.quadratic
        d, p, q = (ca.SX.sym(name, quadratic.size1_in(name)) for name in ("d", "p", "q"))
        arguments = ca.vertcat(self._values[self._interval.used.tolist(), :], self._u, self._u_prev, self._s)
        hessian, gradient, columns, rows = quadratic(arguments, d, p, q)
        curvature, slopes = [ca.triu(hessian), gradient], [columns, rows]
        self._curvature, self._slopes = (
            [like("terms", part.sparsity()) for part in parts] for parts in (curvature, slopes)
        )
        results = [ca.vertcat(*map(nonzeros, parts)) for parts in (curvature, slopes)]
        return _function("terms", [_NOTHING, self._row, self._values, self._u_prev, d, p, q], [_NOTHING, *results])

    def _prepare_stage_qp(self) -> None:
        """What both sweeps need of the stage's QP, over the variables y = (dx, du_prev, 1, du, ds)."""
        interval = self._interval
        nx, nu, ns = interval.nx, interval.nu, interval.ns
        self._n = n = nx + nu + 1
        identity = ca.SX.eye(n + nu + ns)
        dx, du_prev, self._one, du, ds = ca.vertsplit(identity, [0, nx, n - 1, n, n + nu, n + nu + ns])
        self._outer = ca.vertcat(dx, du, self._one)
        self._dv, self._du = self._signals @ self._outer, du
        self._arguments = ca.vertcat(self._dv[interval.used.tolist(), :], du, du_prev, ds)

        columns, self._rows = (matrix for _, matrix in self._slopes)
        self._row_slopes = columns.T
        self._row_sizes = ca.sqrt(
            ca.sum1((ca.diag(ca.DM(interval.argument_sizes)) @ columns) ** 2).T + ca.DM.ones(interval.nc) * 1e-20
        )
        row_low, row_high, self._typical = ca.vertsplit(
            self._constants, [0, interval.nc, 2 * interval.nc, 2 * interval.nc + 1]
        )
        self._penalties = _STIFFNESS * self._typical / self._row_sizes**2

        # Limits on the changes of the controls and of the rows.
        self._low = ca.vertcat(self._u_min - self._u, -self._s, row_low - self._rows)
        self._high = ca.vertcat(self._u_max - self._u, ca.DM.inf(ns), row_high - self._rows)
        at_high = ca.logic_and(self._duals > 0, self._high < ca.inf)
        self._equal = self._low == self._high
        self._active = ca.logic_or(
            ca.logic_or(at_high, ca.logic_and(self._duals < 0, self._low > -ca.inf)), self._equal
        )
        self._target = ca.if_else(self._active, ca.if_else(at_high, self._high, self._low), 0)
        self._shared = [self._row, self._duals, self._values, self._signal_entries]
        self._shared += [ca.vertcat(*(entries for entries, _ in self._slopes)), self._u_min, self._u_max, self._free]

    def _backward(self) -> ca.Function:
        """The cost to go ½ ξ'Pξ of this stage from that of the next, with the controls' law and their gradient."""
        interval, n = self._interval, self._n
        nx, nu, controls = interval.nx, interval.nu, interval.nu + interval.ns
        later_entries, later = like("later", ca.Sparsity.upper(n))
        next_x = ca.SX.sym("next_x", nx)
        (_, upper), (_, gradient) = self._curvature

        stiffness = self._active[controls:, :] * self._penalties
        multipliers = self._active[controls:, :] * self._duals[controls:, :] - stiffness * self._target[controls:, :]
        hessian = ca.triu2symm(upper) + self._row_slopes.T @ ca.diag(stiffness) @ self._row_slopes
        linear = self._arguments.T @ (gradient + self._row_slopes.T @ multipliers) @ self._one
        onward = ca.vertcat(self._dv[:nx, :] + (self._values[:nx] - next_x) @ self._one, self._du, self._one)
        whole = self._arguments.T @ (hessian @ self._arguments) + onward.T @ (ca.triu2symm(later) @ onward)
        whole = ca.triu2symm(ca.triu(whole + linear + linear.T))
        sizes = ca.DM(interval.control_sizes)
        slack_costs = ca.vertcat(ca.SX(nu, 1), ca.fabs(gradient[gradient.size1() - interval.ns :, :]))
        own, mixed = (
            whole[n:, n:] + ca.diag(SLACK_RIDGE * slack_costs / sizes + _RIDGE * self._typical / sizes**2),
            whole[n:, :n],
        )

        held = ca.vertcat(ca.repmat(1 - self._free, nu), ca.SX(interval.ns, 1))
        fixed = ca.logic_or(self._active[:controls], held)
        law = ca.SX(controls, n)
        law[:, -1] = ca.if_else(
            held, ca.vertcat(self._u_prev - self._u, ca.SX(interval.ns, 1)), self._target[:controls]
        )
        law[:nu, nx:-1] = ca.diag(held[:nu])
        unfixed = ca.diag(1 - fixed)
        law -= solve_definite(unfixed @ own @ unfixed + ca.diag(fixed), unfixed @ (mixed + own @ law))
        control_gradient = mixed + own @ law
        cost = ca.project(whole[:n, :n] + mixed.T @ law + law.T @ control_gradient, ca.Sparsity.upper(n))
        cost[-1, -1] = 0  # a constant

        self._law_entries, self._law = like("law", ca.vertcat(law, control_gradient).sparsity())
        curvature = ca.vertcat(*(entries for entries, _ in self._curvature))
        return _function(
            "backward",
            [ca.vertcat(later_entries, next_x), *self._shared, self._u_prev, curvature, self._constants],
            [ca.vertcat(nonzeros(cost), self._x), nonzeros(ca.vertcat(law, control_gradient))],
        )

    def _forward(self) -> ca.Function:
        """The stage's new row and duals. Along go the count of corrections, and the step's largest and summed size."""
        interval = self._interval
        nx, nu, controls = interval.nx, interval.nu, interval.nu + interval.ns
        x, du_prev = ca.SX.sym("x", nx), ca.SX.sym("du_prev", nu)
        corrections, largest, total = ca.vertsplit(ca.SX.sym("tally", 3))

        state = ca.vertcat(x - self._x, du_prev, 1)
        step, control_gradient = ca.vertsplit(self._law @ state, controls)
        y = ca.vertcat(state, step)
        outer = self._outer @ y
        dv, dw = self._signals @ outer, self._inner @ outer
        changes = ca.vertcat(
            step, self._row_slopes @ ca.vertcat(dv[interval.used.tolist(), :], step[:nu], du_prev, step[nu:, :])
        )

        tolerance = _TOLERANCE * ca.vertcat(interval.control_sizes, self._row_sizes)
        violation = changes - self._target
        multipliers = ca.vertcat(
            -control_gradient, self._duals[controls:, :] + self._penalties * violation[controls:, :]
        )
        stays = ca.logic_or(self._equal, multipliers * ca.sign(self._duals) > 0)
        crossed = (changes > self._high + tolerance) - (changes < self._low - tolerance)
        # A held input has no bounds.
        applies = ca.vertcat(ca.repmat(self._free, nu), ca.DM.ones(interval.ns + interval.nc))
        duals = applies * ca.if_else(self._active, stays * multipliers, _JUST_ACTIVE * crossed)
        wrong = applies * ca.if_else(
            self._active, ca.logic_or(1 - stays, ca.fabs(violation) > tolerance), ca.fabs(crossed)
        )

        end = self._values[:nx] + dv[:nx]
        scaled = ca.fabs(ca.vertcat(dv[:nx], dw, step[:nu])) * (1 / ca.DM(interval.step_sizes))
        tally = ca.vertcat(corrections + ca.sum1(wrong), ca.fmax(largest, ca.mmax(scaled)), total + ca.sum1(scaled))
        return _function(
            "forward",
            [
                ca.vertcat(x, du_prev, corrections, largest, total),
                *self._shared,
                self._inner_entries,
                self._law_entries,
                self._constants,
            ],
            [
                ca.vertcat(end, step[:nu], tally),
                ca.vertcat(x, self._w + dw, ca.vertcat(self._u, self._s) + step, end),
                duals,
            ],
        )

    def operations(self) -> int:
        return sum(kernel.n_instructions() for kernel in (self.linearise, self.backward, self.forward))


def _function(name: str, arguments: list[ca.SX], results: list[ca.SX]) -> ca.Function:
    return ca.Function(name, arguments, [ca.densify(result) for result in results], {"cse": True})
