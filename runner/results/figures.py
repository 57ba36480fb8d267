"""The figures of one run, drawn from its trajectory and its record."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..base.errors import UserError, suggest
from ..base.files import file_name
from ..render.layout import add_legend, label_bottom, panel_grid
from ..render.page import Chart, Picture
from ..render.style import blank_figure, plain, style_axes
from .panels import draw_panel, heat_map, time_label
from .profiles import draw_profile, profile_members
from .record import JobRecord, RunRecord, Variable

GROUPS = ("outputs", "inputs", "disturbances", "states", "expressions")
MOST_PANELS = 12
PANELS_UNDER_MAP = 4


def figure_names(trajectory: pd.DataFrame, record: RunRecord) -> list[str]:
    """The figures that have something to show."""
    if trajectory.empty:
        return []
    return [group for group in GROUPS if members(trajectory, record, group)] + [
        f"profile_{name}" for name in record["profiles"]
    ]


def members(trajectory: pd.DataFrame, record: RunRecord, group: str) -> dict[str, Variable]:
    """The variables of a figure. One that a rig or an FMU does not report, and that nothing estimates, is left out."""
    known = set(trajectory.columns[trajectory.notna().any()])
    variables = _not_shown_elsewhere(record, group)
    return {name: each for name, each in variables.items() if known & {name, f"{name}_est", f"{name}_cmd"}}


def _not_shown_elsewhere(record: RunRecord, group: str) -> dict[str, Variable]:
    variables = record["variables"]
    if group not in ("states", "expressions"):
        return variables[group]
    elsewhere = {*variables["outputs"], *profile_members(record)}
    candidates = variables["states"] | variables["algebraics"] if group == "states" else variables[group]
    return {name: variable for name, variable in candidates.items() if name not in elsewhere}


def save_figures(trajectory: pd.DataFrame, record: RunRecord, folder: Path, formats: Sequence[str]) -> list[Picture]:
    """Returns them for the run's page."""
    charts = (
        Chart(file_name(name), name[0].upper() + name[1:].replace("_", " ", 1), "", draw(name, trajectory, record))
        for name in figure_names(trajectory, record)
    )
    return [Picture.of(chart, folder, formats) for chart in charts]


def draw(name: str, trajectory: pd.DataFrame, record: RunRecord) -> Figure:
    if name not in (names := figure_names(trajectory, record)):
        raise UserError(f"this run has no figure {name}. {suggest(name, names)}")
    if name.startswith("profile_"):
        figure = draw_profile(trajectory, record, name.removeprefix("profile_"))
    elif len(members(trajectory, record, name)) <= MOST_PANELS:
        figure = _panels(trajectory, record, name)
    else:
        figure = _overview(trajectory, record, name)
    text = title(record)
    if record["outcome"] != "complete":
        text += f" (INCOMPLETE: {record['samples']} of {record['samples_planned']} samples)"
    figure.suptitle(text, fontsize=9, wrap=True)
    return figure


def title(record: JobRecord) -> str:
    return plain(heading(record))


def heading(record: JobRecord) -> str:
    job = record["job"]
    text = f"{job['plant']}, {job['scenario'].removeprefix(job['plant'] + '/')}: {job['controller']}"
    if job["estimator"] != "none":
        text += f" with {job['estimator']}"
    return text


def _panels(trajectory: pd.DataFrame, record: RunRecord, group: str) -> Figure:
    variables = members(trajectory, record, group)
    columns = 1 if len(variables) <= 4 else 2
    rows = math.ceil(len(variables) / columns)
    figure, panels = panel_grid(len(variables), columns, height=1.1 + min(1.6 * rows, 8.0), sharex=True)
    for axes, (name, variable) in zip(panels, variables.items(), strict=True):
        is_shared = sum(other["label"] == variable["label"] for other in variables.values()) > 1
        draw_panel(axes, trajectory, group, name, variable | {"label": ""} if is_shared else variable)
    label_bottom(panels[-columns:], time_label(record))
    figure.align_ylabels()
    add_legend(figure, panels, "lower center", fewest=2)
    return figure


def most_deviating(trajectory: pd.DataFrame, record: RunRecord, group: str) -> list[str]:
    """A group's variables, by their mean squared deviation from the largest down."""
    names, (deviation, _) = list(members(trajectory, record, group)), _deviation(trajectory, record, group)
    return [names[index] for index in np.argsort(-np.mean(deviation**2, axis=0), kind="stable")]


def _deviation(trajectory: pd.DataFrame, record: RunRecord, group: str) -> tuple[np.ndarray, str]:
    """By sample and variable, in units that can be compared, and the name of those."""
    variables = members(trajectory, record, group)
    names = list(variables)
    values = trajectory[names].to_numpy(dtype=float)
    if group == "outputs":
        deviation = (values - trajectory[[f"{name}_sp" for name in names]].to_numpy(dtype=float)) / np.array(
            [variable["scale"] for variable in variables.values()]
        )
        label = "(output − setpoint) / scale"
    else:
        deviation = (values - values[0]) / np.array([abs(variable["step"] or 1.0) for variable in variables.values()])
        label = "change from the start, in steps"
    return deviation, label


def _overview(trajectory: pd.DataFrame, record: RunRecord, group: str) -> Figure:
    """Too many variables for a panel each: all of them as a map, and panels for those that deviate most."""
    variables = members(trajectory, record, group)
    names, (deviation, label) = list(variables), _deviation(trajectory, record, group)
    figure = blank_figure(height=6.6)
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=(1, 1.2)).flat
    whole, grid = top.subplots(), bottom.subplots(PANELS_UNDER_MAP // 2, 2, sharex=True, squeeze=False)
    for axes in (whole, *grid.flat):
        style_axes(axes)
    heat_map(whole, trajectory["time"].to_numpy(), np.arange(len(names)), deviation, label)
    ticks = [int(i) for i in MaxNLocator(8, integer=True).tick_values(0, len(names) - 1) if 0 <= i < len(names)]
    whole.set_yticks(ticks, [plain(names[i]) for i in ticks])
    whole.set(xlabel=time_label(record), ylabel=f"All {len(names)} {group}")

    for axes, name in zip(grid.flat, most_deviating(trajectory, record, group), strict=False):
        draw_panel(axes, trajectory, group, name, variables[name] | {"label": ""})  # a vector's elements share a label
    label_bottom(grid[-1], time_label(record))
    bottom.suptitle(f"The {PANELS_UNDER_MAP} that deviate most", fontsize=9)
    add_legend(figure, list(grid.flat), "lower center", fewest=2)
    return figure
