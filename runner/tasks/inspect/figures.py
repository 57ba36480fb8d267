"""The figures of `task=inspect`."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...model.analysis import Analysis
from ...model.plant import Plant
from ...render.layout import add_legend, label_bottom
from ...render.style import COLOURS, PAGE_WIDTH, axis_label, blank_figure, log_scale, new_figure, plain, style_axes
from .robustness import Robustness

MOST_PANELS = 8  # in each direction
MOST_NYQUIST_PLOTS = 6
_BLANK = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}


def step_figure(plant: Plant, table: pd.DataFrame) -> Figure:
    """A row for each input and disturbance, and a column for each output."""
    causes = plant.inputs.extended(plant.disturbances)
    names, outputs = causes.names[:MOST_PANELS], plant.outputs.names[:MOST_PANELS]
    width = max(PAGE_WIDTH, 2.2 * len(outputs))
    figure, grid = new_figure(len(names), len(outputs), width, 1.1 + 1.3 * len(names), sharex=True)
    for (j, i), axes in np.ndenumerate(grid):
        rows = table[(table["cause"] == names[j]) & (table["output"] == outputs[i])]
        style = {"drawstyle": "steps-post"} if plant.dynamics.discrete else {}
        axes.plot(rows["time"], rows["change"], label="model", **style)
        if rows["linear_change"].notna().any():
            axes.plot(rows["time"], rows["linear_change"], "--", linewidth=1.1, label="linearised", **style)
        least = 0.01 * abs(plant.outputs.step[i])  # or round-off would fill a panel
        low, high = axes.get_ylim()
        if (least and not max(abs(low), abs(high)) > least) or not rows["change"].abs().max() > 0:
            axes.set_ylim(-least or -1, least or 1)
        axes.set_title(plain(f"{names[j]} {rows['size'].iloc[0]:+.3g} {causes.units[j]}"), fontsize=8, loc="left")
        axes.set_ylabel(axis_label(f"Δ{outputs[i]}", plant.outputs.units[i]))
    label_bottom(grid[-1], axis_label("Time", plant.config.time_unit))
    add_legend(figure, [grid[0, 0]], "upper right")
    return figure


def margin_figure(plant: Plant, robustness: Robustness) -> Figure:
    """Every controller's sensitivity over the frequency, and below it a Nyquist plot for each input."""
    inputs = [name for name in plant.inputs.names if name in set(robustness.table()["input"])][:MOST_NYQUIST_PLOTS]
    columns = min(len(inputs), 3)
    rows = -(-len(inputs) // columns)
    figure = blank_figure(height=2.9 + 2.8 * rows)
    grid = figure.add_gridspec(1 + rows, columns)
    top = figure.add_subplot(grid[0, :])
    panels = {name: figure.add_subplot(grid[1 + i // columns, i % columns]) for i, name in enumerate(inputs)}
    for axes in figure.axes:
        style_axes(axes)
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    for name, axes in panels.items():
        axes.plot(circle.real, circle.imag, color="0.6", linewidth=0.7)
        axes.plot(-1, 0, "+", color="black")
        axes.set(xlim=(-2, 1.2), ylim=(-2, 1.2), aspect="equal", xlabel="Real part", ylabel="Imaginary part")
        axes.set_title(plain(f"Loop gain at {name}"), fontsize=8, loc="left")

    lowest = np.inf
    for colour, (controller, table) in zip(COLOURS, robustness.curves.items(), strict=False):
        entry, curve = robustness.record[controller], table.drop_duplicates("frequency")
        label = plain(f"{controller}, peak {entry['peak_sensitivity']:.3g}")
        top.plot(curve["frequency"], curve["largest_sensitivity"], color=colour, label=label)
        top.plot(entry["peak_frequency"], entry["peak_sensitivity"], "o", color=colour, markersize=4)
        crossovers = [loop["crossover"] for loop in entry["loops"].values() if loop["crossover"]]
        lowest = min(lowest, max(min([entry["peak_frequency"], *crossovers]) / 30, curve["frequency"].min()))
        for name in panels.keys() & entry["loops"].keys():
            loop, axes, own = entry["loops"][name], panels[name], table[table["input"] == name]
            around = circle / loop["peak_sensitivity"] - 1
            axes.plot(own["loop_real"], own["loop_imaginary"], color=colour)
            axes.plot(around.real, around.imag, ":", color=colour, linewidth=0.9)
            text = f"gain ×{loop['gain_margin']:.3g}, phase {loop['phase_margin']:.0f}°, "
            text += f"delay {loop['delay_margin']:.3g} {plant.config.time_unit}"
            axes.text(
                -1.95, 1.15 - 0.19 * len(axes.texts), plain(text), color=colour, fontsize=7, va="top", bbox=_BLANK
            )
    top.axhline(1, color="0.6", linewidth=0.7)
    top.set_xlim(lowest, np.pi / plant.sample_time)
    log_scale(top, "x")
    top.set_ylim(bottom=0)
    top.set_xlabel(axis_label("Frequency", f"rad/{plant.config.time_unit}"))
    top.set_ylabel("Sensitivity" if len(inputs) == 1 else "Sensitivity at the inputs,\nlargest singular value")
    add_legend(figure, [top], "upper right")
    return figure


def pole_figure(plant: Plant, analysis: Analysis) -> Figure:
    figure, grid = new_figure(height=3.6)
    axes, unit = grid[0, 0], "" if plant.dynamics.discrete else f"1/{plant.config.time_unit}"
    if plant.dynamics.discrete:
        circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
        axes.plot(circle.real, circle.imag, color="0.5", linewidth=0.8)
        axes.set_aspect("equal", adjustable="datalim")
    else:
        axes.axvline(0, color="0.5", linewidth=0.8)
        sizes = np.abs(np.r_[analysis.poles, analysis.zeros])
        if (sizes := sizes[sizes > 0]).size and sizes.max() > 100 * sizes.min():
            axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(sizes.min())))
    axes.plot(analysis.poles.real, analysis.poles.imag, "x", color=COLOURS[0], label="poles")
    if analysis.zeros.size:
        axes.plot(analysis.zeros.real, analysis.zeros.imag, "o", color=COLOURS[1], fillstyle="none", label="zeros")
    axes.set(xlabel=axis_label("Real part", unit), ylabel=axis_label("Imaginary part", unit))
    add_legend(figure, [axes], "upper right")
    return figure
