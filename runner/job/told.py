"""What a job's controller was told, in short phrases for the tables: an advantage in knowledge is not one in method.

A signal counts only if the controller or its estimator reads it, and if it moves in this run. What a user's own class
reads cannot be known, so it is said to be offered.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache

import pandas as pd

from ..base.errors import listed
from ..loop.loop import LoopResult
from ..model.dynamics import Dynamics
from ..scenario import make_schedule
from ..schema.kinds import CONTROLLERS, load
from ..schema.policy import PolicyConfig
from ..schema.root import Config
from .parts import Parts

_WITHOUT_MODEL = ("none", "ideal")  # estimators
_MOST_RANGES = 4


def what_was_told(config: Config, parts: Parts, run: LoopResult) -> list[str]:
    """Never empty, so that a result that was stored without it can be told apart."""
    if config.controller.kind == "open_loop" or run.trajectory.empty:
        return ["nothing"]
    facts = _Facts(config, parts, run)
    if isinstance(config.controller, PolicyConfig):
        return [*_to_policy(facts, config.controller), "what it learned in training"]
    if config.controller.kind == "pid":
        return _to_pid(facts, parts) or ["only its measurements"]
    if config.controller.kind == "custom":
        return [f"offered {phrase}" for phrase in _to_predictor(facts)]
    return [*_to_predictor(facts), *_ranges(parts.controller.tuning.get("uncertain", {}))]


class _Facts:
    """What the run had to tell, and what its estimator took of that."""

    def __init__(self, config: Config, parts: Parts, run: LoopResult) -> None:
        plant = parts.plant
        self.config, self.plant, self.run = config, plant, run
        disturbances, kind = plant.disturbances, config.estimator.kind
        nominal = dict(zip(disturbances.names, plant.nominal.d, strict=True))
        self.moved = [name for name, value in nominal.items() if (run.trajectory[name].to_numpy() != value).any()]
        self.declared = [name for name in self.moved if disturbances.measured[disturbances.index(name)]]
        sensors = getattr(parts.estimator.config, "measurements", None) or plant.measurements.names
        self.measured = [name for name in self.moved if name in self.declared or name in sensors]
        self.is_ideal, self.filter_has_model = kind == "ideal", kind not in _WITHOUT_MODEL

    def foreseen(self) -> list[str]:
        if self.config.scenario.forecast == "constant":
            return []
        foreseen = make_schedule(self.plant, self.config.scenario, self.config.seed).foreseen
        return [name for name in self.moved if foreseen[self.plant.disturbances.index(name)]]

    def model(self, linearised: bool) -> str:
        phrase = "a perfect model" if self._model_is_the_plant() else "an imperfect model"
        is_lossy = linearised and not _is_linear(self.plant.dynamics, self.plant.outputs.names)
        return f"a linearisation of {phrase}" if is_lossy else phrase

    def in_estimator(self, phrases: Iterable[str]) -> list[str]:
        where = "offered to its estimator" if self.config.estimator.kind == "custom" else "in its estimator"
        return [f"{phrase} {where}" for phrase in phrases] if self.filter_has_model else []

    def _model_is_the_plant(self) -> bool:
        """Noise and faulty sensors leave the equations right. So does a disturbance's lag, as it is read behind it."""
        plant, scenario = self.plant, self.config.scenario
        if plant.config.has_other_truth:
            return False
        # The true parameters include the inputs' gains and dead times, where these are off.
        if self.run.true_parameters != dict(zip(plant.dynamics.parameters, plant.nominal.p.tolist(), strict=True)):
            return False
        if any(isinstance(entry, list) and entry for entry in scenario.mismatch.values()):
            return False
        if not (scenario.input_lag or scenario.stiction or scenario.backlash):
            return True
        schedule = make_schedule(plant, scenario, self.config.seed)
        return not (schedule.input_lags.any() or schedule.valves)


