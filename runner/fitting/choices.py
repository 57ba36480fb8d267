"""What the `fit` block asks for, as arrays: the parameters, the outputs and the loss."""

from collections import Counter

import casadi as ca
import numpy as np

from ..base.errors import UserError
from ..base.names import matched, spelt_out
from ..model.channels import Channels
from ..model.plant import Plant
from ..schema.base import validate
from ..schema.fit import FitConfig, Parameter
from .model import dead_times_of, plant_values
from .problem import Loss
from .search import Unknowns


def dead_time_names(plant: Plant) -> set[str]:
    """The parameters that are a dead time as they stand, and so cannot be negative."""
    p = ca.SX.sym("p", len(plant.dynamics.parameters))
    times = ca.vertsplit(dead_times_of(plant, plant.measurements, p))
    return {name for i, name in enumerate(plant.dynamics.parameters) if any(ca.is_equal(p[i], time) for time in times)}


def _entries(plant: Plant, options: FitConfig, key: str) -> dict[str, Parameter | float | None]:
    given = options.parameters
    blocks = given if isinstance(given, dict) else dict.fromkeys(given or (), Parameter())
    found = matched(blocks, list(plant_values(plant)), plant.vectors, key, f"a parameter of {plant.name}")
    return {name: entries[-1][0] for name, entries in found.items()}


def choose_parameters(plant: Plant, options: FitConfig) -> tuple[list[str], Unknowns]:
    """A parameter that is only named, or given only a start, keeps the rest from the plant's own `fit` block."""
    values = plant_values(plant)
    own = _entries(plant, validate(FitConfig, plant.config.fit, "plant.fit"), "plant.fit.parameters")
    given = _entries(plant, options, "fit.parameters")
    if options.parameters is None or (given and all(entry is None for entry in given.values()) and not own):
        given = dict.fromkeys(plant.dynamics.parameters, Parameter()) | given
    rows, dead_times = {}, dead_time_names(plant)
    for name, entry in given.items():
        if entry is None:
            continue
        below = own.get(name)
        if not isinstance(entry, Parameter):
            entry = (below if isinstance(below, Parameter) else Parameter()).model_copy(update={"start": entry})
        elif isinstance(options.parameters, list) and below is not None:
            entry = below if isinstance(below, Parameter) else Parameter(start=below)
        low, high = -np.inf if entry.min is None else entry.min, np.inf if entry.max is None else entry.max
        key = f"fit.parameters.{name}"
        if name in dead_times:
            low = max(low, 0.0)
        if low >= high:
            raise UserError(f"{key}: min {low:g} and max {high:g} leave nothing to fit. To hold it, set {key}=null.")
        start = float(np.clip(values[name], low, high)) if entry.start is None else entry.start
        if not low <= start <= high:
            raise UserError(f"{key}.start is {start:g}, outside its bounds {low:g}..{high:g}. Change it, or the bound.")
        step = plant.disturbances.step[plant.disturbances.index(name)] if name in plant.disturbances.names else 0
        step = plant.sample_time if name in dead_times else step
        size = max(abs(start), abs(values[name]), abs(step)) or min(high - low, 1.0)
        rows[name] = start, low, high, size
    if not rows and options.norm != "likelihood":
        raise UserError(
            f"fit.parameters leaves nothing of {plant.name} to fit. Name parameters (the model's _p), or disturbances "
            "to be fitted as constants, like fit.parameters=[a,b]."
        )
    costs = Channels.of(list(rows)).per_name(options.move_cost, 0, "fit.move_cost", "a fitted parameter")
    start, low, high, size = np.array(list(rows.values()), float).reshape(-1, 4).T
    return list(rows), Unknowns(start, low, high, size, costs)


def choose_outputs(plant: Plant, options: FitConfig) -> Channels:
    """By default the plant's measurements; any state, algebraic variable or expression may be named."""
    groups = (plant.measurements, plant.outputs, plant.states, plant.algebraics, plant.logged)
    places = {name: (group, i) for group in reversed(groups) for i, name in enumerate(group.names)}
    known = (*plant.dynamics.states, *plant.dynamics.algebraics, *plant.dynamics.expressions)
    labels = options.outputs or plant.measurements.names
    names = spelt_out(labels, known, "fit.outputs", f"a variable of {plant.name}")
    if not names:
        raise UserError(f"{plant.name} has no measured output. Name the recorded variables in fit.outputs.")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise UserError(f"fit.outputs names {repeated[0]} twice. Remove one, and use fit.weights to stress it.")
    for name in set(names) - set(places):
        step = 0.05 * abs(plant.dynamics.values(plant.nominal, [name])[0]) or 1.0
        places[name] = Channels.of([name], step=step), 0
    chosen = [places[name] for name in names]
    properties = {
        key: np.array([getattr(group, key)[i] for group, i in chosen]).tolist()
        for key in ("units", "labels", "nominal", "step", "noise")
    }
    return Channels.of(names, **properties)


def choose_loss(outputs: Channels, options: FitConfig) -> Loss:
    """The first output weighs 1 by default, and the others so that errors of one noise level weigh the same.

    A likelihood starts from a fit of squared errors.
    """
    norm = "l1" if options.norm == "l1" else "l2"
    levels = outputs.noise if outputs.noise.all() else np.where(outputs.step != 0, np.abs(outputs.step), 1)
    default = (levels[0] / levels) ** (2 if norm == "l2" else 1)
    weights = outputs.per_name(options.weights, default, "fit.weights", "a fitted output")
    half_bands = outputs.per_name(options.deadband, 0, "fit.deadband", "a fitted output") / 2
    shares = outputs.per_name(options.prior_weight, 0, "fit.prior_weight", "a fitted output")
    return Loss(norm, weights, half_bands, shares * weights, options.prior)
