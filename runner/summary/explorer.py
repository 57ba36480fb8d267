"""The trajectories of a comparison that its page can show: some seeds in full, and a band over all of them.

Runs are read one at a time, so a thousand seeds need no more memory than twenty.

The seeds to choose from are the first that most controllers completed, then each controller's worst, then the lowest
numbers. The worst is a failed run, or else the one with the highest NISE.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..base.errors import UserError, in_words
from ..render.explorer import FEWEST_POINTS, MOST_VALUES, Band, Line, Panel, Seed, View, packed, view_data
from ..render.overlay import guide_look, trace_look
from ..render.page import Chart, Explorer, Part, Picture
from ..render.style import COLOURS
from ..results.metrics import HEADLINE_SCORES
from ..results.record import RunRecord
from ..results.storage import load_columns, load_record
from ..sweeps.runs import Run
from .comparison import Case, Comparison, Contender, described
from .figures import MOST_OF_A_KIND, Styles, drawn_runs, overlays

MOST_SEEDS = 20
_FEWEST_SEEDS = 3
_MOST_CONTENDERS = 16
_MOST_PANELS, _FEWEST_PANELS = 12, 2  # of outputs, and of inputs
_AMPLE_POINTS = 1000  # of a line; further seeds are worth more than further points
_GUIDES = ("sp", "min", "max")

Columns = dict[str, np.ndarray]


@dataclass
class _Gathered:
    """What was read of one contender's runs."""

    label: str
    style: int
    low: np.ndarray  # by signal and sample, over the seeds
    high: np.ndarray
    count: int = 0
    cut_short: int = 0
    unread: int = 0
    kept: dict[int, Columns] = field(default_factory=dict)  # by seed


def trajectory_parts(comparison: Comparison, picture: Callable[[Chart], Picture]) -> Sequence[Part]:
    """The page's trajectories: to explore, and as figures for print and for a browser without scripts."""
    stills = [each if isinstance(each, str) else picture(each) for each in overlays(comparison)]
    styles = Styles(described(each.labels) for _, each in comparison.rows())
    cases = [(case, record) for case in comparison.cases if (record := _first_record(case))]
    shown = cases[:MOST_OF_A_KIND]
    if not shown:
        return stills
    share = MOST_VALUES // len(shown)
    notes = []
    if len(shown) < len(cases):
        notes.append(f"The page offers the first {len(shown)} of {len(cases)} scenarios; task=report shows others.")
    views = [view_data(case_view(case, record, styles, share, notes), share) for case, record in shown]
    return [Explorer(packed(views), stills)]


def _first_record(case: Case) -> RunRecord | None:
    for run in (run for each in case.contenders for run in each.runs):
        if (folder := run.outcome.folder) and (folder / "trajectory.csv").is_file():
            try:
                record = load_record(folder)
            except UserError:
                continue
            if record["samples"]:
                return record
    return None


