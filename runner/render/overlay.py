"""A figure of several runs' signals, laid over each other."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .layout import add_legend, label_bottom, panel_columns
from .style import COLOURS, DASHES, plain

# By the suffix of its column: a guide's legend entry, its dashes and how it joins its points.
_GUIDES = {
    "sp": ("setpoint", "-", "steps-post"),
    "min": ("limit", ":", "steps-post"),
    "max": ("limit", ":", "steps-post"),
    "low": ("band", ":", "default"),
    "high": ("band", ":", "default"),
}


@dataclass(frozen=True)
class Trace:
    """One run. `columns[name]` gives a signal's values, and `style` numbers its colour and dashes."""

    label: str
    columns: Any
    style: int


@dataclass(frozen=True)
class Signal:
    """A column and its axis label. It is `held` between samples, like an input. `guides` are keys of `_GUIDES`."""

    name: str
    label: str
    held: bool = False
    guides: Sequence[str] = ()


def overlay_figure(traces: Sequence[Trace], columns: Sequence[Sequence[Signal]], against: Signal) -> Figure:
    """A panel for each signal, in these columns, with a line for each trace. The guides are the first trace's."""
    lengths = [len(signals) for signals in columns]
    figure, panels = panel_columns(lengths, height=max(0.8 + 1.5 * max(lengths), 3.2), sharex=True)
    for column, signals in zip(panels, columns, strict=True):
        for axes, signal in zip(column, signals, strict=True):
            _draw(axes, traces, signal, against.name)
    label_bottom([column[-1] for column in panels], against.label)
    add_legend(figure, figure.axes)
    return figure


def trace_look(style: int, held: bool) -> dict[str, Any]:
    """Where the colours start again, the dashes tell a line from the earlier one of its colour."""
    return {
        "color": COLOURS[style % len(COLOURS)],
        "linestyle": DASHES[(style + style // len(COLOURS)) % len(DASHES)],
        "linewidth": 1.0,
        "drawstyle": "steps-post" if held else "default",
    }


def guide_look(suffix: str) -> dict[str, Any]:
    label, dashes, drawstyle = _GUIDES[suffix]
    return {"label": label, "color": "0.45", "linestyle": dashes, "linewidth": 0.8, "drawstyle": drawstyle}


def _draw(axes: Axes, traces: Sequence[Trace], signal: Signal, against: str) -> None:
    for trace in traces:
        look = trace_look(trace.style, signal.held)
        axes.plot(trace.columns[against], trace.columns[signal.name], label=plain(trace.label), **look)
    first = traces[0].columns
    for suffix in signal.guides:
        axes.plot(first[against], first[f"{signal.name}_{suffix}"], zorder=1.5, **guide_look(suffix))
    axes.set_ylabel(signal.label)
    if against == "time":
        axes.margins(x=0)
