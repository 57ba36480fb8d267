"""The figures of a comparison: scores side by side, scores against swept numbers, and overlaid trajectories."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize

from ..base.errors import RunError, UserError
from ..base.interval import Interval
from ..render.layout import add_legend, panel_grid
from ..render.overlay import Signal, Trace, overlay_figure
from ..render.page import Chart
from ..render.style import COLOURS, MARKERS, axis_label, log_scale, plain
from ..results.metrics import metric_of
from ..sweeps.runs import Labels, Run
from .comparison import Case, Comparison, Contender, described, short
from .scoreboard import scoreboard_chart, suits_scoreboard

MOST_OF_A_KIND = 12
_MOST_CHANNELS = 4
_MOST_PANELS = 3  # side by side
_MOST_NUMBERED_CELLS = 49

Point = tuple[Labels, Contender]  # with the labels of the case and the contender together


def charts(comparison: Comparison) -> Iterator[Chart | str]:
    """The figures, one at a time, and a sentence for any that are left out."""
    yield from score_charts(comparison)
    yield from overlays(comparison)


def score_charts(comparison: Comparison) -> Iterator[Chart | str]:
    if not any(run.ok for run in comparison.runs):
        return
    if suits_scoreboard(comparison):
        yield scoreboard_chart(comparison)
    points = [
        ({key: case.labels[key] for key in comparison.case_keys if key in case.labels} | each.labels, each)
        for case, each in comparison.rows()
    ]
    numbers = _numeric_keys([labels for labels, _ in points])
    styles = Styles(described(each.labels) for _, each in points)
    if len(numbers) >= 2:
        panels = _split([point for point in points if set(numbers[:2]) <= set(point[0])], numbers[:2])
        maps = (_heat_map(comparison, n, *panel, numbers[:2]) for n, panel in enumerate(panels.items(), 1))
        yield from _at_most(maps, len(panels), "heat maps")
    if len(numbers) == 1 or (numbers and not panels):
        panels = _split(points, [numbers[0], *comparison.contender_keys])
        curves = (_curves(comparison, n, *panel, numbers[0]) for n, panel in enumerate(panels.items(), 1))
        yield from _at_most(curves, len(panels), "figures of curves")
    if not numbers and len(comparison.cases) <= MOST_OF_A_KIND and len(styles.places) <= len(COLOURS):
        yield _side_by_side(comparison, styles)


def overlays(comparison: Comparison) -> Iterator[Chart | str]:
    """Each case's trajectories on one seed."""
    styles = Styles(described(each.labels) for _, each in comparison.rows())
    cases = [case for case in comparison.cases if any(run.ok for each in case.contenders for run in each.runs)]
    figures = (_trajectories(n, case, styles) for n, case in enumerate(cases, 1))
    yield from _at_most(figures, len(cases), "figures of trajectories")


def _at_most(figures: Iterable[Chart | str], count: int, what: str) -> Iterator[Chart | str]:
    yield from islice(figures, MOST_OF_A_KIND)
    if count > MOST_OF_A_KIND:
        yield f"These are the first {MOST_OF_A_KIND} of {count} {what}. For others, give their folders to task=report."


class Styles:
    """A contender keeps its colour from figure to figure, as long as there are enough colours."""

    def __init__(self, names: Iterable[str]) -> None:
        self.places = {name: place for place, name in enumerate(dict.fromkeys(names))}

    def place(self, contender: Contender, in_figure: int) -> int:
        return self.places[described(contender.labels)] if len(self.places) <= len(COLOURS) else in_figure


def _numeric_keys(labels: Sequence[Labels]) -> list[str]:
    values: dict[str, list[Any]] = {}
    for each in labels:
        for key, value in each.items():
            values.setdefault(key, []).append(value)
    return [
        key
        for key, taken in values.items()
        if all(type(value) in (int, float) and math.isfinite(value) for value in taken) and len(set(taken)) > 1
    ]


def _split(points: Iterable[Point], ignoring: Sequence[str]) -> dict[str, list[Point]]:
    groups: dict[str, list[Point]] = {}
    for labels, contender in points:
        name = described({key: value for key, value in labels.items() if key not in ignoring})
        groups.setdefault(name, []).append((labels, contender))
    return groups


