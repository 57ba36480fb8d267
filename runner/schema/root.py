"""The whole config of a job."""

from typing import Any, Literal, NamedTuple

from pydantic import Field, SerializeAsAny, model_validator

from ..base.errors import listed
from .base import OneOrMore, Section, Whole
from .compare import CompareConfig
from .controller import ControllerConfig
from .data import DataConfig
from .estimator import EstimatorConfig
from .export import ExportConfig
from .fit import FitConfig
from .identify import IdentifyConfig
from .new import NewConfig
from .paper import PaperConfig
from .plant import PlantConfig
from .report import ReportConfig
from .scenario import ScenarioConfig
from .sweep import SweepConfig
from .tune import TuneConfig

_PARTS = {"plant", "controller", "estimator", "scenario"}
_JOB_KEYS = {"task", *_PARTS, "seed", "figures", "figure_format", "plan_at", "robustness"}


class TaskKind(NamedTuple):
    reference: str  # the `Task` record as `module:name` in this package, imported on demand
    blocks: tuple[str, ...] = ()  # of the config, which it reads and saves besides those of a job


TASKS = {
    "run": TaskKind("tasks.run:TASK"),
    "fit": TaskKind("tasks.fit:TASK", ("data", "fit")),
    "identify": TaskKind("tasks.identify:TASK", ("data", "identify")),
    "inspect": TaskKind("tasks.inspect.task:TASK"),
    "tune": TaskKind("tasks.tune.task:TASK", ("tune",)),
    "compare": TaskKind("tasks.verdict.task:TASK", ("compare", "tune")),
    "report": TaskKind("tasks.report:TASK", ("report",)),
    "export": TaskKind("tasks.export.task:TASK", ("export",)),
    "new": TaskKind("tasks.new:TASK", ("new",)),
}
# The first task that reads each block. `report` is no task's own, since sweeps read it too.
TASK_OF_BLOCK = {block: kind for kind in reversed(TASKS) for block in TASKS[kind].blocks if block != "report"}
_KIND_OF_ENTRY = {
    "run_task:main": "run",
    "fitting.task:main": "fit",
    "inspection.task:main": "inspect",
    "tune.task:main": "tune",
    "report.summary_task:main": "report",
    "new_task:main": "new",
}


class TaskConfig(Section):
    name: str = "run"
    """The name of the task, such as `run` or `fit`."""
    description: str = ""
    """A line about the task, which `--help` shows."""
    kind: str = ""
    """The built-in task that does the work. Without it, the one called `name`."""
    entry: str | None = Field(None, exclude=True)
    """How older configs state the kind."""
    reads: list[str] = []
    """The blocks of the config that only this task uses. Those of its kind need not be listed."""

    @model_validator(mode="before")
    @classmethod
    def _settle_kind(cls, block: Any) -> Any:
        if not isinstance(block, dict):
            return block
        kind = _KIND_OF_ENTRY.get(str(block.get("entry"))) or str(block.get("kind") or block.get("name", "run"))
        if kind not in TASKS:
            raise ValueError(f"{kind} is not a kind of task. Set `kind` in the task's file to one of {listed(TASKS)}.")
        return block | {"kind": kind, "reads": block.get("reads") or list(TASKS[kind].blocks)}


class Config(Section):
    task: TaskConfig
    """What to do, such as running a closed loop or fitting a model."""
    plant: PlantConfig
    """The model of the process, with its values, units and limits."""
    controller: SerializeAsAny[ControllerConfig]
    """The controller and its tuning."""
    estimator: SerializeAsAny[EstimatorConfig]
    """The estimator and its tuning. Unless you choose one, the scenario, the plant or the controller does."""
    scenario: ScenarioConfig
    """What happens to the plant during the run."""
    seed: Whole = 0
    """The seed of all randomness. With the same seed, every controller meets the same noise and disturbances."""
    figures: bool | None = None
    """Whether to draw figures. Null draws them, except for each job of a sweep of more than 12. A run's `report.html`
    goes with them."""
    figure_format: OneOrMore[Literal["png", "pdf", "svg"]] = ["png"]
    """The file formats in which each figure is saved."""
    plan_at: OneOrMore[Whole] = []
    """The samples, counted from 0, at which to save and draw a predictive controller's plan."""
    robustness: bool = False
    """Whether `metrics.csv` gets the `peak_sensitivity` of the linearised loop."""
    live: bool = False
    """Whether to draw the first four outputs and inputs in a window during the run. With no screen, the run says so and
    goes on."""
    data: DataConfig = Field(default_factory=DataConfig)
    """The records that `task=fit` and `task=identify` read."""
    fit: FitConfig = Field(default_factory=FitConfig)
    """What `task=fit` estimates, and how."""
    identify: IdentifyConfig = Field(default_factory=IdentifyConfig)
    """The variables among which `task=identify` looks for transfer functions, and its test."""
    tune: TuneConfig = Field(default_factory=TuneConfig)
    """The search of `task=tune` and `task=compare`."""
    compare: CompareConfig = Field(default_factory=CompareConfig)
    """The errors of the model under which `task=compare` judges."""
    sweep: SweepConfig = Field(default_factory=SweepConfig)
    """How the jobs of a sweep, a tuning study or a paper are run."""
    report: ReportConfig = Field(default_factory=ReportConfig)
    """What the summary of many runs shows."""
    export: ExportConfig = Field(default_factory=ExportConfig)
    """What `task=export` writes."""
    new: NewConfig = Field(default_factory=NewConfig)
    """What `task=new` writes."""
    paper: PaperConfig | None = None
    """A paper's experiments and claims, chosen with `paper=NAME`."""

    def saved(self) -> dict[str, Any]:
        """What `config.yaml` holds: every key that the job reads, defaults included, as plain data."""
        return self.model_dump(include=_JOB_KEYS | set(self.task.reads), warnings=False)
