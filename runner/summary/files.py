"""What a sweep and `task=report` leave: the summary in every format."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path

from ..base.files import discard, write_csv, write_text
from ..base.terminal import note
from ..render.tables import as_latex, as_markdown, as_text
from ..sweeps.runs import Run
from . import tables
from .comparison import Comparison

_MOST_TERMINAL_ROWS = 60
_MOST_TERMINAL_TROUBLES = 10
_OWN_FIGURE = re.compile(r"(scores|(curve|map|trajectories)-\d+)\.(png|pdf|svg)")


def load_libraries(figures: bool) -> None:
    """Import what a summary will need. It takes over a second, which a sweep can spend while its workers start."""
    for module in ("pandas", "scipy.special", ".explorer" if figures else "..render.page"):
        import_module(module, __package__)


def write_summary(comparison: Comparison, folder: Path, commands: Sequence[str], formats: Sequence[str]) -> None:
    """`formats` are those in which the page's figures are also saved under figures/."""
    from ..render.page import Part, Picture, write_page

    for text in comparison.unknown_metrics:
        note(text, "warning")
    write_csv(folder / "summary.csv", comparison.frame(folder))
    if rows := tables.difference_rows(comparison):
        write_csv(folder / "differences.csv", rows)
    else:
        discard(folder / "differences.csv")  # of an earlier command in this folder
    results = [table for table in (tables.scores(comparison), tables.differences(comparison)) if table]
    troubles = [table for table in (tables.failures(comparison.runs), tables.warnings(comparison.runs)) if table]
    write_text(folder / "summary.md", "\n".join(map(as_markdown, [*results, *troubles])))
    write_text(folder / "summary.tex", as_latex(results))

    _clear_figures(folder / "figures")
    pictures: list[Part] = []
    if comparison.options.figures:
        from .explorer import trajectory_parts
        from .figures import score_charts

        picture = partial(Picture.of, folder=folder / "figures", formats=formats)
        pictures += [each if isinstance(each, str) else picture(each) for each in score_charts(comparison)]
        pictures += trajectory_parts(comparison, picture)
    complete = sum(run.ok for run in comparison.runs)
    write_page(
        folder / "report.html",
        comparison.options.title,
        f"{complete} of {len(comparison.runs)} runs complete.",
        [*troubles, *results, *pictures, tables.solve_times(comparison)],
        commands,
    )


def _clear_figures(folder: Path) -> None:
    """Remove the figures of an earlier summary, which would pass for this one's."""
    for path in folder.glob("*"):
        if _OWN_FIGURE.fullmatch(path.name):
            discard(path)


def terminal_text(comparison: Comparison) -> str:
    shown = [scores := tables.scores(comparison)]
    if differences := tables.differences(comparison):  # one follows the other here, so a note need not be repeated
        shown.append(replace(differences, notes=[text for text in differences.notes if text not in scores.notes]))
    return "\n\n".join(as_text(table, _MOST_TERMINAL_ROWS) for table in shown)


def failure_lines(runs: Sequence[Run]) -> list[str]:
    lines = [f"{label}: {run.outcome.error}" for label, run in tables.failed_runs(runs)]
    return _first_few(lines, "jobs failed; summary.csv has the reasons.")


def warning_lines(runs: Sequence[Run]) -> list[str]:
    lines = [f"{jobs}: {warning}" for jobs, warning in tables.warned_runs(runs)]
    return _first_few(lines, "warnings are in the report.")


def _first_few(lines: list[str], of_the_rest: str) -> list[str]:
    rest = len(lines) - _MOST_TERMINAL_TROUBLES
    return [*lines[:_MOST_TERMINAL_TROUBLES], f"{rest} more {of_the_rest}"] if rest > 0 else lines
