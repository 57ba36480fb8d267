"""Runs arranged for comparison.

A *case* is a task that controllers face: a plant and a scenario, with the swept keys that change them. A *contender*
is a controller with its swept keys and those of its estimator. One contender's runs in one case differ only by seed.
"""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base.errors import suggest
from ..base.files import relative_path
from ..base.interval import Interval
from ..results.metrics import HEADLINE_SCORES, Direction, default_metrics, metric_of
from ..schema.report import ReportConfig
from ..sweeps.runs import NAMES, Labels, Run
from .statistics import mean_interval, paired_difference, tied_for_best, winner

if TYPE_CHECKING:
    import pandas as pd

_MOST_FOR_ALL_PAIRS = 5


def shown(value: Any) -> str:
    """A key's value as one would type it."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def described(labels: Labels) -> str:
    """Like `nmpc, horizon=20`."""
    return ", ".join(
        shown(value) if key in NAMES[:4] else f"{short(key)}={shown(value)}" for key, value in labels.items()
    )


def short(key: str) -> str:
    return key.removeprefix("controller.")


def varying(labels: Sequence[Labels]) -> list[str]:
    """The keys that tell some of `labels` from others."""
    keys = dict.fromkeys(key for each in labels for key in each)
    return [key for key in keys if len({shown(each[key]) if key in each else None for each in labels}) > 1]


@dataclass(eq=False)
class Contender:
    labels: Labels
    runs: list[Run] = field(default_factory=list)

    @property
    def complete(self) -> bool:
        return all(run.ok for run in self.runs)

    @property
    def failed_solves(self) -> int:
        return sum(run.outcome.metrics.get("failures", 0) for run in self.runs)

    @property
    def warning_codes(self) -> list[str]:
        return list(dict.fromkeys(warning.code for run in self.runs for warning in run.outcome.warnings))

    @property
    def told(self) -> tuple[str, ...]:
        """The most that a seed was told: a disturbance may move in one seed only, and an old result says nothing."""
        return max((run.outcome.told for run in self.runs), key=len, default=())

    def values(self, metric: str) -> dict[int, float]:
        """By seed, in the seeds' order, of the complete runs."""
        return dict(sorted((run.names["seed"], run.value(metric)) for run in self.runs if run.ok))

    def interval(self, metric: str) -> Interval:
        return mean_interval(list(self.values(metric).values()))

    def minus(self, other: "Contender", metric: str) -> Interval:
        """The paired difference on the seeds that both have."""
        own, others = self.values(metric), other.values(metric)
        seeds = [seed for seed in own if seed in others]
        return paired_difference([own[seed] for seed in seeds], [others[seed] for seed in seeds])


@dataclass(eq=False)
class Case:
    labels: Labels
    contenders: list[Contender]

    @property
    def comparable(self) -> bool:
        """Every run is complete, and all contenders ran on the same seeds."""
        seeds = {frozenset(run.names["seed"] for run in each.runs) for each in self.contenders if each.complete}
        return all(each.complete for each in self.contenders) and len(seeds) == 1

    def winner(self, metric: str, direction: Direction, margin: float = 0.0) -> Contender | None:
        if direction is Direction.UNKNOWN or not self.comparable:
            return None
        best = winner(self._costs(metric, direction), margin=margin)
        return best if best is not None and not (best.failed_solves or best.warning_codes) else None

    def tied(self, metric: str, direction: Direction, margin: float) -> list[Contender]:
        """The best rows, if there is no clear difference among them. Where the seed changes nothing, there are none."""
        if direction is Direction.UNKNOWN or not self.comparable:
            return []
        tied = tied_for_best(self._costs(metric, direction), margin=margin)
        return tied if len(tied) > 1 and any(each.interval(metric).half_width > 0 for each in tied) else []

    def _costs(self, metric: str, direction: Direction) -> dict[Contender, list[float]]:
        return {each: [-direction * value for value in each.values(metric).values()] for each in self.contenders}

    def pairs(self) -> list[tuple[Contender, Contender]]:
        """Each later contender with each earlier one; among many, with the first only.

        Those with a failed run are left out: their other runs are the easy seeds, and would flatter them.
        """
        sound = [each for each in self.contenders if each.complete]
        pairs = combinations(sound, 2) if len(sound) <= _MOST_FOR_ALL_PAIRS else ((sound[0], b) for b in sound[1:])
        return [(later, earlier) for earlier, later in pairs]