def case_view(case: Case, record: RunRecord, styles: Styles, most_values: int, notes: Sequence[str] = ()) -> View:
    """What does not fit in `most_values` is given up in this order: seeds, points of a line, panels."""
    first_seed, drawn = drawn_runs(case)
    places = {each: styles.place(each, order) for order, (each, _) in enumerate(drawn)}  # as in the figure
    others = [each for each in case.contenders if each not in places][: _MOST_CONTENDERS - len(places)]
    places |= {each: styles.place(each, order) for order, each in enumerate(others, len(places))}
    contenders = [each for each in case.contenders if each in places]

    samples, seeds = record["samples_planned"], _ranked_seeds(contenders, first_seed)
    band_edges = 2 * (len(seeds) > 1)
    least_per_panel = len(contenders) * (min(len(seeds), _FEWEST_SEEDS) + band_edges) * min(samples, FEWEST_POINTS)
    most_panels = min(max(most_values // (2 * least_per_panel), _FEWEST_PANELS), _MOST_PANELS)
    signals, signal_notes = _signals(case, record, most_panels)
    per_seed = len(contenders) * len(signals) * min(samples, _AMPLE_POINTS)
    offered = list(seeds)[: min(max(most_values // per_seed - band_edges, _FEWEST_SEEDS), MOST_SEEDS)]

    gathered = [_gather(each, places[each], record, list(signals), offered) for each in contenders]
    remarks = [*_band_notes(gathered), *signal_notes]
    if len(offered) < len(seeds):
        remarks.append(
            f"{len(offered)} of the {len(seeds)} seeds can be chosen. They were taken in this order: the first that "
            "most controllers completed, each controller's worst (a failed run, or else the highest NISE), and then "
            "the lowest numbers."
        )
    if len(contenders) < len(case.contenders):
        remarks.append(f"{len(contenders)} of the {len(case.contenders)} rows of the table are offered.")
    return View(
        described(case.labels),
        record["time_unit"],
        record["sample_time"],
        samples,
        [Panel.of(name, group, record["variables"][group][name]) for name, group in signals.items()],
        [_seed(seed, seeds[seed], gathered, signals, record) for seed in [offered[0], *sorted(offered[1:])]],
        [
            Band(panel, each.label, trace_look(each.style, group == "inputs"), each.low[panel], each.high[panel])
            for each in gathered
            for panel, group in enumerate(signals.values())
            if each.count > 1
        ],
        [*remarks, *notes],
        off=[each.label for each in gathered if each.style >= len(COLOURS)],
    )


def _ranked_seeds(contenders: Sequence[Contender], first: int | None) -> dict[int, list[str]]:
    """Every seed, the most telling first, with the contenders for which it is the worst."""
    seeds: dict[int, list[str]] = {} if first is None else {first: []}
    for each in contenders:
        ended = [run for run in each.runs if run.outcome.status != "unfinished"]
        if len({_badness(run) for run in ended}) > 1:
            seeds.setdefault(max(ended, key=_badness).names["seed"], []).append(described(each.labels))
    for seed in sorted({run.names["seed"] for each in contenders for run in each.runs}):
        seeds.setdefault(seed, [])
    return seeds


def _badness(run: Run) -> float:
    return float(np.nan_to_num(run.value("NISE"), nan=np.inf)) if run.ok else np.inf


def _signals(case: Case, record: RunRecord, most: int) -> tuple[dict[str, str], list[str]]:
    """The group of each signal that gets a panel, and a sentence on those that get none."""
    runs = [run for each in case.contenders for run in each.runs if run.ok]
    signals: dict[str, str] = {}
    notes = []
    for group in ("outputs", "inputs"):
        names = list(record["variables"][group])
        if len(names) > most:
            score = next(score for score in HEADLINE_SCORES if score.group == group)
            shares = {name: np.nansum([run.value(f"{score.name}_{name}") for run in runs]) for name in names}
            which = f"{most} that add most to {score.title}" if runs else f"first {most}"
            notes.append(f"Of the {len(names)} {group}, these are the {which}.")
            names = sorted(sorted(names, key=lambda name: -shares[name])[:most], key=names.index)
        signals |= dict.fromkeys(names, group)
    return signals, notes


def _gather(contender: Contender, style: int, record: RunRecord, names: list[str], offered: list[int]) -> _Gathered:
    samples = record["samples_planned"]
    low, high = np.full((2, len(names), samples), np.nan)
    gathered = _Gathered(described(contender.labels), style, low, high)
    guides = [f"{name}_{suffix}" for name in names for suffix in _GUIDES]
    for run in contender.runs:
        is_offered = run.names["seed"] in offered
        columns = _read(run, record, [*names, *guides] if is_offered else names)
        if not set(names) <= set(columns):
            gathered.unread += 1
            continue
        values = np.array([columns[name] for name in names])
        values[~np.isfinite(values)] = np.nan
        rows = values.shape[1]
        low[:, :rows], high[:, :rows] = np.fmin(low[:, :rows], values), np.fmax(high[:, :rows], values)
        gathered.count += 1
        gathered.cut_short += rows < samples
        if is_offered:
            gathered.kept[run.names["seed"]] = columns
    return gathered


def _read(run: Run, like: RunRecord, names: Sequence[str]) -> Columns:
    """Nothing, if the run left no samples that can be read on the times of `like`."""
    if run.outcome.folder is None:
        return {}
    try:
        record = load_record(run.outcome.folder)
        is_alike = record["sample_time"] == like["sample_time"] and 0 < record["samples"] <= like["samples_planned"]
        return load_columns(run.outcome.folder, record, names) if is_alike else {}
    except UserError:
        return {}


def _band_notes(gathered: Sequence[_Gathered]) -> Iterator[str]:
    counts = {each.count for each in gathered}
    if max(counts) > 1:
        each_own = in_words([f"{each.count} for {each.label}" for each in gathered])
        seeds = f"all {max(counts)} seeds" if len(counts) == 1 else f"the seeds ({each_own})"
        yield (
            f"A band runs from the lowest to the highest value at each sample over {seeds}. It is not a confidence "
            "interval, and it widens as seeds are added."
        )
        if short := [f"{each.cut_short} of {each.label}" for each in gathered if each.cut_short]:
            yield f"Runs that were cut short ({in_words(short)}) count in the band only until they end."
    if unread := [f"{each.unread} of {each.label}" for each in gathered if each.unread]:
        yield f"Runs without a readable trajectory ({in_words(unread)}) are left out."


def _seed(
    seed: int, worst_for: list[str], gathered: Sequence[_Gathered], signals: dict[str, str], record: RunRecord
) -> Seed:
    lines, notes = [], []
    longest: Columns = {}
    for each in gathered:
        if (columns := each.kept.get(seed)) is None:
            notes.append(f"{each.label} has no trajectory on this seed.")
            continue
        for panel, (name, group) in enumerate(signals.items()):
            lines.append(Line(panel, each.label, trace_look(each.style, group == "inputs"), columns[name]))
        if _length(columns) < record["samples_planned"]:
            notes.append(f"{each.label} was cut short after {_length(columns)} of {record['samples_planned']} samples.")
        longest = max(longest, columns, key=_length)
    lines += _guides(longest, signals, record)  # a seed's setpoints and limits are the same for every controller
    return Seed(f"{seed} (worst for {in_words(worst_for)})" if worst_for else str(seed), lines, notes)


def _length(columns: Columns) -> int:
    return max(map(len, columns.values()), default=0)


def _guides(columns: Columns, signals: dict[str, str], record: RunRecord) -> Iterator[Line]:
    for panel, (name, group) in enumerate(signals.items()):
        if group == "inputs":
            variable = record["variables"][group][name]
            bounds = {"min": variable["min"], "max": variable["max"]}
            guides = {end: np.full(record["samples_planned"], at) for end, at in bounds.items() if at is not None}
        else:
            guides = {suffix: columns[key] for suffix in _GUIDES if (key := f"{name}_{suffix}") in columns}
        for suffix, values in guides.items():
            if np.isfinite(values).any():
                look = guide_look(suffix)
                yield Line(panel, look["label"], look, values, is_limit=suffix != "sp")
