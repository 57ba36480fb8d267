"""`sweep.precision`: which rows need more seeds, and which fell short.

Each group gets its own number of seeds, the same for all its rows, so that they stay paired. The choice rests on the
scores alone, so it does not depend on the workers, and a repeated command makes it again.

The first round fills up to 20 seeds. Each later one adds what the widest interval suggests, which is at least a quarter
more and at most as many again.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from ..results.metrics import metric_of
from ..schema.sweep import SweepConfig
from ..sweeps.runs import Run
from .comparison import Case, Comparison, Contender, described
from .statistics import LEAST_SEEDS, relative_half_width, seeds_wanted

_OF_THE_CLOCK = ("solve_time", "feedback_time", "estimate_time")  # they differ from one run of a seed to the next


@dataclass(frozen=True)
class _Sample:
    """The values behind one cell of the table."""

    case: Case
    contender: Contender
    metric: str
    values: list[float]

    @property
    def width(self) -> float:
        return relative_half_width(self.values)


def further_seeds(comparison: Comparison, options: SweepConfig) -> list[tuple[Run, int]]:
    """The next round: a run of each row that goes on, with each new seed. It is empty when no row needs one."""
    further: list[tuple[Run, int]] = []
    if options.precision is None:
        return further
    most = _most_seeds(comparison, options)
    for case in comparison.cases:
        samples = [sample.values for sample in _samples(comparison, case)]
        if not samples:
            continue
        more = seeds_wanted(samples, options.precision, most) - max(map(len, samples))
        going_on = [each for each in case.contenders if any(run.ok for run in each.runs)]
        first = 1 + max(run.names["seed"] for each in going_on for run in each.runs if run.outcome.folder)
        for each in going_on:
            example = next(run for run in each.runs if run.ok)
            further += [(example, seed) for seed in range(first, first + more)]
    return further


def shortfall(comparison: Comparison, options: SweepConfig, stopped: bool) -> str:
    """A sentence if the precision was asked for and not reached."""
    if options.precision is None:
        return ""
    if stopped:
        return f"The sweep stopped early, so sweep.precision={options.precision:g} may not be reached."
    missed = f"sweep.precision={options.precision:g} is not reached"
    is_complete = all(run.ok for run in comparison.runs)
    missed_by_failures = "" if is_complete else f"{missed} for the rows with runs that are not complete."
    samples = [sample for case in comparison.cases for sample in _samples(comparison, case)]
    limit = "sweep.max_seeds" if _most_seeds(comparison, options) == options.max_seeds else "sweep.max_jobs"
    if wide := [sample for sample in samples if sample.width > options.precision]:
        worst = max(wide, key=lambda sample: sample.width)
        row = ", ".join(filter(None, [described(worst.contender.labels), comparison.name_of(worst.case)]))
        return (
            f"{missed} for {len(wide)} of {len(samples)} values. The least precise is "
            f"{metric_of(worst.metric).title} of {row}, at {worst.width:.3g} with {len(worst.values)} seeds. "
            f"Raise {limit}, or choose the columns that matter with report.metrics. {missed_by_failures}"
        ).rstrip()
    if is_complete and any(len(sample.values) < LEAST_SEEDS for sample in samples):
        return f"{missed}: it takes at least {LEAST_SEEDS} seeds to tell. Raise {limit}."
    return missed_by_failures


def _most_seeds(comparison: Comparison, options: SweepConfig) -> int:
    return min(options.max_seeds, options.max_jobs // len(comparison.rows()))


def _samples(comparison: Comparison, case: Case) -> Iterator[_Sample]:
    """Those of the table. A row with a failed run has none: no number of seeds makes the mean of the rest true."""
    for each in case.contenders:
        for metric in comparison.metrics:
            if each.complete and not metric.startswith(_OF_THE_CLOCK):
                yield _Sample(case, each, metric, list(each.values(metric).values()))
