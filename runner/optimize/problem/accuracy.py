"""One interval of the prediction, checked against an integration of the same model with error control."""

from collections.abc import Callable
from contextlib import suppress

import casadi as ca
import numpy as np

from ...base.errors import SolveFailure
from ...base.warnings import warn
from ...model.channels import steps_of
from ...model.discretize import Scheme, discretize
from ...model.dynamics import Dynamics, Point
from ...model.plant import Plant
from ...model.steady import Consistent
from ...numerics.symbolic import Array, quiet
from ...schema.mpc import MpcConfig
from .grid import Grid
from .signals import input_moves, uneven

# Errors are shares of a state's step, or of its change over the interval if that is more.
_WANTED = 1e-3
_TOLERATED = 0.1
_ELEMENTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
_TOLERANCE = 1e-7  # of the integration, in steps


def checked_elements(plant: Plant, config: MpcConfig, grid: Grid, dynamics: Dynamics) -> int:
    """The elements in an interval: the fewest that are accurate, unless the user has chosen the discretisation.

    `dynamics` is the plant's model, to which a solver may have added algebraic variables.
    """
    given = config.elements or 1
    if dynamics.discrete or dynamics.high_index:
        return given
    lengths = grid.steps[: grid.horizon]
    trials = _trials(
        plant, dynamics, [lengths[0], lengths.max()] if lengths.max() > 1.01 * lengths[0] else [lengths[0]]
    )
    if not trials:
        return given
    step = _stepper(plant, dynamics, discretize(dynamics, config.discretization, config.degree))

    def errors(elements: int) -> Array:
        worst = np.zeros(len(plant.states))
        for start, length, end in trials:
            point = start
            for _ in range(elements):
                point = step(point, length / elements)
            size = np.maximum(steps_of(plant.states), np.abs(end - start.x))
            worst = np.maximum(worst, np.abs(point.x - end) / size)
        return worst

    is_chosen = bool(config.discretization or config.degree or config.elements)
    # Where Newton's method fails from rest, the error is NaN, and nothing is known against the discretisation.
    elements = given if is_chosen else next((n for n in _ELEMENTS if not errors(n).max() > _WANTED), _ELEMENTS[-1])
    if (is_chosen or elements == _ELEMENTS[-1]) and (error := errors(elements)).max() > _TOLERATED:
        enough = next((n for n in _ELEMENTS if n > elements and errors(n).max() <= _WANTED), None)
        remedy = f"Set controller.elements={enough}" if enough else "Raise controller.elements or controller.degree"
        warn(
            "coarse_prediction",
            f"the controller's prediction of {plant.states.names[error.argmax()]} over one interval is off by "
            f"{100 * error.max():.3g} % of a step, against an accurate integration of its own model. {remedy}, "
            "or predict over shorter intervals.",
        )
    return elements


def _algebraic_sizes(plant: Plant, dynamics: Dynamics) -> Array:
    return np.pad(plant.algebraics.size, (0, len(dynamics.algebraics) - len(plant.algebraics)), constant_values=1)


def _trials(plant: Plant, dynamics: Dynamics, lengths: list[float]) -> list[tuple[Point, float, Array]]:
    """Steps of the inputs and of the disturbances at the nominal state, each with a length and its true end."""
    nominal, inputs, disturbances = plant.nominal, plant.inputs, plant.disturbances
    x_step, z_size = steps_of(plant.states), _algebraic_sizes(plant, dynamics)
    nominal = nominal._replace(z=np.pad(nominal.z, (0, len(z_size) - len(nominal.z))))
    du, dd = uneven(len(inputs)) * input_moves(plant), uneven(len(disturbances)) * steps_of(disturbances)
    starts = [
        nominal._replace(u=(nominal.u + du).clip(inputs.min, inputs.max)),
        nominal._replace(
            u=(nominal.u - du).clip(inputs.min, inputs.max),
            d=(nominal.d + dd / 3).clip(disturbances.min, disturbances.max),
        ),
    ]
    x, z, *held = dynamics.symbols()
    length, clock = ca.SX.sym("length"), ca.SX.sym("clock")
    rate, alg = dynamics.equations(nominal.x + x * x_step, z * z_size, *held)
    # IDAS assumes that all rates are zero at the start. On the clock whose square is the time, they are.
    dae = {"x": x, "z": z, "t": clock, "p": ca.vertcat(*held, length), "alg": alg}
    dae["ode"] = (2 * clock if z.numel() else 1) * length * rate / x_step
    options = {"reltol": _TOLERANCE, "abstol": _TOLERANCE, "max_num_steps": 20_000}
    options |= {"disable_internal_warnings": True, "show_eval_warnings": False}
    if z.numel():
        options |= {"calc_ic": False, "suppress_algebraic": True}
    integrator = ca.integrator("accurate", "idas" if z.numel() else "cvodes", dae, 0, 1, options)
    consistent, trials = Consistent(dynamics, z_size), []
    for start in starts:
        with suppress(RuntimeError, SolveFailure), quiet():  # a step may leave the range in which the model holds
            start = start._replace(z=consistent(start))
            for span in lengths:
                end = integrator(x0=0, z0=start.z / z_size, p=np.concatenate([*start[2:], [span]]))["xf"]
                trials.append((start, span, nominal.x + end.full().ravel() * x_step))
    return trials


def _stepper(plant: Plant, dynamics: Dynamics, scheme: Scheme) -> Callable[[Point, float], Point]:
    """One element of the scheme, by a sparse Newton's method. Its end is NaN if that fails."""
    size = scheme.guess(plant.states.size, _algebraic_sizes(plant, dynamics))
    x, w, *held = scheme.step.sx_in()
    G, X, Z = scheme.step(x, w * size, *held)
    residual = ca.Function("residual", [w, x, *held], [G, X[:, -1], Z[:, -1]])
    options = {"abstol": 0.0, "abstolStep": 1e-9, "max_iter": 30, "line_search": False, "show_eval_warnings": False}
    solve = ca.rootfinder("element", "newton", residual, options | {"error_on_fail": True}) if size.size else residual

    def step(point: Point, length: float) -> Point:
        try:
            with quiet():
                inner = solve(scheme.guess(point.x, point.z) / size, point.x, *point[2:], length)[0]
        except RuntimeError:
            return point._replace(x=point.x * np.nan)
        _, end, algebraics = residual(inner, point.x, *point[2:], length)
        return point._replace(x=end.full().ravel(), z=algebraics.full().ravel())

    return step
