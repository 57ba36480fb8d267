"""Continuous models: Runge-Kutta with an error check where that is quick, else CVODES or IDAS."""

import math
import re
from contextlib import nullcontext
from functools import lru_cache, partial
from itertools import pairwise

import casadi as ca
import numpy as np

from ..base.errors import PlantFault
from ..base.interrupts import check_interrupt
from ..numerics.runge_kutta import rk4_rates
from ..numerics.symbolic import Call, casadi_cause, quiet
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
def _runge_kutta(model: TrueModel, layout: Layout, tolerance: float) -> ca.Function:
    """(x, z, drive, [start, length], inverse of d alg/dz) -> (x and z at the end, error over what is allowed).

    Four classical steps are compared with two. A fifteenth of the difference estimates the error, and is taken off.
    At each stage, z follows by two Newton steps with the given inverse; what they leave counts as error too.
    So does the rates' jump where the stages cross a switch, as both sets of steps may be equally wrong there.
    """
    equations = _equations(model, layout)
    nx, nz = equations.size1_in(0), equations.size1_in(1)
    kind = ca.SX if equations.n_instructions() <= LARGEST_INLINED else ca.MX
    shapes = {"x": (nx, 1), "z": (nz, 1), "drive": (layout.edges[-1], 1), "span": (2, 1), "inverse": (nz, nz)}
    x, z, vector, span, inverse = arguments = [kind.sym(name, *shape) for name, shape in shapes.items()]

    def followed(state: ca.SX, guess: ca.SX, time: ca.SX) -> ca.SX:
        for _ in range(2 if nz else 0):
            guess = guess - inverse @ equations(state, guess, vector, time)[1]
        return guess

    first = equations(x, z, vector, span[0])[0]

    stages = [(x, z, span[0], first)]  # of the four steps

    def after(steps: int) -> tuple[ca.SX, ca.SX]:
        state, algebraics, h = x, z, span[1] / steps

        def rate(step: int, stage: ca.SX, fraction: float) -> ca.SX:
            nonlocal algebraics
            time = span[0] + (step + fraction) * h
            algebraics = followed(stage, algebraics, time)
            slope = equations(stage, algebraics, vector, time)[0]
            if steps == 4:
                stages.append((stage, algebraics, time, slope))
            return slope

        for step in range(steps):
            k1, k2, k3, k4 = rk4_rates(partial(rate, step), state, h, first if step == 0 else None)
            state = state + h / 6 * (k1 + 2 * (k2 + k3) + k4)
        return state, algebraics

    fine, z_last = after(4)
    correction = (fine - after(2)[0]) / 15
    x_end = model.clipped(fine + correction)
    z_end = followed(x_end, z_last, span[0] + span[1])
    x_error = correction
    if (gaps := switch_gaps(model)).numel_out(0):
        drive = drive_function(layout)
        sides = [gaps(state, algebraics, *drive(vector, time)) > 0 for state, algebraics, time, _ in stages]
        x_error = ca.fabs(correction)
        for (before, after_it), (a, b) in zip(pairwise(sides), pairwise(stages), strict=True):
            x_error += ca.mmax(before != after_it) * ca.fabs(b[-1] - a[-1]) * span[1] / 8
    errors = ca.vertcat(x_error, (z_end - z_last) / 15)
    sizes = ca.fabs(ca.vertcat(x, z)) + SMALL * np.concatenate([model.state_sizes, model.algebraic_sizes])
    return ca.Function("runge_kutta", arguments, [x_end, z_end, ca.norm_2(errors / sizes) / tolerance])


@lru_cache(maxsize=32)
def _algebraic_slope(model: TrueModel, layout: Layout) -> ca.Function:
    """(x, z, drive, time) -> d alg/dz"""
    arguments = [*model.symbols(), layout.symbol(), ca.SX.sym("time")]
    return ca.Function("slope", arguments, [ca.jacobian(_equations(model, layout)(*arguments)[1], arguments[1])])


@lru_cache(maxsize=32)
def _backward_differences(model: TrueModel, layout: Layout, tolerance: float) -> ca.Function:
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
    options |= {"calc_ic": False, "suppress_algebraic": True}
    return ca.integrator("true_plant", "idas", dae | {"alg": alg}, 0, 1, options)


class Integrator(Stepper):
    def __init__(self, model: TrueModel, drive: Drive, tolerance: float) -> None:
        super().__init__(model, drive)
        self._tolerance = tolerance
        self._explicit = Call(_runge_kutta(model, drive.layout, tolerance))
        self._slope = Call(_algebraic_slope(model, drive.layout), [0]) if model.dynamics.algebraics else None
        self._step, self._longest_step = math.inf, drive.layout.form.longest_step
        self._stiff_for = 0
        self._has_inverse = False
        self._failure = ""
        self._hushed = quiet if model.dynamics.equations.find_functions() else nullcontext  # a rootfinder complains

    def advance(self, x: np.ndarray, z: np.ndarray, time: float, length: float) -> State:
        if self._stiff_for <= 0:
            with self._hushed():
                end = self._explicitly(x, z, length)
            if end is not None:
                return end
            self._step, self._stiff_for = math.inf, STIFF_FOR
        self._stiff_for -= 1
        return self._implicitly(x, z, length)

    def _explicitly(self, x: np.ndarray, z: np.ndarray, length: float) -> State | None:
        call = self._explicit
        state, algebraics, vector, span, inverse = call.inputs
        x_end, z_end, error = call.outputs
        state[:], algebraics[:], vector[:] = x, z, self.drive.vector
        done, self._failure = 0.0, ""
        for _ in range(MOST_ATTEMPTS if self._slope is None else MOST_DAE_ATTEMPTS):
            if self._slope is not None and not self._has_inverse:
                try:
                    inverse[...] = np.linalg.inv(self._slope(state, algebraics, vector, done)[0])
                except np.linalg.LinAlgError:
                    return None
            planned = min(self._step, self._longest_step)
            steps = max(math.ceil((length - done) / planned), 1)
            step = (length - done) / steps
            span[0], span[1] = done, step
            try:
                call.run()
            except RuntimeError as failure:  # of a function inside the model, perhaps only at a stage that overshot
                check_interrupt()
                self._failure, error[0] = casadi_cause(failure), math.inf
            excess = float(error[0])
            self._has_inverse = excess < 0.2  # a fresh one is cheaper than a shorter step
            self._step = step * (min(max(0.9 * (excess + 1e-30) ** -0.2, 0.1), 5.0) if excess < math.inf else 0.1)
            if excess <= 1:
                if steps == 1:
                    self._step = max(self._step, planned)  # a short stretch says nothing against a long step
                    return x_end.copy(), z_end.copy()
                state[:], algebraics[:] = x_end, z_end
                done += step
        return None

    def _implicitly(self, x: np.ndarray, z: np.ndarray, length: float) -> State:
        model = self.model
        integrator = _backward_differences(model, self.drive.layout, self._tolerance)
        try:
            with quiet():
                end = integrator(
                    x0=x / model.state_sizes, z0=z / model.algebraic_sizes, p=np.append(self.drive.vector, length)
                )
        except RuntimeError as error:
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
