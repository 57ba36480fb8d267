"""Running the experiments of some papers: the closed loops in parallel, the fits one by one."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...base.errors import RunError, UserError
from ...config.adapter.grammar import parse_override, quoted
from ...config.compose import Composer
from ...config.request import Request
from ...records.public import fetch_record, how_to_get, locate_record
from ...schema.paper import Experiment
from ...schema.root import Config
from ...sweeps.grid import expand
from ...sweeps.jobs import Job
from ...sweeps.manifest import names_of
from ...sweeps.pool import Pool
from ...sweeps.runs import Run
from .selection import Paper
from .views import Fit, Loop


@dataclass
class Done:
    """An experiment. If it has a `trouble`, nothing is concluded from it."""

    planned: list[Job] = field(default_factory=list)
    jobs: list[Loop | Fit] = field(default_factory=list)
    trouble: str = ""
    failed: bool = False  # it was tried, as opposed to lacking its record


def plan(composer: Composer, paper: Paper, extra: Sequence[str], download: bool) -> dict[str, Done]:
    """Each experiment's jobs. `extra` overrides are laid on them all. A faulty one is refused before any has run."""
    planned = {}
    for name, experiment in paper.config.experiments.items():
        try:
            planned[name] = _plan(composer, experiment, extra, download)
        except UserError as error:
            raise UserError(f"paper={paper.name}, experiment {name}: {error}") from None
    return planned


def _plan(composer: Composer, experiment: Experiment, extra: Sequence[str], download: bool) -> Done:
    replaced = {parse_override(text).key for text in extra}
    overrides = [*(text for text in experiment.run if parse_override(text).key not in replaced), *extra]
    grid = expand(composer, ["figures=false", *overrides])
    if grid.config.task.kind not in ("run", "fit") or grid.config.paper is not None:
        raise UserError("an experiment is a closed loop or a fit. Remove its task or paper.")
    if experiment.record:
        if (record := grid.config.plant.record) is None:
            raise UserError(f"record is true, but {grid.config.plant.name} has no plant.record. Give data.file.")
        if (path := fetch_record(record) if download else locate_record(record)) is None:
            return Done(trouble=f"The laboratory record is not here. {how_to_get(record)}")
        grid = expand(composer, ["figures=false", *overrides, f"data.file={quoted(str(path.resolve()))}"])
    if refusals := [job.refusal for job in grid.jobs if job.config is None]:
        raise UserError(refusals[0])
    return Done(grid.jobs)


def carry_out(experiments: Sequence[tuple[str, Done]], folder: Path, request: Request, config: Config) -> None:
    """Fill in each experiment. The fits come first, so that their times are those of an idle machine."""
    loops = []
    for name, done in experiments:
        if done.planned and done.planned[0].config and done.planned[0].config.task.kind == "fit":
            _fit(name, done)
        elif done.planned:
            loops.append((name, done))
    if not loops:
        return
    with Pool(folder, request, config.sweep, progress=True) as pool:
        outcomes = iter(pool.run([job for _, done in loops for job in done.planned]))
    if pool.interrupted:
        raise KeyboardInterrupt
    for name, done in loops:
        for names, job in zip(names_of(done.planned), done.planned, strict=True):
            run = Run(names, job.keys, next(outcomes))
            done.jobs.append(Loop(run, job.config))
            if not run.ok and not done.failed:
                done.failed, done.trouble = True, f"Experiment {name}{_which(job)} failed: {run.outcome.error}"


def _fit(name: str, done: Done) -> None:
    from ...fitting.task import run_fit
    from ...model.plant import load_plant

    for job in done.planned:
        assert job.config is not None
        try:
            load_plant(job.config.plant)  # importing and building the model is no part of a fit's time
            started = time.perf_counter()
            result = run_fit(job.config)
            if not result.converged:
                raise RunError(f"the fit did not converge: {result.trouble}.")
        except (UserError, RunError) as error:
            done.failed, done.trouble = True, f"Experiment {name}{_which(job)} failed: {error}"
            return
        done.jobs.append(Fit(result, time.perf_counter() - started, job.keys))


def _which(job: Job) -> str:
    return f" ({', '.join(f'{key}={value}' for key, value in job.keys.items())})" if job.keys else ""
