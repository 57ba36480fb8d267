"""What the loop asks of a controller."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ..model.plant import Plant
from ..numerics.state_space import StateSpace
from ..numerics.symbolic import Array
from ..scenario.sample import Plan, Sample

if TYPE_CHECKING:
    import pandas as pd


class Controller:
    """At each sample the loop calls `decide`, applies the answer, and then calls `prepare`.

    `begin`, `decide` and `prepare` may raise SolveFailure. The loop counts it, and after a failed `decide` it applies
    `fallback`. After the run, the job asks for `columns` and then for `metrics`. One object serves many runs.
    """

    linear: ClassVar[bool] = False  # whether it predicts with the linearised model
    lookahead = 0  # the most samples that it looks ahead

    def __init__(self, plant: Plant, config: Any) -> None:
        self.plant, self.config = plant, config
        self.tuning: dict[str, Any] = {}  # what it derived, as plain data, for run.json
        self.notes: list[str] = []  # what the user should be told about it
        self.bands: dict[str, str] = {}  # each band's output; figures shade between the band's `edge_columns`

    def begin(self, sample: Sample) -> None:
        """Forget any earlier run, and prepare for this first sample."""

    def decide(self, sample: Sample) -> Array:
        """The inputs to apply. Only this work delays them."""
        raise NotImplementedError

    def prepare(self, sample: Sample, applied: Array) -> None:
        """Work for the next sample, while the command `applied` acts."""

    def fallback(self, sample: Sample) -> Array:
        """The inputs to apply when `decide` has failed."""
        return np.clip(sample.previous, self.plant.inputs.min, self.plant.inputs.max)

    def plan(self) -> Plan | None:
        """The prediction behind the last answer, if the controller makes one."""
        return None

    def tracked(self) -> Array:
        """For each output, whether the controller is meant to answer any lasting distance from its setpoint."""
        return np.array([name not in self.bands.values() for name in self.plant.outputs.names], bool)

    def linear_form(self, filtered: bool) -> StateSpace | None:
        """The law of `decide` near the nominal point, away from every limit, or None if it has no such form.

        Its inputs are, in this order, `sample.measured` and the x, u and d of `sample.estimate`, all in the variables
        of `self.plant`; the algebraic variables follow from those, as in `linearise`. Its answer is the command for
        every input. All are deviations in the plant's units, and the setpoints stay put. Whatever else it remembers,
        the last command included, is in its own state. `filtered` is `sample.filtered`. No run need have begun.
        """
        return None

    def columns(self, trajectory: "pd.DataFrame") -> dict[str, Array]:
        """Its own columns of trajectory.csv, each with a value for every row. There is at least one row."""
        return {}

    def metrics(self, trajectory: "pd.DataFrame") -> dict[str, float]:
        """Its own columns of metrics.csv. The trajectory includes its `columns`.

        A name that extends one in the table of metrics, like `time_outside_bands`, takes that metric's direction.
        """
        return {}


def edge_columns(output: str, band: str) -> tuple[str, str]:
    """The columns of a band's low and high edge, in a trajectory or a plan."""
    suffix = "" if band == output else f"_{band}"
    return f"{output}_low{suffix}", f"{output}_high{suffix}"
