"""One run of the closed loop, which waits at each sample for its action."""

from contextlib import suppress
from contextvars import copy_context

import numpy as np

from ..base.warnings import collected, repeat
from ..checks.job import check_job
from ..job.description import describe_job, describe_run
from ..loop.loop import PLANT_FAULTS, Loop
from ..results.metrics import compute_metrics
from ..results.profiles import with_profiles
from ..results.result import Result
from ..scenario.sample import Sample
from .building import Built


class Episode:
    """After each `advance`, `sample` is the one that awaits an action. Once the episode `has_ended`, it is the last."""

    sample: Sample

    def __init__(self, built: Built, seed: int) -> None:
        self._built, self._seed, parts = built, seed, built.parts
        self.has_ended = False
        self.fault: Exception | None = None
        with collected() as self._warnings, built.reads:
            repeat(built.warnings)
            self.loop = Loop(parts.plant, parts.controller, parts.estimator, built.config.scenario, seed)
            self._context = copy_context()  # in it, warnings and files that are read go on counting for this episode
        self._samples = self.loop.run()

    def advance(self) -> None:
        """Apply the agent's action, if a sample awaits one, and go on to the next sample."""
        try:
            self._context.run(self._advance)
        except PLANT_FAULTS as fault:
            self.fault = fault
            with suppress(*PLANT_FAULTS):
                self.close()
        except BaseException:
            self.close()
            raise

    def _advance(self) -> None:
        with self._built.generators:
            self.sample = next(self._samples, None) or self.loop.final_sample()
        if not self.sample.remaining:
            self.close()

    def close(self) -> None:
        if not self.has_ended:
            self.has_ended = True
            self.loop.close()

    def result(self) -> Result:
        """Of an episode that reached its end or a plant fault."""
        parts, config = self._built.parts, self._built.config.model_copy(update={"seed": self._seed})
        run = self.loop.result(self.fault)
        run.trajectory[["solve_time", "feedback_time"]] = np.nan  # the caller's work is not timed
        with collected() as warnings:
            repeat(self._warnings)
            if not run.trajectory.empty:
                check_job(config, parts.plant, parts.estimator, parts.controller, run.trajectory, self.fault is None)
            sources = self._built.reads.sources()
        record = describe_run(config, describe_job(config, parts), run, parts, {}, sources, warnings)
        trajectory = with_profiles(run.trajectory, parts.plant, record)
        return Result(config, trajectory, compute_metrics(trajectory, record), run.outcome, run.message, record)
