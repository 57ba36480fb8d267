"""Continuous models: Runge-Kutta with an error check where that is quick, else CVODES or IDAS."""

import math
import re
from collections.abc import Callable
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np

from ..base.errors import PlantFault
from ..base.interrupts import check_interrupt
from ..numerics.kernel import Kernel
from ..numerics.program import Program
from ..numerics.runge_kutta import rk4_rates
from ..numerics.symbolic import casadi_cause, quiet
from .drive import Drive, Layout, drive_function
from .sliding import switch_gaps
from .steppers import State, Stepper
from .truth import TrueModel

MOST_ATTEMPTS = 80  # explicit steps for one stretch, beyond which the plant counts as stiff
MOST_DAE_ATTEMPTS = 12
STIFF_FOR = 50  # stretches, before explicit steps get another try
LARGEST_INLINED = 1500  # operations in the equations
SMALL = 0.01  # of a state's size: below this its error is judged in absolute terms


@lru_cache(maxsize=32)
def _equations(model: TrueModel, layout: Layout) -> ca.Function:
    """(x, z, drive, time) -> (rate, alg), where a saturating state does not move beyond its limit."""
    x, z = model.symbols()
    vector, time = layout.symbol(), ca.SX.sym("time")
    rate, alg = model.dynamics.equations(model.clipped(x), z, *drive_function(layout)(vector, time))
    rate = ca.densify(rate)
    for i in model.saturating:
        # A product, not a branch: a NaN must come through.
        blocked = ca.logic_or(
            ca.logic_and(x[i] <= model.lower[i], rate[i] < 0), ca.logic_and(x[i] >= model.upper[i], rate[i] > 0)
        )
        rate[i] *= 1 - blocked
    return ca.Function("true_equations", [x, z, vector, time], [rate, alg])


@lru_cache(maxsize=32)
def _runge_kutta(model: TrueModel, layout: Layout, tolerance: float) -> Program:
    """(x, z, drive, [start, length], inverse of d alg/dz) -> (x and z at the end, error over what is allowed)."""
    equations, program = _equations(model, layout), Program()
    nx, nz, driven = map(equations.size1_in, range(3))
    arguments = [program.input(*shape) for shape in ((nx,), (nz,), (driven,), (2,), (nz, nz))]
    attempt = partial(_attempt, model, layout, tolerance)
    if equations.n_instructions() > LARGEST_INLINED:
        program.output(*attempt(program.evaluate, *arguments))
    else:
        inlined = partial(attempt, lambda function, *given: function.call(list(given)))
        program.output(*program.formula(lambda *symbols: ca.cse(inlined(*symbols)), *arguments))
    return program


