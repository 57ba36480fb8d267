"""The identified model as a plant's YAML, with what a closed loop needs beside it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..fitting.stored import uncertainty_block
from ..model.channels import Channels
from ..numerics.symbolic import Array
from .estimates import Estimate
from .noise import spread
from .regression import Fit
from .variables import Variables

_SAMPLES_PER_RESPONSE = 10
_MOST_DEAD_SAMPLES = 100
_LAG_FLOOR = 0.1  # of its value, below which no lag or damping is drawn


def plant_block(
    variables: Variables,
    fits: Sequence[Fit],
    estimates: Sequence[Estimate],
    parameters: pd.DataFrame,
    correlation: pd.DataFrame,
    sizes: Array,
) -> dict[str, Any] | None:
    """None if no input has an effect. `sizes` holds a typical move of each cause."""
    causes, outputs, source = variables.causes, variables.outputs, variables.plant
    moved = {each.output for each in estimates if each.path.input < variables.input_count}
    if not moved:
        return None
    fits = [fit for fit in fits if fit.problem.series.output in moved]
    estimates = [each for each in estimates if each.output in moved]
    parameters = parameters[parameters["output"].isin([outputs.names[i] for i in moved])]
    sample_time = source.sample_time if source else _sample_time(estimates, variables.input_count)
    nominal = causes.nominal if source else _nominal_causes(fits, sizes, variables.input_count)

    block: dict[str, Any] = {"time_unit": variables.time_unit, "sample_time": sample_time}
    block |= {"period": source.period} if source else {}
    block["parameters"] = {
        name: _rounded(value, 6) for name, value in zip(parameters["name"], parameters["value"], strict=True)
    }
    for i in sorted({each.path.input for each in estimates}):
        is_input = i < variables.input_count
        entry = _described(causes, i, ("min", "max", "max_move", "scale") if is_input else ("min", "max"))
        entry |= {"nominal": float(nominal[i]) if source else _beside(nominal[i], sizes[i])}
        entry |= {"step": float(causes.step[i]) if source else _rounded(sizes[i], 3)}
        entry |= {"integer": True} if causes.integer[i] else {}
        entry |= {} if is_input else {"measured": bool(causes.measured[i])}
        block.setdefault("inputs" if is_input else "disturbances", {})[causes.names[i]] = entry

    block["outputs"], block["transfer"] = {}, {}
    for fit in fits:
        series = fit.problem.series
        name, own = outputs.names[series.output], [each for each in estimates if each.output == series.output]
        step = (
            float(outputs.step[series.output])
            if source
            else _output_step(own, sizes, variables.input_count, sample_time)
        )
        entry = _described(outputs, series.output, ("min", "max", "scale", "interval", "resolution"))
        entry |= {"nominal": _beside(_nominal_output(fit, nominal), abs(step)), "step": step}
        noise = spread(np.diff(series.readings - fit.simulated(series))) / np.sqrt(2)
        block["outputs"][name] = entry | ({"noise": _rounded(noise, 2)} if noise > 1e-3 * abs(step) else {})
        block["transfer"][name] = {}
        for each in own:
            cause = causes.names[each.path.input]
            rows = parameters[(parameters["output"] == name) & (parameters["input"] == cause)]
            block["transfer"][name][cause] = each.expression(dict(zip(rows["symbol"], rows["name"], strict=True)))

    for entries in (block["inputs"].values(), block["outputs"].values()):
        units = {entry.get("unit") for entry in entries}
        if source is None and len(entries) > 1 and (len(units) > 1 or None in units):
            for entry in entries:  # so that no score adds one unit to another
                entry["scale"] = entry["step"]

    floors = np.select(
        [parameters["symbol"] == "theta", parameters["symbol"].str.match("tau|zeta")],
        [0.0, [_rounded(_LAG_FLOOR * value, 2) for value in parameters["value"]]],
        -np.inf,
    )
    return block | {"uncertainty": uncertainty_block(parameters.assign(min=floors, max=np.inf), correlation)}


def _described(channels: Channels, i: int, keys: Sequence[str]) -> dict[str, Any]:
    """What is known of a variable, without what the defaults say."""
    blank = Channels.of([channels.names[i]])
    entry: dict[str, Any] = {"label": channels.labels[i]} if channels.labels[i] != channels.names[i] else {}
    entry |= {"unit": channels.units[i]} if channels.units[i] else {}
    return entry | {key: float(value) for key in keys if (value := getattr(channels, key)[i]) != getattr(blank, key)[0]}


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _beside(value: float, size: float) -> float:
    """Rounded to about a thousandth of `size`."""
    return round(float(value), 3 - int(np.floor(np.log10(size or abs(value) or 1)))) + 0.0


def _sample_time(estimates: Sequence[Estimate], input_count: int) -> float:
    """The record's interval, times 1, 2, 5, 10 and so on while the fastest response keeps ten samples."""
    interval = estimates[0].problem.series.interval
    fastest = min(each.time_scale for each in estimates if each.path.input < input_count)
    multiples = np.outer(10.0 ** np.arange(8), [1, 2, 5]).ravel() * interval
    fine = multiples[multiples <= max(fastest / _SAMPLES_PER_RESPONSE, interval)][-1]
    coarse = multiples[multiples >= max(each.path.dead_time for each in estimates) / _MOST_DEAD_SAMPLES][0]
    return _rounded(max(fine, coarse), 6)


