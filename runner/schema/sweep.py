"""The `sweep` block: how the jobs of `run -m` and `task=tune` are run."""

from .base import Count, Positive, Section


class SweepConfig(Section):
    workers: Count | None = None  # null: every core, or 16 cluster jobs
    max_jobs: Count = 10_000
    stop_on_failure: bool = False
    timeout: Positive | None = None  # seconds of wall time for one job
