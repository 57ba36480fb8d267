"""Continuous models: Runge-Kutta with an error check where that is quick, else CVODES or IDAS."""

import math
import re
from functools import lru_cache

import casadi as ca
import numpy as np

from ...errors import PlantFault
from ...symbolic import Call, quiet
from .drive import Drive, Layout, drive_function
from .steppers import State, Stepper
from .truth import TrueModel

MOST_ATTEMPTS = 80  # explicit steps for one stretch, beyond which the plant counts as stiff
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
    """(x, drive, [start, length]) -> (x at the end, error as a multiple of what is allowed).

    Four classical steps are compared with two. A fifteenth of the difference estimates the error, and is taken off.
    """
    equations = _equations(model, layout)
    kind = ca.SX if equations.n_instructions() <= LARGEST_INLINED else ca.MX
    x, vector, span = kind.sym("x", equations.size1_in(0)), kind.sym("drive", layout.edges[-1]), kind.sym("span", 2)

    def rate(state: ca.SX, time: ca.SX) -> ca.SX:
        return equations(state, kind(0, 1), vector, time)[0]

    first = rate(x, span[0])

    def after(steps: int) -> ca.SX:
        state, h = x, span[1] / steps
        for step in range(steps):
            time = span[0] + step * h
            k1 = rate(state, time) if step else first
            k2 = rate(state + h / 2 * k1, time + h / 2)
            k3 = rate(state + h / 2 * k2, time + h / 2)
            k4 = rate(state + h * k3, time + h)
            state = state + h / 6 * (k1 + 2 * (k2 + k3) + k4)
        return state

    fine = after(4)
    correction = (fine - after(2)) / 15
    error = ca.norm_2(correction / (tolerance * (ca.fabs(x) + SMALL * model.state_sizes)))
    return ca.Function("runge_kutta", [x, vector, span], [model.clipped(fine + correction), error])


@lru_cache(maxsize=32)
def _backward_differences(model: TrueModel, layout: Layout, tolerance: float) -> ca.Function:
    """SUNDIALS on scaled variables, with time running from 0 to 1. Its parameters are the drive and the length."""
    x, z = model.symbols()
    vector, length, share = layout.symbol(), ca.SX.sym("length"), ca.SX.sym("share")
    rate, alg = _equations(model, layout)(x * model.state_sizes, z * model.algebraic_sizes, vector, share * length)
    dae = {"x": x, "z": z, "t": share, "p": ca.vertcat(vector, length), "ode": length * rate / model.state_sizes}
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
        self._explicit = None if model.dynamics.algebraics else Call(_runge_kutta(model, drive.layout, tolerance))
        self._step = math.inf
        self._stiff_for = 0

    def advance(self, x: np.ndarray, z: np.ndarray, time: float, length: float) -> State:
        if self._explicit is not None and self._stiff_for <= 0:
            if (end := self._explicitly(self._explicit, x, length)) is not None:
                return end, z
            self._step, self._stiff_for = math.inf, STIFF_FOR
        self._stiff_for -= 1
        return self._implicitly(x, z, length)

    def _explicitly(self, call: Call, x: np.ndarray, length: float) -> np.ndarray | None:
        state, vector, span = call.inputs
        end, error = call.outputs
        state[:], vector[:] = x, self.drive.vector
        done = 0.0
        for _ in range(MOST_ATTEMPTS):
            steps = max(math.ceil((length - done) / self._step), 1)
            step = (length - done) / steps
            span[0], span[1] = done, step
            call.run()
            excess = float(error[0])
            self._step = step * (min(max(0.9 * (excess + 1e-30) ** -0.2, 0.1), 5.0) if excess < math.inf else 0.1)
            if excess <= 1:
                if steps == 1:
                    self._step = max(self._step, step)
                    return end.copy()
                state[:] = end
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
        rate = _equations(self.model, self.drive.layout)(x, z, self.drive.vector, 0)[0].full().ravel()
        # The state that moves most for its size, or has no rate at all, is the likely culprit.
        i = int(np.argmax(np.nan_to_num(np.abs(rate) / (np.abs(x) + 1e-9 * self.model.state_sizes), nan=np.inf)))
        flag = re.search(r'"((?:CV|IDA)_\w+)"', str(error))
        return (
            f"the integration over the next {length:g} failed{f' ({flag[1]})' if flag else ''}, starting where "
            f"{self.model.dynamics.states[i]} is {x[i]:.6g} and its rate of change is {rate[i]:.3g}. "
            "A state may run away, or leave the range in which the equations are defined"
        )
