"""The tables of a fit, and the warnings that a user needs before trusting them."""

from collections.abc import Collection
from itertools import combinations

import numpy as np
import pandas as pd

from ..base.errors import listed
from ..base.warnings import warn
from ..numerics.symbolic import Array
from .model import FitModel
from .predictor import Prediction
from .problem import Loss
from .runs import Run
from .search import Unknowns
from .uncertainty import Uncertainty, robust_spread

CORRELATED = 0.98
ALIKE = 0.999
_MOST_PAIRS = 5
OUTLIER = 6  # robust standard deviations
_MOVED = 1e-3  # of the parameter's size
_AT_BOUND = 1e-6  # of the parameter's size


def parameter_table(
    names: list[str], values: Array, unknowns: Unknowns, uncertainty: Uncertainty, dead_times: Collection[str] = ()
) -> pd.DataFrame:
    flags: dict[str, list[str]] = {name: [] for name in names}
    errors = uncertainty.std_errors
    for i, name in enumerate(names):
        for side, bound in (("min", unknowns.min[i]), ("max", unknowns.max[i])):
            if bound == 0 and name in dead_times:  # no dead time is a finding, and no bound can be wider
                continue
            if abs(values[i] - bound) <= _AT_BOUND * unknowns.size[i] and not uncertainty.unseen[i]:
                flags[name].append("on bound")
                warn(
                    "fit_on_bound",
                    f"{name} sits on its bound {bound:g}, so the bound set it, not the data; the standard errors are "
                    f"those of a fit with no bounds. Widen fit.parameters.{name}.{side}, or hold {name}.",
                )
        if uncertainty.unseen[i] and abs(values[i] - unknowns.start[i]) > _MOVED * unknowns.size[i]:
            flags[name].append("on a plateau")
            warn(
                "fit_plateau",
                f"{name} ran from {unknowns.start[i]:g} onto a plateau, where it has no effect on the outputs, so "
                f"other values around {values[i]:.4g} fit as well. The record may ask for more than any value gives: "
                f"check the model and the units, or bound fit.parameters.{name}.",
            )
        elif uncertainty.unseen[i]:
            flags[name].append("not seen")
            warn(
                "fit_not_seen",
                f"the data cannot see {name}: it stays at its start. Hold it: fit.parameters.{name}=null.",
            )
        elif errors[i] > max(unknowns.size[i], abs(values[i])) and not flags[name]:
            flags[name].append("not determined")
    if undetermined := [name for name in names if "not determined" in flags[name]]:
        warn(
            "fit_not_determined",
            f"the data cannot determine {listed(undetermined)}: quite other values fit as well. Fit fewer parameters "
            "(fit.parameters), or use a richer record.",
        )
    pairs = []
    for (i, first), (j, second) in combinations(enumerate(names), 2):
        correlation, likeness = uncertainty.correlation[i, j], abs(uncertainty.likeness[i, j])
        if likeness > ALIKE or (abs(correlation) > CORRELATED and np.isfinite(errors[i])):
            flags[first].append(f"collinear with {second}")
            flags[second].append(f"collinear with {first}")
            sign = (
                f"their effects have a cosine of {likeness:.4f}"
                if likeness > ALIKE
                else f"correlation {correlation:+.3f}"
            )
            pairs.append(
                f"{first} and {second} are nearly collinear ({sign}): the data fix a combination of them far better "
                "than either. Hold one, or use a test over a wider range."
            )
    for text in pairs[:_MOST_PAIRS]:
        warn("fit_collinear", text)
    if len(pairs) > _MOST_PAIRS:
        warn("fit_collinear", f"{len(pairs) - _MOST_PAIRS} more pairs are nearly collinear; parameters.csv names them.")
    columns = {"name": names, "value": values, "std_error": errors, "start": unknowns.start}
    columns |= {"min": unknowns.min, "max": unknowns.max, "warning": ["; ".join(flags[name]) for name in names]}
    return pd.DataFrame(columns)


