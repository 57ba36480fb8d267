"""What run.json holds: with trajectory.csv, enough to score and draw a run again without its model.

The types describe plain dicts, so a record is the same whether it was just made or read from its file.
"""

from typing import TYPE_CHECKING, Any, NotRequired, TypedDict

from ..base.warnings import RunWarning

if TYPE_CHECKING:  # a sweep reads the table of metrics long before it needs a model
    from ..scenario.steps import Step


class JobNames(TypedDict):
    plant: str
    controller: str
    estimator: str
    scenario: str
    seed: int


class Variable(TypedDict):
    """A number that is not finite, such as a missing bound, is None."""

    label: str
    unit: str
    nominal: float | None
    min: float | None
    max: float | None
    scale: float
    step: float | None
    metric: NotRequired[str | None]  # of an expression: how it is summed up in metrics.csv
    bands: NotRequired[dict[str, list[str]]]  # of an output: for each band, the columns of its low and high edge


class Profile(TypedDict):
    label: str
    unit: str
    axis: str
    lines: dict[str, dict[str, int]]  # for each line, its variables and their positions


class RigRecord(TypedDict):
    wrote: bool
    unscored: str  # why the run has no scores; blank if it has
    overruns: int  # the samples that came late


class JobRecord(TypedDict):
    """The part that is known before the run."""

    format_version: int
    job: JobNames
    started: str
    versions: dict[str, str]
    code: dict[str, str]  # the SHA-256 of each Python file that the config names, by key
    time_unit: str
    sample_time: float
    period: NotRequired[float]  # the first release wrote none
    # By group and name. The groups: outputs, inputs, disturbances, states, algebraics, measurements, expressions.
    variables: dict[str, dict[str, Variable]]
    profiles: dict[str, Profile]


class RunRecord(JobRecord):
    outcome: str
    message: str
    user_error: bool
    samples: int
    samples_planned: int
    initial_input: dict[str, float]
    # The first release wrote none of the next three.
    initial_output: NotRequired[dict[str, float]]  # before the first input acts
    steps: NotRequired[list["Step"]]
    settling_band: NotRequired[float]
    goal: NotRequired[dict[str, dict[str, float | None]]]  # by signal, the min and max that end the run
    true_parameters: dict[str, float]
    final: dict[str, float | None]  # the true values at the end time; empty if the run did not get there
    notes: list[str]
    warnings: NotRequired[list[dict[str, str]]]  # each has a code and a message; the first release wrote none
    tuning: dict[str, dict[str, Any]]  # what the controller and the estimator derived, each in its own terms
    told: NotRequired[list[str]]  # what the controller knew, in short phrases; the first release wrote none
    seconds: dict[str, float]  # of the setup and of the loop
    sources: NotRequired[dict[str, dict[str, str]]]  # by key, each file of the user's that was read, with its SHA-256
    rig: NotRequired[RigRecord]  # of a run on a live rig


def why_unscored(record: RunRecord) -> str:
    """Blank, unless the run would have no scores even if it were complete."""
    return record["rig"]["unscored"] if "rig" in record else ""


def warnings_of(record: RunRecord) -> list[RunWarning]:
    return [RunWarning(each["code"], each["message"]) for each in record.get("warnings", [])]
