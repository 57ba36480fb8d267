"""The `sweep` block: how the jobs of `run -m` and `task=tune` are run."""

from typing import Annotated

from pydantic import Field

from .base import Count, Number, Positive, Section


class SweepConfig(Section):
    workers: Count | None = None
    """The number of jobs that run at once. Null takes one for each core, or 16 on a cluster. Use 1 when solve times
    matter. `hydra.launcher.n_jobs` works too."""
    max_jobs: Count = 10_000
    """The most jobs that a sweep may have. A larger one is refused before it starts."""
    stop_on_failure: bool = False
    """Whether to stop at the first failed job, and leave the rest unfinished."""
    timeout: Positive | None = None
    """The seconds of wall time after which a job is ended and counts as failed. With null there is no limit. Building
    its solver counts."""
    precision: Annotated[Number, Field(gt=0, lt=1)] | None = None
    """Adds seeds until the interval of each score in the table reaches no further from its mean than this fraction of
    it. With null, only the given seeds are run. Solve times and rows with a failed run do not count."""
    max_seeds: Count = 1000
    """The number of seeds in a row beyond which `precision` adds none."""
