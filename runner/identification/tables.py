"""The tables of an identification."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..records import Record
from .estimates import Estimate
from .pieces import Piece
from .regression import Fit
from .validation import every_row, in_tail, predicted_record, predicted_tail
from .variables import Variables


def parameter_table(variables: Variables, estimates: Sequence[Estimate]) -> pd.DataFrame:
    """A parameter is named SYMBOL_OUTPUT_INPUT."""
    taken, rows = {*variables.causes.names, *variables.outputs.names}, []
    for each in estimates:
        output, cause = variables.outputs.names[each.output], variables.causes.names[each.path.input]
        for symbol, value in each.values.items():
            name = "".join(sign if f"x{sign}".isidentifier() else "_" for sign in f"{symbol}_{output}_{cause}")
            while name in taken:
                name += "_"
            taken.add(name)
            rows.append([name, output, cause, symbol, value, each.std_errors[symbol]])
    return pd.DataFrame(rows, columns=["name", "output", "input", "symbol", "value", "std_error"])


def path_table(variables: Variables, estimates: Sequence[Estimate]) -> pd.DataFrame:
    """A row for every pair, those that are zero included."""
    found, rows = {(each.output, each.path.input): each for each in estimates}, []
    for i, output in enumerate(variables.outputs.names):
        for j, cause in enumerate(variables.causes.names):
            if (each := found.get((i, j))) is None:
                rows.append([output, cause, "none", "0"])
            else:
                words = {symbol: f"{value:.4g}" for symbol, value in each.values.items() if value or symbol != "theta"}
                rows.append([output, cause, each.path.form.title, each.expression(words)])
    return pd.DataFrame(rows, columns=["output", "input", "form", "transfer"])


def trajectory_table(
    variables: Variables,
    records: Sequence[Record],
    pieces: list[Piece],
    unseen: list[Piece],
    fits: dict[str, Fit],
    share: float,
    notes: list[str],
) -> pd.DataFrame:
    """The fitted pieces, then the `unseen` ones. NAME_validation is the prediction of a fit that lacked the row."""
    both = [*pieces, *unseen]
    tail = in_tail(pieces, share)
    held_out = np.concatenate([tail, *(np.ones(len(piece.time), bool) for piece in unseen)])
    columns = {
        "record": np.concatenate([[records[piece.record].name] * len(piece.time) for piece in both]),
        "row": np.concatenate([records[piece.record].values.index[piece.rows] for piece in both]),
        "time": np.concatenate([records[piece.record].time[piece.rows] for piece in both]),
        "part": np.where(held_out, "validation", "fit"),
    }
    columns |= dict(zip(variables.causes.names, np.vstack([piece.inputs for piece in both]).T, strict=True))
    for i, name in enumerate(variables.outputs.names):
        readings = columns[f"{name}_meas"] = np.concatenate([piece.outputs[:, i] for piece in both])
        if (fit := fits.get(name)) is None:
            continue
        predictions = [predicted_record(fit, piece) for piece in unseen]
        ahead = predicted_tail(fit, tail) if tail.any() else None
        if tail.any() and ahead is None:
            notes.append(f"{name} is not validated on the last rows, since the others show too little of it.")
        columns[name] = np.concatenate([fit.simulated(every_row(pieces, i)), *predictions])
        columns[f"{name}_residual"] = readings - columns[name]
        columns[f"{name}_validation"] = np.concatenate(
            [np.where(tail, np.nan if ahead is None else ahead, np.nan), *predictions]
        )
        outlier = columns[f"{name}_outlier"] = ~np.isnan(readings) & (np.arange(len(readings)) < len(tail))
        outlier[fit.problem.series.rows] = False
    return pd.DataFrame(columns)


def quality_table(trajectory: pd.DataFrame, outputs: Sequence[str], unseen: Sequence[str]) -> pd.DataFrame:
    """`fit` scores the model on every row that it was fitted to, which are those of the records not `unseen`."""
    rows = []
    for part, ending, chosen in (
        ("fit", "", ~trajectory["record"].isin(unseen)),
        ("validation", "_validation", trajectory["part"] == "validation"),
    ):
        for name in outputs:
            outliers = chosen & trajectory[f"{name}_outlier"]
            kept = trajectory[chosen & ~outliers]
            errors = (kept[f"{name}_meas"] - kept[f"{name}{ending}"]).dropna()
            if len(errors):
                squared, variance = (errors**2).mean(), kept[f"{name}_meas"][errors.index].var(ddof=0)
                scores = {"rmse": np.sqrt(squared), "mae": errors.abs().mean()}
                scores["r2"] = 1 - squared / variance if variance else np.nan
                rows.append({"output": name, "part": part, "samples": len(errors), "outliers": outliers.sum()} | scores)
    return pd.DataFrame(rows)
