"""The whole config of a job."""

from typing import Any, Literal

from pydantic import Field, SerializeAsAny

from .base import OneOrMore, Section, Whole
from .controller import ControllerConfig
from .data import DataConfig
from .estimator import EstimatorConfig
from .fit import FitConfig
from .new import NewConfig
from .paper import PaperConfig
from .plant import PlantConfig
from .report import ReportConfig
from .scenario import ScenarioConfig
from .sweep import SweepConfig
from .tune import TuneConfig

_JOB_KEYS = {"task", "plant", "controller", "estimator", "scenario", "seed", "figures", "figure_format", "plan_at"}


class TaskConfig(Section):
    name: str = "run"
    description: str = ""
    entry: str  # module:function in this package, called with the request; returns the exit status
    reads: list[str] = []  # the blocks of the config that only this task uses


class Config(Section):
    task: TaskConfig
    plant: PlantConfig
    controller: SerializeAsAny[ControllerConfig]
    estimator: SerializeAsAny[EstimatorConfig]
    scenario: ScenarioConfig
    seed: Whole = 0
    figures: bool | None = None  # null: draw them, except for each job of a large sweep
    figure_format: OneOrMore[Literal["png", "pdf", "svg"]] = ["png"]
    plan_at: OneOrMore[Whole] = []  # samples at which to save and draw the controller's plan
    live: bool = False
    data: DataConfig = Field(default_factory=DataConfig)
    fit: FitConfig = Field(default_factory=FitConfig)
    tune: TuneConfig = Field(default_factory=TuneConfig)
    sweep: SweepConfig = Field(default_factory=SweepConfig)
    report: ReportConfig = Field(default_factory=ReportConfig)
    new: NewConfig = Field(default_factory=NewConfig)
    paper: PaperConfig | None = None

    def saved(self) -> dict[str, Any]:
        """What `config.yaml` holds: every key that the job reads, defaults included, as plain data."""
        return self.model_dump(include=_JOB_KEYS | set(self.task.reads), warnings=False)
