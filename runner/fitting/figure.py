"""The figure of a fit: for each output the readings and the model, beside its residuals; below them the inputs."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..render.layout import add_legend, label_bottom, panel_grid
from ..render.style import COLOURS, axis_label, plain
from .model import FitModel

_MOST_OUTPUTS = 6
_MOST_INPUTS = 4
_MOST_NAMED_RECORDS = 4


def draw_fit(model: FitModel, trajectory: pd.DataFrame) -> Figure:
    outputs, inputs = model.outputs, model.plant.inputs
    shown = [i for i, name in enumerate(outputs.names) if trajectory[f"{name}_meas"].notna().any()]
    left_out = len(shown) > _MOST_OUTPUTS or len(inputs) > _MOST_INPUTS
    shown = shown[:_MOST_OUTPUTS]
    figure, panels = panel_grid(2 * len(shown) + min(len(inputs), _MOST_INPUTS), 2, width=9, sharex=True)
    records, has_innovations = side_by_side(trajectory), f"{outputs.names[0]}_innovation_std" in trajectory

    for i, fit, residual in zip(shown, panels[::2], panels[1::2], strict=False):
        name = outputs.names[i]
        residual.axhline(0, color="0.4", linewidth=0.6)
        for at, rows in records:
            dots: dict[str, Any] = {"linestyle": "", "marker": ".", "markersize": 2.5 if len(rows) > 60 else 6}
            dots["rasterized"] = len(rows) > 5000
            style: dict[str, Any] = (
                {"linestyle": "", "marker": "_"} if rows["time"].isna().all() else {"linewidth": 1.1}
            )
            fit.plot(at, rows[f"{name}_meas"], color="0.45", label="record", **dots)
            fit.plot(at, rows[name], color=COLOURS[1], label="fitted model", **style)
            residual.plot(at, rows[f"{name}_residual"], color=COLOURS[0], label="residual", **dots)
            if has_innovations:
                residual.plot(at, rows[f"{name}_innovation"], color=COLOURS[3], label="innovation", **dots)
        fit.set_ylabel(axis_label(name, outputs.units[i], outputs.labels[i]))
        residual.set_ylabel(axis_label("Record − model", outputs.units[i]))
    for i, axes in enumerate(panels[2 * len(shown) :]):
        for at, rows in records:
            style = {"linestyle": "", "marker": "."} if rows["time"].isna().all() else {"drawstyle": "steps-post"}
            axes.plot(at, rows[inputs.names[i]], color=COLOURS[2], linewidth=0.9, **style)
        axes.set_ylabel(axis_label(inputs.names[i], inputs.units[i], inputs.labels[i]))

    for axes in panels:
        mark_records(axes, records, named=axes in panels[:2])
    label = (
        "Steady state, by row" if trajectory["time"].isna().all() else axis_label("Time", model.plant.config.time_unit)
    )
    if len(records) > 1:
        label += ", records end to end"
    label_bottom(panels[-2:], label)
    add_legend(figure, panels[: 2 if has_innovations else 1], "upper right")
    subject = records[0][1]["record"].iloc[0] if len(records) == 1 else f"{len(records)} records"
    title = f"{model.plant.name}: {subject}"[:70]
    figure.suptitle(plain(f"{title} (first variables only)" if left_out else title), fontsize=10, x=0.01, ha="left")
    figure.align_ylabels()
    return figure


def side_by_side(trajectory: pd.DataFrame) -> list[tuple[np.ndarray, pd.DataFrame]]:
    """Each record's rows, with their places on one axis. Steady rows, which have no time, are spread evenly."""
    span = trajectory["time"].max()
    placed, start = [], 0.0
    for _, rows in trajectory.groupby("record", sort=False):
        at = rows["time"].to_numpy()
        if np.isnan(at).all():
            at = np.arange(1.0, len(rows) + 1) * (span / 4 / len(rows) if span > 0 else 1)
        placed.append((start + at, rows))
        start += at[-1] * (1.03 if span > 0 else 1)
    return placed


def mark_records(axes: Axes, records: list[tuple[np.ndarray, pd.DataFrame]], named: bool) -> None:
    for position, (at, rows) in enumerate(records):
        if (held_out := at[(rows["part"] == "validation").to_numpy()]).size:
            axes.axvspan(held_out[0], held_out[-1], color=COLOURS[5], alpha=0.15, linewidth=0, label="held out")
        if position:
            axes.axvline((records[position - 1][0][-1] + at[0]) / 2, color="0.3", linewidth=0.6)
        if named and 1 < len(records) <= _MOST_NAMED_RECORDS:
            text = plain(rows["record"].iloc[0][: 60 // len(records)])
            axes.text(at[0], 1.02, text, transform=axes.get_xaxis_transform(), fontsize=7)