def _metric_axes(comparison: Comparison, height: float = 2.7) -> tuple[Any, list[tuple[str, Any]]]:
    count = len(comparison.metrics)
    figure, panels = panel_grid(count, _MOST_PANELS, height * math.ceil(count / _MOST_PANELS))
    return figure, list(zip(comparison.metrics, panels, strict=True))


def _sound(contender: Contender, metric: str) -> Interval:
    """A figure has no room for the caveat that a mean over the surviving runs needs."""
    return contender.interval(metric) if contender.complete else Interval(math.nan, math.nan, 0)


def _is_wide(values: Iterable[float]) -> bool:
    finite = [value for value in values if math.isfinite(value)]
    return bool(finite) and 0 < 20 * min(finite) < max(finite)


def _side_by_side(comparison: Comparison, styles: Styles) -> Chart:
    cases, count = comparison.cases, len(styles.places)
    figure, panels = _metric_axes(comparison, 1.1 + len(cases) * (0.14 + 0.11 * count))
    names = [comparison.name_of(case) for case in cases]
    for column, (metric, axes) in enumerate(panels):
        means = []
        for row, case in enumerate(cases):
            for each in case.contenders:
                place, interval = styles.place(each, 0), _sound(each, metric)
                height = row + 0.7 * (place - (count - 1) / 2) / count
                style = {"color": COLOURS[place], "marker": MARKERS[place], "markersize": 4.5, "linestyle": "none"}
                sides = [[interval.mean - interval.low], [interval.high - interval.mean]]
                axes.errorbar(interval.mean, height, xerr=sides, label=plain(described(each.labels)), **style)
                means.append(interval.mean)
        if _is_wide(means):
            log_scale(axes, "x")
        else:
            axes.locator_params(axis="x", nbins=4)
        shown = [plain(textwrap.fill(name, 28)) if column % _MOST_PANELS == 0 else "" for name in names]
        axes.set_yticks(range(len(cases)), shown)
        axes.set_yticks(np.arange(len(cases) - 1) + 0.5, minor=True)
        axes.tick_params(axis="y", which="both", length=0)
        axes.grid(False, axis="y")
        axes.grid(True, axis="y", which="minor", color="0.75", linewidth=0.6)
        axes.set(xlabel=plain(metric_of(metric).title), ylim=(len(cases) - 0.5, -0.5))
    add_legend(figure, [axes for _, axes in panels])
    return Chart("scores", "Scores side by side", _caption(comparison, "Bars"), figure)


def _caption(comparison: Comparison, spread: str) -> str:
    seeds = f"Means over the seeds. {spread} are 95 % intervals." if spread else "Means over the seeds."
    text = seeds if any(len(each.runs) > 1 for _, each in comparison.rows()) else "Single runs."
    if not all(run.ok for run in comparison.runs):
        text += " Nothing is drawn where a run is not complete."
    return text


