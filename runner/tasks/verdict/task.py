"""`task=compare`."""

import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ...base.errors import UserError, suggest
from ...base.files import discard, write_json
from ...base.terminal import note, printable
from ...render.tables import as_text
from ...results.storage import FORMAT_VERSION
from ...sweeps.launch import HeadStart
from ...sweeps.pool import Pool
from ..task import WITH_POOL_AND_PRECISION, Call, Place, Task
from ..tune.task import READS, REFUSED
from ..tune.tunings import command_using, write_tunings
from . import tables
from .answer import sentences
from .field import field_of
from .verdict import Verdict, verdict_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MARKER = "compare.json"


@dataclass(frozen=True, repr=False)
class CompareResult:
    """`verdict` is verdict.csv and `trials` is trials.csv. `commands` run each chosen tuning, if there is a folder."""

    findings: Verdict
    place: Place
    commands: dict[str, str]

    @property
    def folder(self) -> Path | None:
        return self.place.kept

    @property
    def recommended(self) -> str:
        return self.findings.ranking.recommended.name

    @property
    def answer(self) -> str:
        return " ".join(sentences(self.findings))

    @property
    def warnings(self) -> list[str]:
        return self.findings.warnings

    @property
    def verdict(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(tables.verdict_rows(self.findings))

    @property
    def trials(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(tables.trials(self.findings))

    def plot(self, name: str = "verdict") -> "Figure":
        """The report's figure `verdict` or `search`."""
        from .figures import answer_chart, search_chart

        if name not in (charts := {"verdict": answer_chart, "search": search_chart}):
            raise UserError(f"a comparison has no figure {name}. {suggest(name, charts)}")
        return charts[name](self.findings).figure

    def __repr__(self) -> str:
        answer = "\n".join(textwrap.fill(sentence, 110) for sentence in sentences(self.findings))
        return printable("\n\n".join([*map(as_text, tables.results(self.findings)), answer]))


def show(result: CompareResult) -> int:
    print(result)
    if command := result.commands.get(result.recommended):
        print(f"\nTo run it:\n  {command}")
    print(f"\nreport: {result.place.path / 'report.html'}", flush=True)
    for text in result.findings.notes:
        note(text)
    for text in result.warnings:
        note(text, "warning")
    return 0


def run(call: Call) -> CompareResult:
    """Run what the folder lacks of the comparison."""
    with HeadStart(call.request) as head_start:
        return _compare(call, head_start)


def _compare(call: Call, head_start: HeadStart) -> CompareResult:
    from .output import FILES, example_runs, write_verdict  # late, so that matplotlib loads while the workers start

    request, field = call.request, field_of(call.request, call.composer)
    with (
        call.place(field.config, MARKER) as place,
        Pool(place.path, request, field.config.sweep, call.interactive, head_start) as pool,
    ):
        call.tell(*field.notes)
        record = {"format_version": FORMAT_VERSION, "command": request.command}
        write_json(place.path / MARKER, record)
        for name in FILES:
            discard(place.path / name)  # of an earlier command
        try:
            verdict = verdict_of(field, call.composer, pool)
            examples = example_runs(verdict) if place.kept else []
        except KeyboardInterrupt:
            if call.interactive:
                note(place.way_on)
            raise
        pool.dismiss()
        if not place.kept:
            return CompareResult(verdict, place, {})
        search, test = verdict.search, field.tests[0]
        uses = write_tunings(search, verdict.chosen, place.path, verdict.subject)
        commands = {
            study.name: command_using(request, place.path, [*test.choice, *use])
            for study, use in zip(verdict.chosen, uses, strict=True)
        }
        record |= {"tune": search.options.model_dump(), "compare": field.config.compare.model_dump()}
        record |= {"tuning_seeds": list(search.tuning_seeds), "scoring_seeds": list(search.scoring_seeds)}
        record |= {"activity": search.goal.activity, "errors": {each.name: each.errors for each in field.tests}}
        record |= {"recommended": verdict.ranking.recommended.name, "answer": sentences(verdict)}
        write_json(place.path / MARKER, record | {"warnings": verdict.warnings})
        write_verdict(verdict, examples, place.path, request.command, list(commands.values()))
    return CompareResult(verdict, place, commands)


TASK = Task(run, show, READS, WITH_POOL_AND_PRECISION | REFUSED, takes_multirun=True)