def _attempt(
    model: TrueModel, layout: Layout, tolerance: float, call: Callable[..., Any], *arguments: Any
) -> list[Any]:
    """The results of `_runge_kutta`, on symbols or on a program's values. `call` applies a function to either.

    Four classical steps are compared with two. A fifteenth of the difference estimates the error, and is taken off.
    At each stage, z follows by two Newton steps with the given inverse; what they leave counts as error too.
    So does the rates' jump where the stages cross a switch, as both sets of steps may be equally wrong there.
    """
    x, z, vector, span, inverse = arguments

    def written(formula: Callable[..., ca.SX], *like: Any) -> Callable[..., Any]:
        symbols = [ca.SX.sym("argument", each.shape[0]) for each in like]
        function = ca.Function("runge_kutta", symbols, [formula(*symbols)])
        return lambda *given: call(function, *given)[0]

    equations, point = _equations(model, layout), (x, z, vector, span[0])
    rates, residuals = written(lambda *at: equations(*at)[0], *point), written(lambda *at: equations(*at)[1], *point)

    def followed(state: Any, guess: Any, time: Any) -> Any:
        for _ in range(2 if model.dynamics.algebraics else 0):
            guess = guess - inverse @ residuals(state, guess, vector, time)
        return guess

    first = rates(*point)
    stages = [(point, first)]  # of the four steps

    def after(steps: int) -> tuple[Any, Any]:
        state, algebraics, h = x, z, span[1] / steps

        def rate(step: int, stage: Any, fraction: float) -> Any:
            nonlocal algebraics
            time = span[0] + (step + fraction) * h
            algebraics = followed(stage, algebraics, time)
            slope = rates(stage, algebraics, vector, time)
            if steps == 4:
                stages.append(((stage, algebraics, vector, time), slope))
            return slope

        for step in range(steps):
            k1, k2, k3, k4 = rk4_rates(partial(rate, step), state, h, first if step == 0 else None)
            state = state + h / 6 * (k1 + 2 * (k2 + k3) + k4)
        return state, algebraics

    fine, z_last = after(4)
    correction = (fine - after(2)[0]) / 15
    x_end = written(model.clipped, x)(fine + correction)
    z_end = followed(x_end, z_last, span[0] + span[1])
    x_error = correction
    if (gaps := switch_gaps(model)).numel_out(0):
        side = written(lambda *at: gaps(*at[:2], *drive_function(layout)(*at[2:])) > 0, *point)
        sides = [side(*at) for at, _ in stages]
        jump = written(lambda before, later, change: ca.mmax(before != later) * ca.fabs(change), *sides[:2], x)
        x_error = written(ca.fabs, x)(correction)
        for (before, later), ((_, a), (_, b)) in zip(pairwise(sides), pairwise(stages), strict=True):
            x_error = x_error + jump(before, later, b - a) * span[1] / 8

    def excess(x: ca.SX, z: ca.SX, *errors: ca.SX) -> ca.SX:
        sizes = ca.fabs(ca.vertcat(x, z)) + SMALL * np.concatenate([model.state_sizes, model.algebraic_sizes])
        return ca.norm_2(ca.vertcat(*errors) / sizes) / tolerance

    return [x_end, z_end, written(excess, x, z, x, z)(x, z, x_error, (z_end - z_last) / 15)]


@lru_cache(maxsize=32)
def _inverse_slope(model: TrueModel, layout: Layout) -> Program:
    """(x, z, drive, time) -> the inverse of d alg/dz, or NaN if there is none."""
    equations, program = _equations(model, layout), Program()
    arguments = [program.input(equations.size1_in(i)) for i in range(4)]
    (slope,) = program.formula(lambda *at: [ca.jacobian(equations(*at)[1], at[1])], *arguments)
    size = len(model.dynamics.algebraics)
    program.output(program.solve(slope.reshape(size, size), np.eye(size)))
    return program


@lru_cache(maxsize=32)
def _backward_differences(model: TrueModel, layout: Layout, tolerance: float, checks_z: bool) -> ca.Function:
    """SUNDIALS on scaled variables, with a clock that runs from 0 to 1. Its parameters are the drive and the length."""
    x, z = model.symbols()
    vector, length, clock = layout.symbol(), ca.SX.sym("length"), ca.SX.sym("clock")
    # IDAS assumes that all rates are zero at the start, and fails if they are far from it. On this clock they are.
    time = length * (clock**2 if z.numel() else clock)
    rate, alg = _equations(model, layout)(x * model.state_sizes, z * model.algebraic_sizes, vector, time)
    ode = ca.jacobian(time, clock) * rate / model.state_sizes
    dae = {"x": x, "z": z, "t": clock, "p": ca.vertcat(vector, length), "ode": ode}
    options = {"reltol": tolerance, "abstol": SMALL * tolerance, "max_num_steps": 50_000}
    options |= {"disable_internal_warnings": True, "show_eval_warnings": False}
    if not z.numel():
        return ca.integrator("true_plant", "cvodes", dae, 0, 1, options)
    # z comes in consistent; IDAS's own search for it fails now and then.
    options |= {"calc_ic": False, "suppress_algebraic": not checks_z}
    return ca.integrator("true_plant", "idas", dae | {"alg": alg}, 0, 1, options)


