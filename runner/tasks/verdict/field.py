"""Who competes, and in which test."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...base.errors import UserError, in_words, listed
from ...config.adapter.grammar import parse_override
from ...config.compose import Composer
from ...config.overrides import overrides_of
from ...config.request import Request
from ...model.plant import Plant, load_plant
from ...scenario.quantities import Clock
from ...schema.root import Config
from ...summary.comparison import described
from ...sweeps.grid import expand
from ...sweeps.runs import is_of_contender
from ..tune.settings import check_ranges
from ..tune.study import Study

DEFAULT_SCENARIO = "mixed"
_GAIN_ERROR = 0.2  # also the share of the plant's own dead time
_TIME_ERROR = 0.01  # periods
_OWN_MISMATCH = {"mismatch", "uncertainty", "input_gain", "input_lag", "input_dead_time", "stiction", "backlash"}


@dataclass(frozen=True)
class Test:
    """A scenario, and how the true plant differs from the model in it."""

    name: str
    choice: list[str]  # the overrides that pick the scenario
    errors: list[str]  # those that add the errors of the model
    harshest: list[str]  # those that set each stated error to its largest; none if none is stated
    wording: str  # of the true plants


@dataclass(frozen=True)
class Field:
    config: Config
    plant: Plant
    studies: list[Study]
    idle: Study  # open_loop
    tests: list[Test]
    notes: list[str]
    is_linear: bool


def field_of(request: Request, composer: Composer) -> Field:
    overrides = list(map(parse_override, request.overrides))
    for override in overrides:
        if override.is_sweep and not (is_of_contender(override.key) or override.key == "scenario"):
            raise UserError(
                f"task=compare judges one plant, so {override.key} takes one value. Run one comparison each."
            )
    shared = [each.text for each in overrides if not is_of_contender(each.key) and each.key != "scenario"]
    scenarios = [each.text for each in overrides if each.key == "scenario"]
    if not scenarios and request.saved is None:
        scenarios = [f"scenario={DEFAULT_SCENARIO}"]
    idle = expand(composer, [*scenarios, *shared, "controller=open_loop", "estimator=none"])
    configs = [_checked(job.config, job.refusal) for job in idle.jobs]
    choices = [[text for text in texts if parse_override(text).key == "scenario"] for texts in idle.overrides]
    plant = load_plant(configs[0].plant)
    tests = [_test(config, choice) for config, choice in zip(configs, choices, strict=True)]

    own = [each.text for each in overrides if is_of_contender(each.key)]
    if not any(each.is_sweep and is_of_contender(each.key) for each in overrides):
        named = [str(each.value) for each in overrides if each.key == "controller"]
        usual = ["pid", "pid_advanced", "lmpc", *["nmpc"] * (not _is_linear(plant))]
        own = [text for text in own if parse_override(text).key != "controller"]
        own.insert(0, next(overrides_of({"controller": [*dict.fromkeys([*usual, *named])]}, sweeping=True)))
    grid, studies = expand(composer, [*choices[0], *shared, *own]), []
    for job, texts in zip(grid.jobs, grid.overrides, strict=True):
        config = _checked(job.config, job.refusal)
        if config.controller.kind != "open_loop":
            swept = {key: value for key, value in job.keys.items() if key not in ("controller", "controller.name")}
            name = described({"controller": config.controller.name} | swept)
            studies.append(Study(name, [text for text in texts if text not in choices[0]], config))
    if not studies:
        raise UserError("task=compare scores open_loop anyway, as the zero of its scale. Name another controller.")
    if len({study.name for study in studies}) < len(studies):
        raise UserError(f"two of {listed([study.name for study in studies])} have one name. Give each its own.")
    check_ranges([study.config for study in studies])
    unmoved = Study("open_loop", [*shared, "controller=open_loop", "estimator=none"], configs[0])
    return Field(grid.config, plant, studies, unmoved, tests, grid.notes, _is_linear(plant))


def _checked(config: Config | None, refusal: str) -> Config:
    if config is None:
        raise UserError(refusal)
    return config


def _is_linear(plant: Plant) -> bool:
    written = plant.as_written()
    dynamics = written.delays.dynamics if written.delays else written.dynamics
    return dynamics.is_linear([*plant.outputs.names, *plant.measurements.names])


def _test(config: Config, choice: Sequence[str]) -> Test:
    plant, scenario, given = load_plant(config.plant), config.scenario, config.compare
    clock, unit = Clock(plant.sample_time, plant.period), config.plant.time_unit
    own = scenario.model_dump(include=_OWN_MISMATCH, exclude_defaults=True, warnings=False)
    keys: dict[str, object] = {}
    largest: dict[str, object] = {}
    phrases = []
    if own or config.plant.has_other_truth:
        phrases.append("the mismatch that was given")
    elif config.plant.uncertainty:
        keys["uncertainty"] = 1
        phrases.append("parameters drawn from the model's uncertainty")

    shortest = min(plant.delays.dead_times(plant.nominal.p), default=0.0)
    usual = (_GAIN_ERROR, _TIME_ERROR * plant.period, max(_TIME_ERROR * plant.period, _GAIN_ERROR * shortest))
    gain, lag, dead_time = (
        float(f"{default:.2g}") * (not phrases) if error is None else clock.span(error)
        for error, default in zip((given.gain_error, given.lag_error, given.dead_time_error), usual, strict=True)
    )
    for key, error, draw, phrase in (
        ("gain", gain, {"relative": gain}, f"gains off by up to {100 * gain:.3g} %"),
        ("lag", lag, {"min": 0, "max": lag}, f"up to {lag:.3g} {unit} more lag"),
        ("dead_time", dead_time, {"min": 0, "max": dead_time}, f"up to {dead_time:.3g} {unit} more dead time"),
    ):
        if error and f"input_{key}" in own:
            raise UserError(f"compare.{key}_error and scenario.input_{key} both set the same error. Keep one.")
        if error:
            keys[f"input_{key}"], largest[f"input_{key}"] = draw, 1 + gain if key == "gain" else error
            phrases.append(phrase)
    # Nonlinear equations may not hold beyond the bounds, as for a negative flow.
    if gain and (config.plant.fmu or not _is_linear(plant)):
        keys["gain_within_bounds"] = True
    wording = f"with {in_words(phrases)}" if phrases else "with no error in the model"
    errors, harshest = (list(overrides_of(each, prefix="scenario.")) for each in (keys, largest and keys | largest))
    return Test(scenario.name, list(choice), errors, harshest, wording)