def trajectory_table(model: FitModel, names: list[str], runs: list[Run], predictions: list[Prediction]) -> pd.DataFrame:
    """As in a run's trajectory, NAME is the model's value and NAME_meas the reading."""
    plant, parts = model.plant, []
    for run, predicted in zip(runs, predictions, strict=True):
        part = np.where(run.held_out, "validation", "fit").astype(object)
        part[0] = "initial" if run.start == "fixed" else part[0]
        time = np.full(len(part), np.nan) if run.start == "rows" else run.time
        columns = {"record": names[run.record], "row": run.rows, "time": time, "part": part}
        known = zip((*plant.inputs.names, *plant.disturbances.names), run.known.T, strict=True)
        columns |= {name: values for name, values in known if name not in model.fitted}
        columns |= dict(zip(plant.states.names, predicted.states.T, strict=True))
        for name, fitted, measured in zip(model.outputs.names, predicted.outputs.T, run.measured.T, strict=True):
            columns |= {name: fitted, f"{name}_meas": measured, f"{name}_residual": measured - fitted}
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _residuals(trajectory: pd.DataFrame, name: str, part: str) -> tuple[Array, Array]:
    """The readings and residuals of one output in one part, without the missing ones."""
    chosen = (trajectory["part"] == part).to_numpy() & trajectory[f"{name}_meas"].notna().to_numpy()
    return trajectory[f"{name}_meas"].to_numpy()[chosen], trajectory[f"{name}_residual"].to_numpy()[chosen]


def quality_table(model: FitModel, trajectory: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for part in ("fit", "validation"):
        for name in model.outputs.names:
            measured, residuals = _residuals(trajectory, name, part)
            if residuals.size:
                squared, variance = np.mean(residuals**2), measured.var()
                rows.append(
                    {"output": name, "part": part, "samples": residuals.size}
                    | {"missing": int((trajectory["part"] == part).sum()) - residuals.size}
                    | {"rmse": np.sqrt(squared), "mae": np.abs(residuals).mean()}
                    | {"r2": 1 - squared / variance if np.ptp(measured) else np.nan}
                )
    return pd.DataFrame(rows)


def check_residuals(model: FitModel, loss: Loss, trajectory: pd.DataFrame) -> None:
    outliers, patterned, useless, worse, inside = [], [], [], [], []
    for name, step, weight, edge in zip(
        model.outputs.names, np.abs(model.outputs.step), loss.weights, loss.half_bands, strict=True
    ):
        measured, residuals = _residuals(trajectory, name, "fit")
        if not weight or residuals.size < 10 or np.abs(residuals).max() < 1e-4 * step:
            continue
        spread, typical = robust_spread(residuals), np.median(np.abs(residuals))
        if count := np.sum(np.abs(residuals - np.median(residuals)) > OUTLIER * spread):
            outliers.append(f"{count} of {name}")
        signs = np.sign(residuals)
        if np.mean(signs[1:] * signs[:-1]) > max(0.4, 3 / np.sqrt(signs.size)):
            patterned.append(name)
            if typical > np.median(np.abs(measured - np.median(measured))):
                useless.append(name)
        if edge and np.mean(np.abs(residuals) > edge * (1 + 1e-6)) < 0.05:
            inside.append(name)
        held_out = _residuals(trajectory, name, "validation")[1]
        if held_out.size >= 5 and np.median(np.abs(held_out)) > 3 * typical:
            worse.append(name)
    texts = {
        "the model follows {} no better than a constant. Check columns and units, or try other starts.": useless,
        "the residuals of {} form a pattern, so the model or its initial state misses something. The standard errors "
        "allow for correlated noise, but not for a wrong model.": patterned,
        "some samples are far off the rest ({}), and squared errors follow outliers. Try fit.norm=l1.": outliers
        * (loss.norm == "l2"),
        "nearly all residuals of {} lie inside the dead-band, where every fit is as good. Lower fit.deadband.": inside,
        "the errors of {} are over three times as large in the held-out part as in the fitted part.": worse,
    }
    for text, names in texts.items():
        if names:
            warn("fit_residuals", text.format(listed(names)))


def check_limits(model: FitModel, trajectory: pd.DataFrame) -> None:
    """Values that the plant's YAML rules out point to a wrong column or unit, or to an unphysical fit."""
    for group, text in (
        (model.plant.inputs, "the record takes {} beyond the plant's limits. Check the columns and their units."),
        (model.plant.states, "the fitted trajectory takes {} beyond the plant's limits, which a fit does not enforce."),
    ):
        values, margin = trajectory[list(group.names)].to_numpy(), 1e-3 * group.size
        beyond = ((values < group.min - margin) | (values > group.max + margin)).any(axis=0)
        if beyond.any():
            warn("fit_beyond_limits", text.format(listed(np.array(group.names)[beyond])))
