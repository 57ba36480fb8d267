"""Any MPC on a plant with dead time: it works on the lifted plant, from the state that the moves under way lead to."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import partial
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np

from ...base.errors import UserError
from ...base.warnings import warn
from ...model.delays import History
from ...model.dynamics import Point
from ...model.linear import linearise
from ...model.plant import Plant
from ...model.sampled import linearise_delayed
from ...numerics.state_space import StateSpace
from ...numerics.symbolic import Array
from ...optimize.predictor import Predictor
from ...optimize.problem.grid import default_horizon
from ...optimize.problem.problem import Problem
from ...scenario.sample import Plan, Sample
from ...schema.mpc import MpcConfig
from ..base import Controller
from .lifting import Lifted, lifted
from .mpc import Mpc

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class _LiftedSample(Sample):
    """Its offsets count from the end of the lead."""

    lead: int = 0
    forecast: Callable[..., Array] = np.zeros_like
    path: list[Point] = field(default_factory=list)  # the prediction over the lead, without its end

    def setpoints(self, offsets: Array, preview: bool = True) -> Array:
        return super().setpoints(offsets + self.lead, preview)

    def limits(self, offsets: Array) -> tuple[Array, Array]:
        return super().limits(offsets + self.lead)

    def disturbances(self, offsets: Array, mean: bool = False) -> Array:
        return self.forecast(offsets + self.lead, mean)


class DeadTimeMpc(Controller):
    def __init__(self, mpc_class: type[Mpc], plant: Plant, config: MpcConfig) -> None:
        super().__init__(plant, config)
        if reason := mpc_class.against_dead_time:
            raise UserError(f"controller={config.name} cannot serve {plant.name}, which has dead time: {reason}")
        self._lifted = model = lifted(plant, config, mpc_class.linear)
        self._mpc = mpc = mpc_class(model.plant, _lifted_config(plant, model, config, self.notes))
        self._predict = Predictor(mpc.problem) if model.lead else None
        self._inputs = History(plant.nominal.u, model.lead + model.remembered[1].max(initial=0))
        self._disturbances = History(plant.nominal.d, model.disturbances[1].max(initial=0))
        self._by_effect = np.isin(plant.disturbances.names, plant.delays.known_by_effect)
        self._unseen = model.plant.disturbances.measured & (not config.feedforward)
        self.lookahead, self.bands = mpc.lookahead + model.lead, mpc.bands
        self.notes += mpc.notes
        self._latest: _LiftedSample | None = None
        self._take_tuning()
        _warn_of_a_short_horizon(plant, model.lead * plant.sample_time + mpc.problem.grid.times[-1])

    def begin(self, sample: Sample) -> None:
        self._inputs.reset()
        self._disturbances.reset()
        self._recorded, self._latest = -1, None
        if self._predict:
            self._predict.reset()
        self._mpc.begin(self._ahead(sample))

    def decide(self, sample: Sample) -> Array:
        return self._mpc.decide(self._ahead(sample))

    def prepare(self, sample: Sample, applied: Array) -> None:
        self._mpc.prepare(self._ahead(sample), applied)

    def fallback(self, sample: Sample) -> Array:
        return self._mpc.fallback(sample)

    def plan(self) -> Plan | None:
        """The inputs stand at the times of their commands, and the rest at the times at which they come about."""
        plan, lead, states = self._mpc.plan(), self._lifted.lead, len(self.plant.states)
        if plan is None or self._latest is None or not lead:
            return plan and replace(plan, states=plan.states[:, :states])
        path, dynamics = self._latest.path, self._mpc.problem.plant.dynamics
        time = plan.time[0] + self.plant.sample_time * np.arange(lead + 1)
        time = np.r_[time[:-1], plan.time - plan.time[0] + time[-1]]
        commanded = np.searchsorted(plan.time, time + 1e-9 * self.plant.sample_time, side="right") - 1
        setpoints = Sample.setpoints(self._latest, np.arange(lead), self.config.preview)
        return Plan(
            time,
            plan.inputs[commanded],
            np.vstack([*(point.x for point in path), plan.states])[:, :states],
            np.vstack([*(dynamics.values(point, self.plant.outputs.names) for point in path), plan.outputs]),
            np.vstack([setpoints, plan.references]),
            {
                label: (output, np.pad(low, (lead, 0), "edge"), np.pad(high, (lead, 0), "edge"))
                for label, (output, low, high) in plan.bands.items()
            },
        )

    def tracked(self) -> Array:
        return self._mpc.tracked()

    def linear_form(self, filtered: bool) -> StateSpace | None:
        """Its states are the earlier commands, the latest first, and then those of the MPC."""
        if (law := self._mpc.linear_form(filtered)) is None:
            return None
        plant, model = self.plant, self._lifted
        nu, depth = len(plant.inputs), len(self._inputs.rows)
        edges = np.cumsum([depth * nu, len(plant.measurements), len(plant.states), nu])
        known = np.eye(edges[-1] + len(plant.disturbances))
        earlier, measured, x, _, d = np.split(known, edges)
        commands = earlier.reshape(depth, nu, -1)
        d = d[model.disturbances[0]]
        inputs, ages = model.remembered
        x = np.vstack([x, commands[model.lead + ages - 1, inputs]])
        step = linearise(model.plant.dynamics, model.plant.nominal).sampled(plant.sample_time)
        for age in reversed(range(model.lead)):
            x = step.A @ x + step.B @ commands[age] + step.E @ d
        told = np.vstack([measured, x, commands[0], d])
        command = np.hstack([law.C, law.D @ told])
        shifted = np.hstack([np.zeros((len(earlier) - nu, len(law.A))), earlier[:-nu]])
        following = np.vstack([np.hstack([law.A, law.B @ told]), command, shifted])
        (A, B), (C, D) = (np.split(rows, [len(following)], axis=1) for rows in (following, command))
        return StateSpace(A, B, C, D)

    def columns(self, trajectory: "pd.DataFrame") -> dict[str, Array]:
        self._take_tuning()
        return self._mpc.columns(trajectory)

    def metrics(self, trajectory: "pd.DataFrame") -> dict[str, float]:
        return self._mpc.metrics(trajectory)

    def _take_tuning(self) -> None:
        self.tuning = self._mpc.tuning | {"lead": self._lifted.lead}

    def _ahead(self, sample: Sample) -> _LiftedSample:
        if self._recorded < sample.index:
            self._recorded, self._latest = sample.index, None
            if sample.index:
                self._inputs.push(sample.previous)
            self._disturbances.push(sample.disturbances(np.zeros(1, int), mean=True)[0])
        if self._latest is None:
            self._latest = self._predicted(sample)
        return self._latest

    def _predicted(self, sample: Sample) -> _LiftedSample:
        model, estimate, commands = self._lifted, sample.estimate, self._inputs.rows
        inputs, ages = model.remembered
        forecast = partial(self._forecast, sample)
        d = forecast(np.arange(model.lead + 1), True)
        x = np.r_[estimate.x, commands[model.lead + ages - 1, inputs]]
        z = np.r_[estimate.x, estimate.z][model.copies][: len(self._mpc.problem.plant.algebraics)]
        point, path = Point(x, z, estimate.u, d[0], estimate.p), []
        for i in range(model.lead):
            assert self._predict
            path.append(point._replace(u=commands[model.lead - 1 - i], d=d[i]))
            point = self._predict(path[-1])
        known = {key.name: getattr(sample, key.name) for key in fields(Sample)}
        known |= {"estimate": point._replace(d=d[-1]), "remaining": max(sample.remaining - model.lead, 1)}
        return _LiftedSample(**known, lead=model.lead, forecast=forecast, path=path)

    def _forecast(self, sample: Sample, offsets: Array, mean: bool) -> Array:
        """The lifted plant's disturbances, so many samples from now."""
        sources, ages = self._lifted.disturbances
        by_effect = self._by_effect.copy()
        by_effect[: len(sample.outlook.foreseen)] &= ~sample.outlook.foreseen
        past = np.where(by_effect, sample.estimate.d, self._disturbances.rows)[:0:-1]
        course = np.concatenate([past, sample.disturbances(np.arange(offsets.max() + 1), mean)])
        values = course[offsets[:, None] - ages + len(past), sources]
        values[:, self._unseen] = self._lifted.plant.nominal.d[self._unseen]
        return values


