"""One variable over time, and many at once as a map."""

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..render.style import COLOURS, axis_label, plain
from ..render.thinning import kept_rows
from .record import JobRecord, Variable

_HELD: dict[str, Any] = {"drawstyle": "steps-post"}
_ESTIMATE = ("_est", "estimate", {"color": COLOURS[1], "linewidth": 1.0, "linestyle": (0, (4, 1.5)), "zorder": 3})
_MEASURED = ("_meas", "measured", {"color": "0.6", "linestyle": "", "marker": ".", "markersize": 2, "zorder": 1.5})
_TRUE = {"color": COLOURS[0], "linewidth": 1.4}
LIMIT: dict[str, Any] = {"color": "#B2182B", "linewidth": 1.0, "linestyle": ":"}
FAILED: dict[str, Any] = {"color": "black", "linestyle": "", "marker": "x", "markersize": 4}
_OWN_SHADE = COLOURS[2]  # of the band that bears its output's name
_SHADES = (*COLOURS[3:6], "#777777")

# For each group of variables: the column's suffix, the legend entry and the look of each line.
_LINES: dict[str, list[tuple[str, str, dict[str, Any]]]] = {
    "outputs": [
        ("", "output", _TRUE),
        ("_sp", "setpoint", {"color": "black", "linewidth": 0.9, "linestyle": "--", **_HELD}),
        _MEASURED,
        ("_min", "limit", LIMIT | _HELD),
        ("_max", "limit", LIMIT | _HELD),
    ],
    "inputs": [("", "input", _TRUE | _HELD), ("_cmd", "command", _ESTIMATE[2] | _HELD)],
    "disturbances": [("", "disturbance", _TRUE | _HELD), _ESTIMATE],
    "states": [("", "state", _TRUE), _MEASURED, _ESTIMATE],
    "expressions": [("", "value", _TRUE)],
}


def time_label(record: JobRecord) -> str:
    return axis_label("Time", record["time_unit"])


def lines_of(trajectory: pd.DataFrame, group: str, name: str) -> Iterator[tuple[str, np.ndarray, dict[str, Any]]]:
    """The legend entry, the values and the look of each line of a variable's panel."""
    true = trajectory[name].to_numpy(dtype=float)
    for suffix, label, look in _LINES[group]:
        if name + suffix not in trajectory:
            continue
        values = trajectory[name + suffix].to_numpy(dtype=float)
        adds_nothing = suffix == "_meas" and np.allclose(values, true, rtol=1e-9, atol=0)
        if np.isfinite(values).any() and not adds_nothing:
            # Behind a lag or a delay an input changes between the samples, so steps would show it a sample late.
            is_late = not suffix and f"{name}_cmd" in trajectory
            between: dict[str, Any] = {"drawstyle": "default"} if is_late else {}
            yield label, values, look | between


def draw_panel(axes: Axes, trajectory: pd.DataFrame, group: str, name: str, variable: Variable) -> None:
    time, true = trajectory["time"].to_numpy(dtype=float), trajectory[name].to_numpy(dtype=float)
    for label, values, look in lines_of(trajectory, group, name):
        rows = kept_rows(values)
        axes.plot(time[rows], values[rows], label=label, **look)
    for position, (band, edges) in enumerate(variable.get("bands", {}).items()):
        if edges[0] in trajectory:  # not yet, in a live view
            low, high = (trajectory[edge].to_numpy(dtype=float) for edge in edges)
            draw_band(axes, time, low, high, "band" if band == name else band, position, step="post")
    if group == "inputs":
        _draw_bounds(axes, true, variable)
        failed = (trajectory["status"] != "ok").to_numpy()
        if failed.any():
            axes.plot(time[failed], true[failed], label="failed solve", **FAILED)
    _hide_rounding(axes, variable)
    axes.margins(x=0)
    axes.set_ylabel("\n".join(textwrap.wrap(axis_label(name, variable["unit"], variable["label"]), 24, max_lines=3)))


def band_colour(label: str, position: int) -> str:
    return _OWN_SHADE if label == "band" else _SHADES[position % len(_SHADES)]


def draw_band(
    axes: Axes, time: np.ndarray, low: np.ndarray, high: np.ndarray, label: str, position: int, step: str | None = None
) -> None:
    """A band's edges as lines, shaded where it has both."""
    colour = band_colour(label, position)
    low, high = (np.where(np.isfinite(edge), edge, np.nan) for edge in (low, high))
    line: Any = {"color": colour, "linewidth": 0.9, "drawstyle": f"steps-{step}" if step else "default", "zorder": 1.5}
    shade: Any = {"color": colour, "alpha": 0.18, "linewidth": 0, "step": step}
    axes.fill_between(time, low, high, **shade)
    axes.plot(time, low, label=plain(label), **line)
    axes.plot(time, high, **line)


def _draw_bounds(axes: Axes, values: np.ndarray, variable: Variable) -> None:
    """A bound so far off that it would flatten the curve is left out."""
    low, high = np.min(values), np.max(values)
    reach = 4 * (high - low) or np.inf
    for bound in (variable["min"], variable["max"]):
        if bound is not None and low - reach <= bound <= high + reach:
            axes.axhline(bound, label="bound", **LIMIT)


def _hide_rounding(axes: Axes, variable: Variable) -> None:
    """A constant should look constant, and not like its last digits."""
    low, high = axes.dataLim.intervaly
    step = abs(variable["step"] or 0.0)
    if np.isfinite(high - low) and high - low < 1e-5 * step:
        axes.set_ylim(low - step / 2, high + step / 2)


def heat_map(axes: Axes, time: np.ndarray, positions: np.ndarray, values: np.ndarray, label: str) -> None:
    """`values[sample, position]` in colours that are white at zero."""
    rows = kept_rows(np.abs(values).max(axis=1))
    largest = np.abs(values[np.isfinite(values)]).max(initial=0) or 1.0
    mesh = axes.pcolormesh(
        time[rows], positions, values[rows].T, shading="nearest", cmap="RdBu_r", vmin=-largest, vmax=largest
    )
    mesh.set_rasterized(True)
    axes.grid(False)
    bar = axes.figure.colorbar(mesh, ax=axes, pad=0.02)
    bar.set_label(label, fontsize=8)
    bar.ax.tick_params(labelsize=8)
    bar.ax.yaxis.get_offset_text().set_fontsize(8)
