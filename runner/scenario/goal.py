"""The goal of a batch, by `scenario.goal`: the run ends at the first sample at which it is met."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..base.errors import UserError, in_words
from ..base.names import whole_by_name
from ..base.warnings import warn
from ..numerics.symbolic import Array
from ..schema.base import Range


class Goal:
    """`names` are those of the logged signals, in the order in which their values will be given."""

    def __init__(self, given: Mapping[str, Range | None], names: Sequence[str], owner: str) -> None:
        entries = whole_by_name(given, names, "scenario.goal", f"a logged signal of {owner}")
        ranges = {name: entry for name, entry in entries.items() if entry is not None}
        for name, entry in ranges.items():
            if entry.min == entry.max:
                raise UserError(f"scenario.goal.{name} must be a range. Give min, max, or both with room between them.")
        self.ranges = {name: {"min": entry.min, "max": entry.max} for name, entry in ranges.items()}
        self.notes: list[str] = []
        self._positions = [names.index(name) for name in ranges]
        self._low = np.array([-np.inf if entry.min is None else entry.min for entry in ranges.values()])
        self._high = np.array([np.inf if entry.max is None else entry.max for entry in ranges.values()])

    def ends_run(self, index: int, values: Array) -> bool:
        within = self._are_within(values)
        if within.all() and not index:
            raise UserError(
                f"scenario.goal is met before the run starts ({self._standing(values, within)}), so there "
                "is nothing to run. Move its min or max."
            )
        return bool(within.all())

    def check_end(self, values: Array, unmade_plans: Sequence[int]) -> None:
        """`unmade_plans` are the samples in `plan_at` that the run did not get to."""
        self.notes += [f"The goal was met before sample {sample}, so that has no plan." for sample in unmade_plans]
        if (short := ~self._are_within(values)).any():
            warn(
                "goal_not_reached",
                f"the run ended short of scenario.goal ({self._standing(values, short)}), so it has no time_to_goal. "
                "Raise scenario.duration, or check that the controller's objective leads there.",
            )

    def _are_within(self, values: Array) -> Array:
        own = values[self._positions]
        return (self._low <= own) & (own <= self._high)

    def _standing(self, values: Array, chosen: Array) -> str:
        entries = zip(self.ranges, values[self._positions], chosen, strict=True)
        return in_words([f"{name} is {value:.6g}" for name, value, is_chosen in entries if is_chosen])