def derived_tuning(plant: Plant, config: MpcConfig) -> dict[str, Any]:
    """That of a plain MPC, on a plant with or without dead time. No solver is built, which could take long."""
    if not plant.delays:
        return Problem(plant, config).tuning
    model = lifted(plant, config, linear=False)
    return Problem(model.plant, _lifted_config(plant, model, config, [])).tuning | {"lead": model.lead}


def _lifted_config(plant: Plant, model: Lifted, config: MpcConfig, notes: list[str]) -> MpcConfig:
    changes: dict[str, Any] = {}
    if model.plant.dynamics.discrete and not plant.dynamics.discrete:
        for key in ("interval", "grid", "tail"):
            if getattr(config, key) not in (None, [], plant.sample_time):
                raise UserError(
                    f"controller.{key} is set, but the dead times of {plant.name} differ or are no whole samples, so "
                    f"the prediction steps by the sample time. Set controller.{key}=null, and use controller.horizon."
                )
        changes = dict.fromkeys(("discretization", "degree", "elements")) | {"points": "ends"}
        if config.points != "ends":
            notes.append("With these dead times, the controller's terms count at the ends of the intervals.")
    if config.horizon is None and config.grid is None:
        interval = config.interval or plant.sample_time
        moves = max(default_horizon(plant, interval), config.control_horizon or 1, config.apply_move)
        waiting = int(model.remembered[1].max(initial=0))
        changes |= {"horizon": moves + waiting, "control_horizon": config.control_horizon or moves}
    return config.model_copy(update=changes)


def _warn_of_a_short_horizon(plant: Plant, reach: float) -> None:
    paths = linearise_delayed(plant, plant.outputs.names)
    first = np.where(paths.felt, paths.path_dead_times, np.inf)[:, : len(plant.inputs)].min(axis=1)
    for name, time in zip(plant.outputs.names, first, strict=True):
        if reach <= time * (1 + 1e-9) < np.inf:
            warn(
                "short_horizon",
                f"no move reaches {name} within the prediction, so it is not controlled. Raise controller.horizon by "
                f"more than {ceil((time - reach) / plant.sample_time)}.",
            )