class Comparison:
    def __init__(self, runs: Sequence[Run], options: ReportConfig) -> None:
        self.runs = list(runs)
        self.options = options
        self.remarks: list[str] = []  # further notes for the table of scores
        self.cases = [
            Case(same[0].case, [Contender(own[0].contender, own) for own in _grouped(same, "contender")])
            for same in _grouped(runs, "case")
        ]
        self.case_keys = varying([case.labels for case in self.cases])
        self.contender_keys = list(dict.fromkeys(key for run in runs for key in run.contender))
        self.known_metrics = _numeric_metrics(runs)
        named = [*options.metrics, *options.minimize, *options.maximize]
        self.unknown_metrics = [
            f"the report names the metric {name}, which no run has. {suggest(name, self.known_metrics)}"
            for name in dict.fromkeys(named)
            if self.known_metrics and name not in self.known_metrics
        ]
        chosen = [name for name in options.metrics if name in self.known_metrics] or default_metrics(self.known_metrics)
        self.metrics = list(dict.fromkeys([*chosen, *(name for name in named if name in self.known_metrics)]))

    def direction(self, metric: str) -> Direction:
        if metric in self.options.maximize:
            return Direction.HIGHER
        return Direction.LOWER if metric in self.options.minimize else metric_of(metric).direction

    def name_of(self, case: Case) -> str:
        """What tells the case from the others; nothing if it is the only one."""
        return described({key: case.labels[key] for key in self.case_keys if key in case.labels})

    def rows(self) -> list[tuple[Case, Contender]]:
        return [(case, contender) for case in self.cases for contender in case.contenders]

    def frame(self, folder: Path) -> "pd.DataFrame":
        """summary.csv. Jobs' folders are given from `folder`."""
        import pandas as pd

        keys = dict.fromkeys(key for run in self.runs for key in run.keys if key not in NAMES)
        scores = [score.name for score in HEADLINE_SCORES]
        columns = dict.fromkeys([*NAMES, *keys, *scores, "failures", "warnings", "status", "error"])
        rows = [
            columns
            | run.outcome.metrics
            | run.names
            | {
                key: run.keys[key] if _is_number(run.keys[key]) else shown(run.keys[key])
                for key in keys & run.keys.keys()
            }
            | ({"warnings": len(run.outcome.warnings)} if run.outcome.warnings else {})  # a failed job has no metrics
            | {"status": run.outcome.status, "error": run.outcome.error}
            | {"folder": relative_path(run.outcome.folder, folder.resolve()) if run.outcome.folder else ""}
            for run in self.runs
        ]
        frame = pd.DataFrame(rows).drop(columns="outcome", errors="ignore")
        counts = [name for name in ("failures", "warnings", "samples", "samples_planned") if name in frame]
        return frame.astype(dict.fromkeys(scores, float) | dict.fromkeys(counts, "Int64"))


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


def _grouped(runs: Iterable[Run], by: str) -> list[list[Run]]:
    groups: dict[str, list[Run]] = {}
    for run in runs:
        groups.setdefault(repr(sorted(getattr(run, by).items())), []).append(run)
    return list(groups.values())


def _numeric_metrics(runs: Iterable[Run]) -> list[str]:
    names = (name for run in runs for name in run.outcome.metrics if not math.isnan(run.value(name)))
    return [name for name in dict.fromkeys(names) if name not in NAMES]
