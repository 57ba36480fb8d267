"""The report.html of one run: its scores, its warnings, its figures, and its trajectories to explore."""

from collections.abc import Iterator, Sequence
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd

from ..render.explorer import Line, Panel, Seed, View, packed, view_data
from ..render.page import Explorer, Part, write_page
from ..render.tables import Cell, Table, value_text
from .figures import GROUPS, MOST_PANELS, heading, members, most_deviating, save_figures
from .panels import FAILED, LIMIT, band_colour, lines_of
from .record import RunRecord, Variable
from .result import Result
from .text import scores_and_remarks


def save_page(result: Result, folder: Path, formats: Sequence[str]) -> None:
    """Write the figures in these formats, and the page, which shows the same drawings."""
    record, trajectory = result.record, result.trajectory
    pictures = save_figures(trajectory, record, folder, formats)
    rows, remarks = scores_and_remarks(result)
    parts: list[Part] = []
    if result.warnings:
        warnings = [[Cell(each.code), Cell(each.message)] for each in result.warnings]
        parts.append(Table("Warnings", ["code", "message"], warnings))
    if rows:
        cells = [[Cell(value_text(value), isinstance(value, Real)) for value in row] for row in rows[1:]]
        parts.append(Table("Scores", rows[0], cells))
    parts += [*remarks, *record["notes"]]
    if not trajectory.empty:
        parts.append(Explorer(packed([view_data(run_view(trajectory, record))]), pictures))
    ending = "is complete." if result.complete else f"is not complete: {result.message}"
    lead = f"This run, on seed {record['job']['seed']}, {ending}"
    write_page(folder / "report.html", heading(record), lead, parts, ["run --from config.yaml"])


def run_view(trajectory: pd.DataFrame, record: RunRecord) -> View:
    """The panels of the run's figures, with the same lines."""
    panels: list[Panel] = []
    lines: list[Line] = []
    notes = []
    for group in GROUPS:
        variables = members(trajectory, record, group)
        names = list(variables)
        if len(names) > MOST_PANELS:
            notes.append(f"Of the {len(names)} {group}, these are the {MOST_PANELS} that deviate most.")
            names = sorted(most_deviating(trajectory, record, group)[:MOST_PANELS], key=names.index)
        for name in names:
            lines += _lines(len(panels), trajectory, group, name, variables[name])
            panels.append(Panel.of(name, group, variables[name]))
    if record["profiles"]:
        notes.append("The profiles are among the figures below.")
    if record["outcome"] != "complete":
        notes.insert(0, f"The run was cut short after {record['samples']} of {record['samples_planned']} samples.")
    job = record["job"]
    times = record["time_unit"], record["sample_time"], record["samples_planned"]
    return View(job["scenario"], *times, panels, [Seed(str(job["seed"]), lines)], notes=notes)


def _lines(panel: int, trajectory: pd.DataFrame, group: str, name: str, variable: Variable) -> Iterator[Line]:
    for label, values, look in lines_of(trajectory, group, name):
        yield Line(panel, label, look, values, is_limit=label == "limit")
    for position, (band, edges) in enumerate(variable.get("bands", {}).items()):
        label = "band" if band == name else band
        look = {"color": band_colour(label, position), "linewidth": 0.9, "drawstyle": "steps-post"}
        yield from (Line(panel, label, look, trajectory[edge].to_numpy(dtype=float)) for edge in edges)
    if group == "inputs":
        for bound in (variable["min"], variable["max"]):
            if bound is not None:
                yield Line(panel, "bound", LIMIT, np.full(len(trajectory), bound), is_limit=True)
        if (failed := (trajectory["status"] != "ok").to_numpy()).any():
            yield Line(panel, "failed solve", FAILED, np.where(failed, trajectory[name].to_numpy(dtype=float), np.nan))
