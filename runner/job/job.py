"""One closed loop: build its parts, run it, score it and save it."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import pandas as pd

from ..base.files import refuse_overwrite
from ..base.interrupts import interruptible, signals_deferred
from ..base.randomness import seeded
from ..base.terminal import progress_bar
from ..base.threads import one_thread
from ..base.warnings import collected
from ..checks.job import check_job, typical_delay
from ..checks.robustness import peak_sensitivity
from ..config.provenance import watching
from ..loop.loop import Watch, run_loop
from ..results.metrics import compute_metrics
from ..results.profiles import with_profiles
from ..results.record import JobRecord
from ..results.result import Result
from ..results.storage import save_result
from ..schema.root import Config
from ..simulation.rig import check_rig_job
from .description import describe_job, describe_run
from .parts import built_parts


@signals_deferred()
def run_job(config: Config, folder: Path | None = None, progress: bool = False, scores_only: bool = False) -> Result:
    """Run the job, and write its files if there is a `folder`. A run cut short is returned too: see its outcome."""
    if folder is not None:
        refuse_overwrite(folder)
    if config.plant.rig:
        check_rig_job(config)
    started = time.perf_counter()
    with one_thread(), seeded(config.seed), collected() as warnings, ExitStack() as stack:
        with interruptible():
            reads = stack.enter_context(watching(config))
            parts = stack.enter_context(built_parts(config))
        plant, built = parts.plant, time.perf_counter()
        job = describe_job(config, parts)
        with _watching(job, progress, config.live) as watch:
            run = run_loop(
                plant, parts.controller, parts.estimator, config.scenario, config.seed, config.plan_at, watch
            )
        seconds = {"setup": built - started, "loop": time.perf_counter() - built}
        trajectory, own_metrics = run.trajectory, {}
        if not trajectory.empty:
            if own_columns := parts.controller.columns(trajectory):
                trajectory = pd.concat([trajectory, pd.DataFrame(own_columns, index=trajectory.index)], axis=1)
            own_metrics = parts.controller.metrics(trajectory)
            if config.robustness:
                peak = peak_sensitivity(
                    plant, parts.estimator, parts.controller, typical_delay(config, plant, trajectory)
                )
                own_metrics = {**own_metrics, "peak_sensitivity": peak}
            check_job(config, plant, parts.estimator, parts.controller, run.trajectory, run.outcome == "complete")
        record = describe_run(config, job, run, parts, seconds, reads.sources(), warnings)
    trajectory = with_profiles(trajectory, plant, record)
    metrics = compute_metrics(trajectory, record, own_metrics)
    result = Result(config, trajectory, metrics, run.outcome, run.message, record, folder)
    if folder is None:
        return result

    save_result(result, folder, scores_only)
    if run.plans:
        from ..results.plan import save_plans

        save_plans(run.plans, plant, config, folder)
    if config.figures is not False:
        from ..results.page import save_page

        save_page(result, folder, config.figure_format)
    return result


@contextmanager
def _watching(job: JobRecord, progress: bool, live: bool) -> Iterator[Watch | None]:
    with ExitStack() as stack:
        bar = stack.enter_context(progress_bar(None)) if progress else None
        view = None
        if live:
            from ..results.live import open_view

            if view := open_view(job):
                stack.enter_context(closing(view))

        def watch(done: int, total: int, frame: Callable[[], pd.DataFrame]) -> None:
            if bar is not None:
                bar.total = total
                bar.update(done - bar.n)
            if view is not None:
                view.update(done, total, frame)

        yield watch if progress or view else None
