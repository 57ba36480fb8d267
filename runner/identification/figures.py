"""The figures of an identification: the step responses with their bands, and the validation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..fitting.figure import mark_records, side_by_side
from ..render.layout import add_legend, label_bottom, panel_grid
from ..render.style import COLOURS, axis_label, new_figure, plain
from .estimates import Estimate
from .variables import Variables

_MOST_SHOWN = 6  # outputs, and causes
_BAND = 1.96  # standard errors


def draw_steps(variables: Variables, estimates: Sequence[Estimate]) -> Figure:
    """A row for each output and a column for each cause. A row shares its span of time."""
    causes, outputs = variables.causes, variables.outputs
    rows, columns = min(len(outputs), _MOST_SHOWN), min(len(causes), _MOST_SHOWN)
    figure, grid = new_figure(rows, columns, width=max(5, 1 + 2.4 * columns), height=1.1 + 2 * rows)
    for i, panels in enumerate(grid):
        own = {each.path.input: each for each in estimates if each.output == i}
        time = np.linspace(0, max(map(_span, own.values()), default=1), 400)
        panels[0].set_ylabel(axis_label(outputs.names[i], outputs.units[i], outputs.labels[i][:30]))
        for j, axes in enumerate(panels):
            axes.axhline(0, color="0.4", linewidth=0.6)
            axes.set_xlim(0, time[-1])
            if j in own:
                response, error = own[j].step_response(time)
                band = response - _BAND * error, response + _BAND * error
                axes.fill_between(time, *band, color=COLOURS[0], alpha=0.25, linewidth=0, label="95 % band")
                axes.plot(time, response, color=COLOURS[0], linewidth=1.2, label="step response")
            else:
                axes.set(ylim=(-1, 1), yticks=[0])
            title = own[j].path.form.title if j in own else "no effect found"
            step = plain(" ".join(filter(None, [causes.labels[j][:24], "+1", causes.units[j]])))
            axes.set_title(f"{step}\n{title}" if i == 0 else title, fontsize=8)
    label_bottom(grid[-1], axis_label("Time", variables.time_unit))
    if any(each.output < rows and each.path.input < columns for each in estimates):
        add_legend(figure, list(grid.flat))
    return _titled(figure, variables)


def _span(estimate: Estimate) -> float:
    series, dead_time = estimate.problem.series, estimate.path.dead_time
    settling = sum(-4.5 / pole.real for pole in estimate.path.poles)
    return min(max(1.3 * dead_time + settling, 15 * series.interval), 10 * estimate.time_scale + 15 * series.interval)


def draw_validation(variables: Variables, trajectory: pd.DataFrame) -> Figure:
    causes, outputs = variables.causes, variables.outputs
    shown = min(len(outputs), _MOST_SHOWN)
    figure, panels = panel_grid(shown + min(len(causes), _MOST_SHOWN), 1, width=9, sharex=True)
    records = side_by_side(trajectory)
    for i, axes in enumerate(panels[:shown]):
        name = outputs.names[i]
        for at, rows in records:
            readings, is_modelled = rows[f"{name}_meas"], name in rows
            outlier = rows[f"{name}_outlier"] if is_modelled else np.zeros(len(rows), bool)
            dots: dict[str, Any] = {"linestyle": "", "marker": ".", "markersize": 2.5, "rasterized": len(rows) > 5000}
            axes.plot(at, readings.mask(outlier), color="0.45", label="record", **dots)
            if is_modelled:
                axes.plot(at, rows[name], color=COLOURS[1], linewidth=1.1, label="model")
            if is_modelled and rows[f"{name}_validation"].notna().any():
                axes.plot(at, rows[f"{name}_validation"], "--", color=COLOURS[0], linewidth=1.1, label="prediction")
        low, high = axes.set_ylim(axes.get_ylim())
        for at, rows in records:  # outliers are drawn at the edge, so that they do not set the scale
            if name in rows and (outlier := rows[f"{name}_outlier"].to_numpy()).any():
                edge = rows[f"{name}_meas"][outlier].clip(low, high)
                axes.plot(at[outlier], edge, "x", color="black", markersize=4, clip_on=False, label="left out")
        axes.set_ylabel(axis_label(name, outputs.units[i], outputs.labels[i][:24]))
    for i, axes in enumerate(panels[shown:]):
        for at, rows in records:
            axes.plot(at, rows[causes.names[i]], color=COLOURS[2], linewidth=0.9, drawstyle="steps-post")
        axes.set_ylabel(axis_label(causes.names[i], causes.units[i], causes.labels[i][:24]))
    for axes in panels:
        mark_records(axes, records, named=axes is panels[0])
    label_bottom(panels[-1:], axis_label("Time", variables.time_unit) + (", records end to end" if records[1:] else ""))
    add_legend(figure, panels[:shown])
    figure.align_ylabels()
    return _titled(figure, variables)


def _titled(figure: Figure, variables: Variables) -> Figure:
    if max(len(variables.causes), len(variables.outputs)) > _MOST_SHOWN:
        figure.supxlabel(f"Only the first {_MOST_SHOWN} inputs and outputs are shown.", fontsize=8)
    return figure
