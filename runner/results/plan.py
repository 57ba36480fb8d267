"""A controller's plan at a chosen sample, as a table and as a figure."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..base.files import write_csv
from ..controllers.base import edge_columns
from ..model.channels import Channels
from ..model.plant import Plant
from ..scenario.sample import Plan
from ..schema.root import Config

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 6  # of outputs, and of inputs; more channels share one panel


def save_plans(plans: Mapping[int, Plan], plant: Plant, config: Config, folder: Path) -> None:
    """Write plan_K.csv for each sample K, and its figure unless `figures` is false."""
    for sample, plan in plans.items():
        write_csv(folder / f"plan_{sample}.csv", plan_table(plan, plant))
        if config.figures is not False:
            from ..render.style import save_figure

            save_figure(plan_figure(plan, plant), folder / f"plan_{sample}", config.figure_format)


def plan_table(plan: Plan, plant: Plant) -> pd.DataFrame:
    """A row for each grid point. An input acts from its row's time until the next row's.

    A multi-stage plan has these rows for each of its scenarios, which `tree_scenario` counts from 0.
    """
    if plan.scenarios:
        tables = [plan_table(each, plant) for each in plan.scenarios]
        return pd.concat(tables, keys=range(len(tables)), names=["tree_scenario"]).reset_index(0, allow_duplicates=True)
    columns = {"time": plan.time}
    for channels, values in ((plant.outputs, plan.outputs), (plant.states, plan.states), (plant.inputs, plan.inputs)):
        columns |= dict(zip(channels.names, values.T, strict=False))  # an estimator may have added hidden states
    columns |= {f"{name}_ref": values for name, values in zip(plant.outputs.names, plan.references.T, strict=True)}
    columns |= plan.uncertain
    for name, (output, *edges) in plan.bands.items():
        for column, edge in zip(edge_columns(output, name), edges, strict=True):
            columns[column] = np.where(np.isfinite(edge), edge, np.nan)
    return pd.DataFrame(columns)


def plan_figure(plan: Plan, plant: Plant) -> "Figure":
    """The predicted outputs with their bands or references, above the planned inputs with their bounds.

    The scenarios of a multi-stage plan make a fan, with the outputs' limits that it has to keep.
    """
    from ..render.layout import add_legend
    from ..render.style import COLOURS, axis_label, new_figure, plain

    output_groups, input_groups = _groups(plant.outputs), _groups(plant.inputs)
    figure, grid = new_figure(len(output_groups) + len(input_groups), sharex=True)
    panels, plans = list(grid.flat), plan.scenarios or (plan,)
    is_fan = len(plans) > 1
    for axes, group in zip(panels, output_groups, strict=False):
        shown = np.hstack([_relative(each.outputs, plant.outputs, group) for each in plans])
        label = f"prediction, {len(plans)} scenarios" if is_fan else "prediction"
        axes.plot(plan.time, shown, color=COLOURS[0], **_line(shown))[0].set_label(label)
        if not plan.bands and (plan.tracked is None or plan.tracked[group].any()):
            references = _relative(plan.references, plant.outputs, group)
            axes.plot(plan.time, references, "k--", linewidth=0.8)[0].set_label("reference")
        if plan.limits and len(group) == 1:
            for limit in (side[:, group] for side in plan.limits):
                if np.isfinite(limit).any():
                    axes.plot(plan.time, limit, color="0.4", linestyle=":", linewidth=0.9, label="bound")
        _draw_bands(axes, plan, plant.outputs, group)
        _label(axes, plant.outputs, group, "outputs")
    for axes, group in zip(panels[len(output_groups) :], input_groups, strict=True):
        shown = np.hstack([_relative(each.inputs, plant.inputs, group) for each in plans])
        axes.step(plan.time, shown, where="post", color=COLOURS[1], **_line(shown))[0].set_label("planned input")
        bounds = np.unique(_relative(np.array([plant.inputs.min, plant.inputs.max]), plant.inputs, group))
        reach = 5 * max(np.ptp(shown), np.abs(shown).max())  # a bound beyond this would flatten the curves
        for bound in bounds[np.abs(bounds - shown.mean()) <= reach] if len(bounds) <= 4 else ():
            axes.axhline(bound, color="0.4", linestyle=":", linewidth=0.9, label="bound")
        _label(axes, plant.inputs, group, "inputs")

    panels[-1].set_xlabel(axis_label("Time", plant.config.time_unit))
    title = f"Plan for {plant.name} at t = {plan.time[0]:g} {plant.config.time_unit}"
    figure.suptitle(plain(title), fontsize=10)
    add_legend(figure, panels, "lower center")
    return figure


def _groups(channels: Channels) -> list[list[int]]:
    everything = list(range(len(channels)))
    return [[i] for i in everything] if len(channels) <= MOST_PANELS else [everything]


def _share_a_unit(channels: Channels, group: list[int]) -> bool:
    return len({channels.units[i] for i in group}) == 1


def _relative(values: np.ndarray, channels: Channels, group: list[int]) -> np.ndarray:
    """A group's columns; in steps from their nominal values, if they have no unit in common."""
    if _share_a_unit(channels, group):
        return values[:, group]
    return (values[:, group] - channels.nominal[group]) / np.where(channels.step, np.abs(channels.step), 1)[group]


def _line(curves: np.ndarray) -> dict:
    is_alone = curves.shape[1] == 1
    return {"marker": "o", "markersize": 2.5, "linewidth": 1.3} if is_alone else {"linewidth": 0.6, "alpha": 0.6}


def _draw_bands(axes: "Axes", plan: Plan, outputs: Channels, group: list[int]) -> None:
    """In a shared panel, bands are drawn only if a few distinct ones cover all outputs."""
    from .panels import draw_band

    names = {outputs.names[i] for i in group}
    named = [name for name, (output, *_) in plan.bands.items() if name != output]
    distinct = {
        (low.tobytes(), high.tobytes(), name if name in named else ""): (name, low, high)
        for name, (output, low, high) in plan.bands.items()
        if output in names
    }
    if len(group) == 1 or (_share_a_unit(outputs, group) and len(distinct) <= MOST_PANELS):
        for name, low, high in distinct.values():
            label, position = (name, named.index(name)) if name in named else ("band", 0)
            draw_band(axes, plan.time, low, high, label, position)


def _label(axes: "Axes", channels: Channels, group: list[int], kind: str) -> None:
    from ..render.style import axis_label

    first = group[0]
    if len(group) == 1:
        axes.set_ylabel(axis_label(channels.names[first], channels.units[first], channels.labels[first]))
    else:
        unit = channels.units[first] if _share_a_unit(channels, group) else "steps from nominal"
        axes.set_ylabel(axis_label(f"{len(group)} {kind}", unit))
