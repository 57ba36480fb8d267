"""The closed loop: measure, estimate, decide, apply, log. It owns the clock, which counts whole samples."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from time import perf_counter
from typing import Literal

import numpy as np
import pandas as pd

from ..base.errors import PlantFault, RunError, SolveFailure, UserError
from ..base.interrupts import check_interrupt, interruptible, interruption, signals_deferred
from ..controllers.base import Controller
from ..estimators.base import Estimator, Reading
from ..model.dynamics import Point
from ..model.plant import Plant
from ..numerics.symbolic import casadi_cause
from ..scenario import make_schedule
from ..scenario.goal import Goal
from ..scenario.sample import Outlook, Plan, Sample
from ..scenario.sensors import Sensors
from ..scenario.steps import Step
from ..schema.scenario import ScenarioConfig
from ..simulation import Simulator
from .actuators import Actuators
from .log import Log

Outcome = Literal["complete", "interrupted", "plant_fault", "error"]
Watch = Callable[[int, int, Callable[[], pd.DataFrame]], None]
_FAILURES = (SolveFailure, RuntimeError)  # CasADi raises the latter if a rootfinder inside the model fails
PLANT_FAULTS = (PlantFault, RuntimeError)


@dataclass(frozen=True)
class LoopResult:
    trajectory: pd.DataFrame
    outcome: Outcome
    message: str
    samples_planned: int
    initial_input: np.ndarray
    final: dict[str, float]  # the true values at the end time; empty if the run did not get there
    true_parameters: dict[str, float]
    plans: dict[int, Plan]
    error: BaseException | None = None  # what ended a run whose outcome is "error"
    notes: tuple[str, ...] = ()
    steps: Sequence[Step] = ()
    initial_output: dict[str, float] = field(default_factory=dict)  # before the first input acts
    goal: dict[str, dict[str, float | None]] = field(default_factory=dict)


@signals_deferred()
def run_loop(
    plant: Plant,
    controller: Controller,
    estimator: Estimator,
    scenario: ScenarioConfig,
    seed: int,
    plan_at: Collection[int] = (),
    watch: Watch | None = None,
) -> LoopResult:
    """Run the scenario. Whatever cuts the run short, its rows so far are returned.

    `watch(done, total, frame)` is called after each sample; `frame()` gives the rows so far.
    """
    with interruptible():
        loop = Loop(plant, controller, estimator, scenario, seed, plan_at)
    try:
        with closing(loop), interruptible():
            for _ in loop.run(watch):
                pass
    except (KeyboardInterrupt, RuntimeError, UserError, RunError) as cause:
        return loop.result(cause)
    return loop.result()


class Loop:
    """One run. Exhaust `run`, at once or a sample at a time, then `close` the loop and ask for its `result`."""

    def __init__(
        self,
        plant: Plant,
        controller: Controller,
        estimator: Estimator,
        scenario: ScenarioConfig,
        seed: int,
        plan_at: Collection[int] = (),
    ) -> None:
        self.schedule = schedule = make_schedule(plant, scenario, seed, controller.lookahead)
        if late := [sample for sample in plan_at if sample >= schedule.samples]:
            raise UserError(f"plan_at is {late[0]}, but the run's samples are 0 to {schedule.samples - 1}. Choose one.")
        actuators = Actuators(plant, controller.config, schedule.overrides)
        simulator = Simulator(plant.as_written(), scenario, schedule, seed)
        try:
            self._goal = Goal(scenario.goal, simulator.readout.names, plant.name)
        except UserError:
            simulator.close()
            raise
        self._plant, self._controller, self._estimator = plant, controller, estimator
        self._simulator, self._actuators, self._samples = simulator, actuators, schedule.samples
        self._plan_at, preview = set(plan_at), scenario.preview
        self._sensors = Sensors(schedule.sensor_errors, schedule.frozen, plant.measurements.resolution)
        means = None
        if schedule.foreseen.any() and not plant.dynamics.discrete:
            means = schedule.course.means(plant.sample_time, len(schedule.disturbances))
        self._outlook = Outlook(
            schedule.setpoints, schedule.lower, schedule.upper, schedule.disturbances, preview, schedule.foreseen, means
        )
        self._unmeasured = np.where(plant.disturbances.measured, 0.0, np.nan)
        estimated = estimator.estimated
        commands_differ = actuators.delayed or bool(schedule.input_lags.any() or schedule.valves)
        self.log = Log(plant, schedule, simulator.readout.names, estimated, commands_differ)
        self.plans: dict[int, Plan] = {}
        self.initial_output: dict[str, float] = {}
        self._unprepared = ""  # why the preparation for the coming sample failed

    def now(self) -> str:
        return f"t = {self._simulator.time:.10g} {self._plant.config.time_unit}"

    @property
    def command(self) -> np.ndarray:
        """The last command, after the actuators' limits and the scenario's overrides."""
        return self._actuators.command

    def run(self, watch: Watch | None = None) -> Iterator[Sample]:
        """Go through the samples, with a pause before the controller is handed each.

        One function with local names, since on a small plant a look-up or a call costs as much as the arithmetic.
        """
        simulator, actuators, log, samples = self._simulator, self._actuators, self.log, self._samples
        controller, estimator, readout, outlook = self._controller, self._estimator, simulator.readout, self._outlook
        sees_overrides, filters, goal = controller.config.sees_overrides, estimator.filters, self._goal
        for index in range(samples):
            simulator.arrive(index)
            if goal.ranges and goal.ends_run(index, readout.values):
                break
            if rig := simulator.rig:  # whose inputs need not be what was commanded
                actuators.command, actuators.acting, actuators.mean = rig.previous, rig.acting, rig.acting
            truth = readout.truth
            log.measured[index] = measured = self._sensors.read(index, simulator.sensed(index))
            reading = Reading(index, measured, actuators.mean, actuators.acting, truth.d + self._unmeasured, truth)
            if not index:
                values = dict(zip(readout.names, readout.values.tolist(), strict=True))
                self.initial_output = {name: values[name] for name in self._plant.outputs.names}
                self._begin_estimator(truth)

            started = perf_counter()
            try:
                estimate, estimator_failure = estimator.update(reading), ""
            except _FAILURES as error:
                cause = _cause(error)
                estimator_failure = cause if "estimator" in cause else f"estimator: {cause}"
                estimate = estimator.fallback(reading)
            log.estimate_time[index] = perf_counter() - started
            if estimator.estimated:
                log.estimates[index] = estimator.logged(estimate)

            now, remaining, previous, manual = simulator.time, samples - index, actuators.command, actuators.overridden
            overrides = actuators.overrides(index) if sees_overrides else None
            sample = Sample(index, now, remaining, measured, estimate, previous, manual, outlook, filters, overrides)
            yield sample
            if not index:
                self._unprepared = _failure_of(controller.begin, sample)
            command, failure, feedback_time = self._decide(sample)
            check_interrupt()  # a solve that Ctrl-C cut short is not applied, and is no failure
            actuators.send(index, command, feedback_time)
            if index in self._plan_at:
                self._keep_plan(index, failure)
            if failure or estimator_failure:
                log.status[index] = "; ".join(filter(None, (estimator_failure, failure)))
            simulator.apply(actuators.acting)
            log.true[index] = readout.values
            if log.with_commands:
                log.commands[index] = actuators.command
            log.solve_time[index] = log.feedback_time[index] = feedback_time
            log.rows = index + 1

            if remaining > 1:
                started = perf_counter()
                self._unprepared = _failure_of(controller.prepare, sample, actuators.command)
                log.solve_time[index] += perf_counter() - started
            readout.check_limits()
            if actuators.delayed:
                for arrival in actuators.arrivals(index):
                    simulator.advance(arrival)
                    simulator.apply(actuators.acting)
                    readout.check_limits()
            simulator.advance((index + 1) * self._plant.sample_time)
            if watch is not None:
                watch(index + 1, samples, log.frame)
        simulator.apply(actuators.acting)
        if goal.ranges:
            goal.check_end(readout.values, sorted(sample for sample in self._plan_at if sample >= log.rows))

    def final_sample(self) -> Sample:
        """What a controller would be told at the end time of a complete run. It is in no row.

        The scenario has no sensor errors for that time, so those of the last sample recur, and so do late readings.
        """
        simulator, actuators, estimator, end = self._simulator, self._actuators, self._estimator, self.log.rows
        measured, truth = self._sensors.read(end - 1, simulator.sensed(end - 1)), simulator.readout.truth
        reading = Reading(end, measured, actuators.mean, actuators.acting, truth.d + self._unmeasured, truth)
        try:
            estimate = estimator.update(reading)
        except _FAILURES:
            estimate = estimator.fallback(reading)
        previous, manual = actuators.command, actuators.overridden
        return Sample(end, simulator.time, 0, measured, estimate, previous, manual, self._outlook, estimator.filters)

    def close(self) -> None:
        self._simulator.close()

    def result(self, cause: BaseException | None = None) -> LoopResult:
        """Of a complete run, or of one that `cause` cut short. A refusal before the first row is raised again."""
        simulator, schedule, plant = self._simulator, self.schedule, self._plant
        outcome: Outcome = "complete"
        message, error, final = "", None, {}
        if cause is None:
            final = dict(zip(simulator.readout.names, simulator.readout.values.tolist(), strict=True))
        elif isinstance(cause, KeyboardInterrupt):
            outcome, message = "interrupted", f"{interruption()} at {self.now()}."
        elif isinstance(cause, PLANT_FAULTS):
            outcome, message = "plant_fault", f"the plant cannot go on at {self.now()}: {_cause(cause).rstrip('.')}."
        elif self.log.rows:
            outcome, message, error = "error", f"at {self.now()}: {cause}", cause
        else:
            raise cause
        return LoopResult(
            trajectory=self.log.frame(),
            outcome=outcome,
            message=message,
            samples_planned=schedule.samples,
            initial_input=(simulator.rig.initial if simulator.rig else plant.nominal.u).copy(),
            final=final,
            true_parameters=simulator.parameters | schedule.valves.of_the_seed(plant.inputs.names),
            plans=self.plans,
            error=error,
            notes=(*schedule.notes, *simulator.notes, *self._goal.notes),
            steps=schedule.steps,
            initial_output=self.initial_output,
            goal=self._goal.ranges,
        )

    def _begin_estimator(self, truth: Point) -> None:
        nominal = self._plant.nominal
        x, z = (np.where(np.isnan(true), known, true) for true, known in zip(truth[:2], nominal[:2], strict=True))
        self._estimator.begin(nominal._replace(x=x, z=z))

    def _decide(self, sample: Sample) -> tuple[np.ndarray, str, float]:
        """The command, why it is a fallback (if it is), and the seconds that it took."""
        controller, actuators = self._controller, self._actuators
        started, failure = perf_counter(), self._unprepared
        if not failure:
            try:
                answer = controller.decide(sample)
                seconds = perf_counter() - started
                return actuators.feasible(answer), "", seconds
            except _FAILURES as error:
                failure = _cause(error)
        try:
            command = actuators.feasible(controller.fallback(sample))
        except SolveFailure:
            command = actuators.feasible(sample.previous)
        return command, failure, perf_counter() - started

    def _keep_plan(self, index: int, failure: str) -> None:
        if (plan := self._controller.plan()) is not None:
            self.plans[index] = plan
        elif not failure:
            name = self._controller.config.name
            raise UserError(f"plan_at is {index}, but controller={name} makes no plan. Remove it, or choose an MPC.")


def _failure_of(work: Callable[..., None], *arguments: object) -> str:
    try:
        work(*arguments)
    except _FAILURES as failure:
        return _cause(failure)
    return ""


def _cause(failure: Exception) -> str:
    if not isinstance(failure, RuntimeError):
        return str(failure) or "failed"
    check_interrupt()  # CasADi reports a signal as an error of its own
    return casadi_cause(failure)