def _to_predictor(facts: _Facts) -> list[str]:
    """To an MPC, or to a class that is offered all that an MPC can read."""
    controller, outputs, trajectory = facts.config.controller, facts.plant.outputs.names, facts.run.trajectory
    previews = getattr(controller, "preview", True)
    bands = getattr(controller, "bands", {}).values()
    ahead = {
        "setpoints": previews and facts.config.scenario.preview and _any_changes(trajectory, outputs, ["_sp"]),
        "limits": _any_changes(trajectory, outputs, ["_min", "_max"]),
        "bands": previews and any(band and band.changes for band in bands),
    }
    ignored = [] if getattr(controller, "feedforward", True) else facts.declared
    used = [name for name in facts.moved if name not in ignored]
    foreseen = [name for name in facts.foreseen() if name in used]
    present = [name for name in used if name not in foreseen]
    return [
        *(f"preview of {what}" for what, is_seen in ahead.items() if is_seen),
        *_naming("a perfect forecast", foreseen),
        *_naming("measured disturbances", [name for name in present if name in facts.measured]),
        *facts.in_estimator(_naming("measured disturbances", ignored)),
        *(["the true state"] if facts.is_ideal else []),
        *_naming("true disturbances", [name for name in present if facts.is_ideal and name not in facts.measured]),
        facts.model(load(CONTROLLERS[controller.kind].factory).linear),
    ]


def _to_policy(facts: _Facts, policy: PolicyConfig) -> list[str]:
    """It reads its observation and nothing else, so it gets no model but that of its estimator."""
    seen, outputs, trajectory = set(policy.observe), facts.plant.outputs.names, facts.run.trajectory
    later, estimates = seen if policy.preview else set(), "estimate" in seen
    ahead = {
        "setpoints": facts.config.scenario.preview and _any_changes(trajectory, outputs, ["_sp"]),
        "limits": _any_changes(trajectory, outputs, ["_min", "_max"]),
    }
    foreseen = [name for name in facts.foreseen() if name in facts.declared and "disturbances" in later]
    present = [name for name in facts.moved if name not in foreseen]
    read = [
        name
        for name in facts.measured
        if estimates or ("disturbances" if name in facts.declared else "measurements") in seen
    ]
    is_ideal = estimates and facts.is_ideal
    return [
        *(f"preview of {what}" for what, changes in ahead.items() if changes and what in later),
        *_naming("a perfect forecast", foreseen),
        *_naming("measured disturbances", [name for name in present if name in read]),
        *(["the true state"] if is_ideal else []),
        *_naming("true disturbances", [name for name in present if is_ideal and name not in read]),
        *facts.in_estimator([facts.model(linearised=facts.config.estimator.kind == "kf")] if estimates else []),
    ]


def _to_pid(facts: _Facts, parts: Parts) -> list[str]:
    from ..controllers.pid.controller import Pid

    assert isinstance(parts.controller, Pid)
    scheme = parts.controller.scheme
    read = {*scheme.loops, *(selector.name for selector in scheme.selectors)}
    for loop in scheme.loops.values():
        read.update(loop.feedforward)
        if loop.share:
            read.add(loop.share.total)
        if loop.schedule:
            read.add(loop.schedule.by)
    filtered = _naming("measured disturbances", [name for name in facts.measured if name not in read])
    if facts.filter_has_model:
        filtered.append(facts.model(linearised=facts.config.estimator.kind == "kf"))
    return [
        *_naming("measured disturbances", [name for name in facts.measured if name in read]),
        *(["the true state"] if facts.is_ideal else []),
        *(["a Smith predictor's model"] if any(loop.smith for loop in scheme.loops.values()) else []),
        *facts.in_estimator(filtered),
    ]


def _ranges(uncertain: Mapping[str, Sequence[float]]) -> list[str]:
    if len(uncertain) > _MOST_RANGES:
        return _naming("the ranges of what is uncertain", uncertain)
    return [
        f"the range of {name} ({min(values):g} to {max(values):g})"
        if min(values) < max(values)
        else f"a value of {name} ({values[0]:g})"
        for name, values in uncertain.items()
    ]


def _naming(what: str, names: Collection[str]) -> list[str]:
    return [f"{what} ({listed(names)})"] if names else []


def _any_changes(trajectory: pd.DataFrame, outputs: Iterable[str], endings: Collection[str]) -> bool:
    names = (output + ending for output in outputs for ending in endings)
    courses = (trajectory[name].to_numpy() for name in names if name in trajectory)
    return any((course != course[0]).any() for course in courses)


_is_linear = lru_cache(maxsize=16)(Dynamics.is_linear)