def _main_piece(fit: Fit) -> int:
    return int(np.argmax([span.stop - span.start for span in fit.problem.series.spans]))


def _nominal_causes(fits: Sequence[Fit], sizes: Array, input_count: int) -> Array:
    """The means over the longest piece, with the least change of the inputs that stops every integrator."""
    pieces = fits[0].problem.series.pieces
    nominal = pieces[_main_piece(fits[0])].inputs.mean(axis=0)
    gains, slopes = np.zeros((len(fits), len(nominal))), np.zeros(len(fits))
    for row, fit in enumerate(fits):
        number = _main_piece(fit)
        for path, coefficients in zip(fit.structure.paths, fit.coefficients, strict=True):
            if path.form.integrates:
                gains[row, path.input] = coefficients[0]
                away = nominal[path.input] - pieces[number].inputs[0, path.input]
                slopes[row] += coefficients[0] * away + coefficients[1 + path.form.zero + number]
        slopes[row] += fit.levels[len(pieces) + number] if fit.structure.drifts else 0
    scaled = (gains * sizes)[:, :input_count]
    reach = np.where(scaled.any(axis=1), np.abs(scaled).max(axis=1), np.inf)
    nominal[:input_count] -= (
        sizes[:input_count] * np.linalg.lstsq(scaled / reach[:, None], slopes / reach, rcond=1e-3)[0]
    )
    return nominal


def _nominal_output(fit: Fit, nominal: Array) -> float:
    """Where the output settles at the nominal causes in the longest piece. For an integrator, its mean there."""
    series, number = fit.problem.series, _main_piece(fit)
    piece = series.pieces[number]
    if any(path.form.integrates for path in fit.structure.paths):
        return float(series.readings[series.spans[number]].mean())
    level = fit.levels[number] + (
        fit.levels[len(series.pieces) + number] * piece.time.mean() if fit.structure.drifts else 0
    )
    parts = zip(fit.structure.paths, fit.coefficients, strict=True)
    return float(level + sum(c[0] * (nominal[path.input] - piece.inputs[0, path.input]) for path, c in parts))


def _output_step(own: Sequence[Estimate], sizes: Array, input_count: int, sample_time: float) -> float:
    """Half of what a typical move of the strongest input does."""
    own = [each for each in own if each.path.input < input_count]
    time = np.linspace(0, max(*(3 * each.time_scale for each in own), 20 * sample_time), 50)
    return _rounded(max(np.abs(each.step_response(time)[0]).max() * sizes[each.path.input] for each in own) / 2, 2)
