"""A verdict's files."""

from pathlib import Path

from ...base.files import write_csv, write_text
from ...render.page import Chart, Part, Picture, write_page
from ...render.tables import as_latex, as_markdown, markdown_text
from ...summary.comparison import Comparison
from ...summary.explorer import trajectory_parts
from ...sweeps.runs import Run
from ..tune.account import search_table
from . import tables
from .answer import sentences
from .figures import answer_chart, search_chart
from .verdict import Verdict

FILES = ("verdict.csv", "trials.csv", "summary.md", "summary.tex", "report.html")


def example_runs(verdict: Verdict) -> list[Run]:
    """The chosen tunings' first scoring seed in each scenario, run again for its trajectories."""
    search = verdict.search
    cases = [
        (study, test, search.job(study, trial.values, search.scoring_seeds[0], scenario))
        for test, scenario in zip(verdict.field.tests, search.scenarios, strict=True)
        for study, trial in verdict.chosen.items()
    ]
    outcomes = search.outcomes([job for *_, job in cases], trajectories=True)
    names = {"plant": verdict.field.plant.name, "seed": search.scoring_seeds[0]}
    return [
        Run(names | {"controller": study.name, "scenario": test.name}, {}, outcome)
        for (study, test, _), outcome in zip(cases, outcomes, strict=True)
    ]


def write_verdict(verdict: Verdict, examples: list[Run], folder: Path, command: str, uses: list[str]) -> None:
    config, answer = verdict.field.config, sentences(verdict)
    write_csv(folder / "verdict.csv", tables.verdict_rows(verdict))
    write_csv(folder / "trials.csv", tables.trials(verdict))
    results = tables.results(verdict)
    searched = search_table(verdict.search, verdict.chosen)
    warnings = [f"Warning: {text}" for text in verdict.warnings]
    text = [f"{markdown_text(line)}\n" for line in (" ".join(answer), *warnings, *verdict.notes)]
    write_text(folder / "summary.md", "\n".join([*text, *map(as_markdown, [*results, searched])]))
    write_text(folder / "summary.tex", as_latex(results))

    def picture(chart: Chart) -> Picture:
        return Picture.of(chart, folder, [] if config.figures is False else config.figure_format)

    parts: list[Part] = [picture(answer_chart(verdict)), *results, *verdict.notes]
    parts += [*trajectory_parts(Comparison(examples, config.report), picture), picture(search_chart(verdict)), searched]
    title = f"Which controller should run {verdict.field.plant.name}?"
    title = config.report.title if "title" in config.report.model_fields_set else title
    write_page(folder / "report.html", title, answer[0], parts, [command, *uses], answer=[*answer[1:], *warnings])