def _curves(comparison: Comparison, number: int, name: str, points: list[Point], key: str) -> Chart:
    figure, panels = _metric_axes(comparison)
    others = [label for labels, _ in points for label in labels if label not in comparison.contender_keys]
    lines = _split(points, [key, *others])
    for metric, axes in panels:
        for place, (label, members) in enumerate(lines.items()):
            colour, marker = COLOURS[place % len(COLOURS)], MARKERS[(place + place // len(COLOURS)) % len(MARKERS)]
            if key not in members[0][0]:  # a controller without this key is a level to compare with
                level = _sound(members[0][1], metric).mean
                axes.axhline(level, color=colour, linestyle="--", linewidth=1.2, label=plain(label))
                continue
            members = sorted(members, key=lambda point: point[0][key])
            x, intervals = [labels[key] for labels, _ in members], [_sound(each, metric) for _, each in members]
            axes.plot(
                x, [each.mean for each in intervals], color=colour, marker=marker, markersize=4, label=plain(label)
            )
            band = [each.low for each in intervals], [each.high for each in intervals]
            axes.fill_between(x, *band, color=colour, alpha=0.2, linewidth=0)
        if _is_wide(labels[key] for labels, _ in points if key in labels):
            log_scale(axes, "x")
        if _is_wide(_sound(each, metric).mean for _, each in points):
            log_scale(axes, "y")
        axes.set(xlabel=plain(short(key)), ylabel=plain(metric_of(metric).title))
    add_legend(figure, [axes for _, axes in panels])
    title = f"Scores against {key}" + (f": {name}" if name else "")
    return Chart(f"curve-{number}", title, _caption(comparison, "Bands"), figure)


def _heat_map(comparison: Comparison, number: int, name: str, points: list[Point], keys: list[str]) -> Chart:
    across, up = (sorted({labels[key] for labels, _ in points}) for key in keys)
    figure, panels = _metric_axes(comparison)
    for metric, axes in panels:
        values = np.full((len(up), len(across)), np.nan)
        for labels, each in points:
            values[up.index(labels[keys[1]]), across.index(labels[keys[0]])] = _sound(each, metric).mean
        norm = LogNorm() if _is_wide(values.flat) else Normalize()
        image = axes.imshow(values, origin="lower", aspect="auto", cmap="viridis", norm=norm)
        if values.size <= _MOST_NUMBERED_CELLS and len(across) <= 5:
            for row, column in np.argwhere(np.isfinite(values)):
                colour = "black" if norm(values[row, column]) > 0.6 else "white"
                text = f"{values[row, column]:.3g}"
                axes.text(column, row, text, ha="center", va="center", fontsize=9 - len(across) * 0.8, color=colour)
        elif np.isfinite(values).any():
            figure.colorbar(image, ax=axes).ax.tick_params(labelsize=7)
        for set_ticks, taken in ((axes.set_xticks, across), (axes.set_yticks, up)):
            stride = math.ceil(len(taken) / 6)
            set_ticks(range(0, len(taken), stride), [f"{value:g}" for value in taken[::stride]])
        axes.grid(False)
        axes.set(xlabel=plain(short(keys[0])), ylabel=plain(short(keys[1])))
        axes.set_title(plain(metric_of(metric).title), fontsize=9)
    return Chart(f"map-{number}", f"Scores against {keys[0]} and {keys[1]}: {name}", _caption(comparison, ""), figure)


def drawn_runs(case: Case) -> tuple[int | None, list[tuple[Contender, Run]]]:
    """The seed that most contenders completed, and its runs, of as many contenders as there are colours."""
    sound = [{run.names["seed"]: run for run in each.runs if run.ok} for each in case.contenders]
    seed = max(sorted(set().union(*sound)), key=lambda seed: sum(seed in runs for runs in sound), default=None)
    present = [(each, runs[seed]) for each, runs in zip(case.contenders, sound, strict=True) if seed in runs]
    spread = np.unique(np.linspace(0, len(present) - 1, min(len(present), len(COLOURS))).round().astype(int))
    return seed, [present[place] for place in spread]


def _trajectories(number: int, case: Case, styles: Styles) -> Chart | str:
    seed, drawn = drawn_runs(case)
    try:
        results = [(contender, run.outcome.result()) for contender, run in drawn]
    except (UserError, RunError) as error:
        return f"No trajectories for {described(case.labels)}: {error}"
    record, first = results[0][1].record, results[0][1].trajectory
    groups = {group: record["variables"][group] for group in ("outputs", "inputs")}

    def signal(group: str, name: str) -> Signal:
        label = axis_label(name, groups[group][name]["unit"], groups[group][name]["label"])
        if group == "inputs":
            return Signal(name, label, held=True)
        return Signal(name, label, guides=[suffix for suffix in ("sp", "min", "max") if f"{name}_{suffix}" in first])

    columns = [
        [signal(group, name) for name in list(names)[:_MOST_CHANNELS]] for group, names in groups.items() if names
    ]
    traces = [
        Trace(described(contender.labels), result.trajectory, styles.place(contender, order))
        for order, (contender, result) in enumerate(results)
    ]
    figure = overlay_figure(traces, columns, Signal("time", axis_label("Time", record["time_unit"])))
    caption = f"True outputs and applied inputs, seed {seed}."
    if len(results) < len(case.contenders):
        caption += f" {len(results)} of the {len(case.contenders)} rows of the table are drawn."
    if any(len(group) > _MOST_CHANNELS for group in groups.values()):
        caption += f" At most the first {_MOST_CHANNELS} outputs and inputs are drawn."
    return Chart(f"trajectories-{number}", f"Trajectories: {described(case.labels)}", caption, figure)
