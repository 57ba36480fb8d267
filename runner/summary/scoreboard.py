"""One figure for many plants: each controller's error and input activity, as multiples of the lowest on that plant.

Scores of different plants have different units, so only such ratios can share an axis. The activity stands beside the
error because any controller can buy one with the other.
"""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..render.layout import add_legend
from ..render.page import Chart
from ..render.style import COLOURS, MARKERS, log_scale, new_figure, plain
from ..results.metrics import metric_of
from .comparison import Case, Comparison, described

_METRICS = ("NISE", "NISdU")
_FEWEST_PLANTS = 3
_MOST_SCENARIOS = 6
_MARGIN = 0.97  # where a row without a score is crossed out, as a share of the axis


def suits_scoreboard(comparison: Comparison) -> bool:
    """Whether a few controllers meet several plants, in cases that differ by nothing but plant and scenario."""
    return (
        set(comparison.case_keys) <= {"plant", "scenario"}
        and len(_names(comparison, "plant")) >= _FEWEST_PLANTS
        and len(_names(comparison, "scenario")) <= _MOST_SCENARIOS
        and 1 < len(_contenders(comparison)) <= len(COLOURS)
    )


def scoreboard_chart(comparison: Comparison) -> Chart:
    caption = (
        "Each score over the lowest of its plant and scenario; means, if there are several seeds. A hollow mark has a "
        "warning or a failed solve. A cross stands for a run that was refused or is not complete, or a score of zero."
    )
    return Chart("scoreboard", "Scoreboard", caption, scoreboard_figure(comparison))


def scoreboard_figure(comparison: Comparison) -> Figure:
    plants, scenarios, contenders = _names(comparison, "plant"), _names(comparison, "scenario"), _contenders(comparison)
    height = len(_METRICS) * (0.8 + 0.045 * len(contenders) * len(plants)) + 0.5
    figure, grid = new_figure(len(_METRICS), len(scenarios), height=height)
    for metric, panels in zip(_METRICS, grid, strict=True):
        for case in comparison.cases:
            axes = panels[scenarios.index(case.labels["scenario"])]
            _draw_case(axes, case, metric, plants.index(case.labels["plant"]), contenders)
        widest = 2 * max(2, *(axes.dataLim.x1 for axes in panels))
        for scenario, axes in zip(scenarios, panels, strict=True):
            axes.set(xlim=(widest**-0.05, widest), ylim=(len(plants) - 0.5, -0.5))
            log_scale(axes, "x")
            axes.set_xlabel(plain(f"{metric_of(metric).title} over the lowest, {scenario}"))
            axes.set_yticks(range(len(plants)), [plain(name) if axes is panels[0] else "" for name in plants])
            axes.tick_params(axis="y", length=0)
            axes.grid(False, axis="y")
            for row in range(0, len(plants), 2):
                axes.axhspan(row - 0.5, row + 0.5, color="0.95", linewidth=0, zorder=0)

    keys = grid[0, 0]
    for place, name in enumerate(contenders):
        keys.plot([], [], label=plain(name), **_style(place))
    if any(each.warning_codes or each.failed_solves for _, each in comparison.rows()):
        keys.plot([], [], label="warning or failed solve", **_style(0) | {"color": "0.3", "markerfacecolor": "white"})
    if not all(
        each.interval(metric).mean > 0 and each.complete for _, each in comparison.rows() for metric in _METRICS
    ):
        keys.plot([], [], label="no score", **_style(0) | {"color": "0.3", "marker": "x"})
    add_legend(figure, [keys])
    return figure


def _draw_case(axes: Axes, case: Case, metric: str, row: int, contenders: list[str]) -> None:
    means = {each: each.interval(metric).mean if each.complete else math.nan for each in case.contenders}
    lowest = min((mean for mean in means.values() if mean > 0), default=math.nan)
    for each, mean in means.items():
        place = contenders.index(described(each.labels))
        height, style = row + 0.8 * (place - (len(contenders) - 1) / 2) / len(contenders), _style(place)
        if not mean > 0:
            style["marker"] = "x"
            axes.plot(_MARGIN, height, transform=axes.get_yaxis_transform(), **style)
        elif each.warning_codes or each.failed_solves:
            axes.plot(mean / lowest, height, markerfacecolor="white", **style)
        else:
            axes.plot(mean / lowest, height, **style)


def _style(place: int) -> dict[str, Any]:
    return {"color": COLOURS[place], "marker": MARKERS[place], "markersize": 3.5, "linestyle": "none"}


def _names(comparison: Comparison, key: str) -> list[str]:
    return list(dict.fromkeys(case.labels[key] for case in comparison.cases))


def _contenders(comparison: Comparison) -> list[str]:
    return list(dict.fromkeys(described(each.labels) for _, each in comparison.rows()))