class Integrator(Stepper):
    def __init__(self, model: TrueModel, drive: Drive, tolerance: float) -> None:
        super().__init__(model, drive)
        self._tolerance = tolerance
        self._explicit = Kernel(_runge_kutta(model, drive.layout, tolerance))
        self._inverse = Kernel(_inverse_slope(model, drive.layout)) if model.dynamics.algebraics else None
        self._attempts = range(MOST_ATTEMPTS if self._inverse is None else MOST_DAE_ATTEMPTS)
        self._step, self._longest_step = math.inf, drive.layout.form.longest_step
        self._stiff_for = 0
        self._has_inverse = False
        self._failure = ""
        # A rootfinder inside the model complains.
        self._run = quiet()(self._explicit.run) if model.dynamics.equations.find_functions() else self._explicit.run

    def advance(self, x: np.ndarray, z: np.ndarray, time: float, length: float) -> State:
        if self._stiff_for <= 0:
            if (end := self._explicitly(x, z, length)) is not None:
                return end
            self._step, self._stiff_for = math.inf, STIFF_FOR
        self._stiff_for -= 1
        return self._implicitly(x, z, length)

    def _explicitly(self, x: np.ndarray, z: np.ndarray, length: float) -> State | None:
        state, algebraics, vector, span, inverse = self._explicit.inputs
        x_end, z_end, error = self._explicit.outputs
        state[...], algebraics[...], vector[...] = x, z, self.drive.vector
        done, self._failure = 0.0, ""
        for _ in self._attempts:
            if self._inverse is not None and not self._has_inverse:
                with quiet():
                    inverse[...] = self._inverse(state, algebraics, vector, done)[0]
                if np.isnan(inverse[0, 0]):
                    return None
            planned = self._step if self._step < self._longest_step else self._longest_step
            steps = math.ceil((length - done) / planned) or 1
            step = (length - done) / steps
            span[0], span[1] = done, step
            try:
                self._run()
                excess = error.item()
            except RuntimeError as failure:  # of a function inside the model, perhaps only at a stage that overshot
                check_interrupt()
                self._failure, excess = casadi_cause(failure), math.inf
            self._has_inverse = excess < 0.2  # a fresh one is cheaper than a shorter step
            growth = 0.9 * (excess + 1e-30) ** -0.2
            self._step = step * (5.0 if growth > 5 else growth if growth > 0.1 else 0.1)
            if excess <= 1:
                if steps == 1:
                    if self._step < planned:  # a short stretch says nothing against a long step
                        self._step = planned
                    return x_end.copy(), z_end.copy()
                state[...], algebraics[...] = x_end, z_end
                done += step
        return None

    def _implicitly(self, x: np.ndarray, z: np.ndarray, length: float, checks_z: bool = False) -> State:
        model = self.model
        integrator = _backward_differences(model, self.drive.layout, self._tolerance, checks_z)
        try:
            with quiet():
                end = integrator(
                    x0=x / model.state_sizes, z0=z / model.algebraic_sizes, p=np.append(self.drive.vector, length)
                )
        except RuntimeError as error:
            check_interrupt()
            if z.size and not checks_z:  # steps that suit x alone can lose a z that turns sharply, as a pH does
                return self._implicitly(x, z, length, checks_z=True)
            raise PlantFault(self._cause(x, z, length, error)) from None
        x_end = np.clip(end["xf"].full().ravel() * model.state_sizes, model.lower, model.upper)
        return x_end, end["zf"].full().ravel() * model.algebraic_sizes

    def _cause(self, x: np.ndarray, z: np.ndarray, length: float, error: RuntimeError) -> str:
        with quiet():
            rate = _equations(self.model, self.drive.layout)(x, z, self.drive.vector, 0)[0].full().ravel()
        # The state that moves most for its size, or has no rate at all, is the likely culprit.
        i = int(np.argmax(np.nan_to_num(np.abs(rate) / (np.abs(x) + 1e-9 * self.model.state_sizes), nan=np.inf)))
        flag = re.search(r'"((?:CV|IDA)_\w+)"', str(error))
        guess = "A state may run away, or leave the range in which the equations are defined"
        return (
            f"the integration over the next {length:g} failed{f' ({flag[1]})' if flag else ''}, starting where "
            f"{self.model.dynamics.states[i]} is {x[i]:.6g} and its rate of change is {rate[i]:.3g}. "
            + (f"Inside the model, {self._failure}" if self._failure else guess)
        )
