"""`task=tune`, for one controller or, with -m, for several."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ...base.errors import UserError
from ...base.files import discard, write_json
from ...base.terminal import note, printable
from ...config.adapter.grammar import parse_override
from ...config.request import Request
from ...render.tables import as_text
from ...results.storage import FORMAT_VERSION
from ...schema.tune import TuneConfig
from ...summary.comparison import described
from ...sweeps.grid import Grid, expand
from ...sweeps.launch import HeadStart
from ...sweeps.pool import Pool
from ...sweeps.runs import is_of_contender
from ..task import FIGURES, PARTS, POOL, WITH_POOL, Call, Place, Task
from .account import trial_rows
from .findings import Findings
from .search import Search
from .settings import SAMPLED_TRIALS, check_ranges, is_searchable, nothing_to_search
from .study import Study
from .tunings import command_using

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MARKER = "tune.json"


@dataclass(frozen=True, repr=False)
class TuneResult:
    """`trials` is trials.csv. `commands` run the chosen tunings, if there is a folder."""

    findings: Findings
    place: Place
    commands: list[str]

    @property
    def folder(self) -> Path | None:
        return self.place.kept

    @property
    def trials(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(trial_rows(self.findings.search, self.findings.chosen, self.findings.fronts))

    def plot(self) -> "Figure":
        from .output import trade_off_figure

        return trade_off_figure(self.findings)

    def __repr__(self) -> str:
        found = self.findings
        parts = (as_text(found.equal_activity_table()), "\n".join(found.sentences()), as_text(found.chosen_table()))
        return printable("\n\n".join(filter(None, parts)))


def show(result: TuneResult) -> int:
    print(result, "", "To use a chosen tuning:", *(f"  {command}" for command in result.commands), sep="\n")
    print(f"\nreport: {result.place.path / 'report.html'}", flush=True)
    for text in result.findings.cautions():
        note(text)
    for text in result.findings.warnings():
        note(text, "warning")
    return 0


def run(call: Call) -> TuneResult:
    """Run what the folder lacks of the study."""
    with HeadStart(call.request) as head_start:
        return _study(call, head_start)


def _study(call: Call, head_start: HeadStart) -> TuneResult:
    from .output import write_study  # late, so that matplotlib loads while the workers start

    request = call.request
    grid = expand(call.composer, request.overrides)
    studies, config = _studies(request, grid), grid.config
    with (
        call.place(config, MARKER) as place,
        Pool(place.path, request, config.sweep, call.interactive, head_start) as pool,
    ):
        call.tell(*grid.notes)
        options = _as_begun(config.tune, place.path / MARKER)
        record = {"format_version": FORMAT_VERSION, "command": request.command, "tune": options.model_dump()}
        write_json(place.path / MARKER, record)
        for name in ("trials.csv", "summary.md", "summary.tex", "report.html"):
            discard(place.path / name)  # of an earlier command, which tune.json no longer names
        search = Search(studies, options, call.composer, pool)
        try:
            search.run()
            search.score_fronts()
        except KeyboardInterrupt:
            if call.interactive:
                note(place.way_on)
            raise
        pool.dismiss()
        findings = Findings.of(search)
        seeds = {"tuning_seeds": list(search.tuning_seeds), "scoring_seeds": list(search.scoring_seeds)}
        write_json(place.path / MARKER, record | seeds | {"activity": findings.activity})
        uses = write_study(findings, place.path, request.command) if place.kept else []
    return TuneResult(findings, place, [command_using(request, place.path, use) for use in uses])


def _as_begun(options: TuneConfig, marker: Path) -> TuneConfig:
    """A study goes on with the search that began it. Release 3043d07 knew only the sampled one."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        if options.search == "auto" and dict(json.loads(marker.read_bytes())["tune"]).get("search") in (
            None,
            "sampled",
        ):
            return options.model_copy(update={"search": "sampled"})
    return options


def _studies(request: Request, grid: Grid) -> list[Study]:
    for override in map(parse_override, request.overrides):
        key = override.key
        if override.is_sweep and not is_of_contender(key):
            raise UserError(
                f"task=tune compares controllers on one task, so {key} takes one value. Run one study each."
            )
    studies = []
    for job, overrides in zip(grid.jobs, grid.overrides, strict=True):
        if job.config is None:
            raise UserError(job.refusal)
        studies.append(Study(described({"controller": job.config.controller.name} | job.keys), overrides, job.config))
    check_ranges([study.config for study in studies])
    for study in studies:
        if not is_searchable(study.config):
            raise nothing_to_search(study.config)
    tune, limit = grid.config.tune, grid.config.sweep.max_jobs
    if (size := len(studies) * (tune.trials or SAMPLED_TRIALS) * (tune.seeds + tune.scoring_seeds)) > limit:
        raise UserError(
            f"this study may take {size:,} jobs, and sweep.max_jobs allows {limit:,}. "
            "Lower tune.trials or the numbers of seeds, or raise sweep.max_jobs."
        )
    return studies


REFUSED = {
    "seed": "Its seeds are set by tune.seeds, tune.scoring_seeds and tune.search_seed.",
    "report.*": "Of that block it reads only report.title.",
}
READS = (*PARTS, *FIGURES, *POOL, "report", "report.title")
TASK = Task(run, show, READS, WITH_POOL | REFUSED, takes_multirun=True)
