"""The true plant under a scenario: where it starts, what acts on it, and how it moves from sample to sample."""

from contextlib import suppress

import numpy as np

from ..base.errors import PlantFault, UserError, listed
from ..base.names import select
from ..model.plant import Plant
from ..scenario.parameters import true_parameters, varying_parameters
from ..scenario.quantities import ROUNDING
from ..scenario.schedule import Schedule, state_noise
from ..scenario.uncertainty import drawn_parameters
from ..scenario.valves import Valves
from ..schema.scenario import ScenarioConfig
from .drive import Drive, Picks
from .external import External
from .fmu import Binding, FmuStepper
from .integrators import Integrator
from .readout import Readout
from .rig import Rig, check_scenario, rig_columns
from .sliding import NARROWEST_RAMP, switching_variables, with_ramps
from .steppers import Collocated, Discrete, State, Stepper
from .transit import LateCommands, LateReadings
from .truth import TrueModel, true_model
from .wiring import make_wiring


class Simulator:
    """At each sample: `arrive`, read, `apply` the inputs, log, then `advance`. Each may raise PlantFault.

    `time` is how far the plant has come, and `readout` holds its true values after `arrive` and after `apply`.
    `rig` is None unless the plant is live.
    """

    def __init__(self, plant: Plant, scenario: ScenarioConfig, schedule: Schedule, seed: int) -> None:
        if plant.config.rig:
            check_scenario(plant, scenario, schedule)
        self._model = model = true_model(plant)
        dynamics = model.dynamics
        owner = "plant.true_model" if plant.config.true_model else plant.name
        nominal = dict(zip(dynamics.parameters, model.nominal.p.tolist(), strict=True))
        binding = Binding(plant) if plant.config.fmu else None
        if binding:
            nominal = binding.true_parameters(scenario.mismatch)
        nominal = drawn_parameters(plant.config, scenario.uncertainty, nominal, seed)
        self.parameters = true_parameters(scenario, nominal, seed, owner)
        varying = varying_parameters(scenario, nominal, schedule.clock, seed, owner, plant.config.time_unit)
        self.parameters |= {name: float(signal.at(np.zeros(1))[0]) for name, signal in varying.items()}
        self.notes = tuple(note for signal in varying.values() for note in signal.notes)
        self._noisy, self._factors, self._addends = state_noise(
            scenario, dynamics.states, schedule.samples, seed, owner
        )
        self._x, self._z = _initial_state(model, scenario, owner)
        for name in model.unfelt:
            i = plant.disturbances.index(name)
            if (schedule.disturbances[:, i] != plant.nominal.d[i]).any():
                raise UserError(
                    f"scenario={scenario.name} moves {name}, which plant.true_model lacks, so nothing would happen. "
                    f"Add it to that model, or set scenario.disturbances.{name}=[]."
                )

        wiring = make_wiring(plant, model, schedule, self.parameters, varying)
        self._course, self._same_instant = wiring.course, ROUNDING * plant.sample_time
        self._drive = Drive(wiring.layout, plant.nominal.u[wiring.feeds], np.array(list(self.parameters.values())))
        self._valves = Valves(schedule.valves, plant.nominal.u) if schedule.valves else None
        self._commands = self._readings = None
        if model.delays or wiring.waits.any():
            self._commands = LateCommands(self._drive, wiring.feeds, wiring.waits)
        if (late := wiring.sensor_dead_times * (wiring.sensor_dead_times > 2 * self._same_instant)).any():
            self._readings = LateReadings(late, schedule.strides, plant.sample_time, schedule.samples)
        self.readout = Readout(plant, model, self._drive, tuple(varying), rig_columns(plant))
        self.rig = Rig(model, self._drive, plant, self.readout.names, schedule, seed) if plant.config.rig else None
        if binding:
            binding.check_scenario(scenario, schedule, self.parameters, varying)
            run = (self.readout.names, wiring.handed, scenario, self.parameters, tuple(varying))
            self._stepper: Stepper = FmuStepper(model, self._drive, binding, *run)
        else:
            self._stepper = self.rig or self._choose_stepper(plant, scenario, wiring.handed, seed)
        self.notes += self._stepper.notes
        self._tolerance, self._time_unit = scenario.tolerance, plant.config.time_unit
        self.time, self._piece = 0.0, 0
        self._starts = [*self._course.starts.tolist(), np.inf]
        self._drive.begin_piece(self._course.coefficients[0])

    def _choose_stepper(self, plant: Plant, scenario: ScenarioConfig, handed: Picks, seed: int) -> Stepper:
        model, drive, config = self._model, self._drive, plant.config
        if config.true_step:
            return External(model, drive, plant, self.readout.names, handed, seed)
        if model.dynamics.discrete:
            return Discrete(model, drive, plant.sample_time)
        if model.dynamics.written is not None or model.dynamics.high_index or config.collocation is not None:
            return Collocated(model, drive, plant, scenario.tolerance)
        return Integrator(model, drive, scenario.tolerance)

    def arrive(self, sample: int) -> None:
        """The plant at a sample, under that instant's disturbances and the inputs that have acted until now."""
        if not sample and self._readings:
            self._take_the_past(self._readings)
        if sample and self._noisy:
            self._x = self._x.copy()
            self._x[self._noisy] = self._x[self._noisy] * self._factors[sample] + self._addends[sample]
            np.clip(self._x, self._model.lower, self._model.upper, out=self._x)
            self._stepper.reported = {}
        if self._noisy or not sample:
            self._x, self._z = self._stepper.settle(self._x, self._z)
        self._refresh()

    def sensed(self, sample: int) -> np.ndarray:
        """After `arrive`: the true values that the sensors report, each as it was a dead time ago."""
        true = self.readout.sensed
        return self._readings.at(sample, true) if self._readings else true

    def apply(self, inputs: np.ndarray) -> None:
        if self._valves:
            inputs = self._valves.move(inputs)
        if self.rig:
            self.rig.send(inputs)
        elif self._commands:
            self._commands.send(self.time, inputs)
            self._commands.deliver(self.time + self._same_instant)
        else:
            self._drive.aim(inputs)
        self._refresh()

    def advance(self, until: float) -> None:
        """Move on to a time not beyond the next sample, stopping wherever something jumps, bends or is sensed."""
        drive, readout, commands, readings = self._drive, self.readout, self._commands, self._readings
        while self.time < until:
            stop = self._starts[self._piece + 1]
            if commands:
                stop = min(stop, commands.next)
            if readings:
                # Only now has everything happened that happens at this instant.
                if readings.next <= self.time + self._same_instant:
                    self.read()
                    readings.take(self.time + self._same_instant, readout.sensed)
                stop = min(stop, readings.next)
            if stop > until - self._same_instant:
                stop = until
            self._x, self._z = self._step(stop - self.time)
            drive.pass_time(stop - self.time)
            self.time = stop
            if readout.limits:
                self.read()
                readout.check_limits()
            while self._starts[self._piece + 1] <= stop + self._same_instant:
                self._piece += 1
                drive.begin_piece(self._course.coefficients[self._piece])
            if commands and commands.next <= stop + self._same_instant:
                commands.deliver(stop + self._same_instant)
            if stop < until:
                self._refresh()

    def read(self) -> None:
        self.readout.update(self._x, self._z, self._stepper.reported)

    def close(self) -> None:
        self._stepper.close()

    def _step(self, length: float) -> State:
        try:
            return self._stepper.advance(self._x, self._z, self.time, length)
        except PlantFault as fault:
            integrates = isinstance(self._stepper, Integrator | Collocated)
            if not (integrates and (names := switching_variables(self._model))):
                raise
            if isinstance(self._stepper, Integrator) and self._stepper.model is self._model:
                with suppress(PlantFault):
                    return self._slide(length, listed(names))
            raise PlantFault(
                f"{fault}. If the plant chatters on the model's switch in {listed(names)}, smooth that, as "
                f"tanh({names[0]} / 0.001) does for sign({names[0]})"
            ) from None

    def _slide(self, length: float, switch: str) -> State:
        """Try the stretch again with ramps for the model's jumps, and keep them if that helps."""
        width = max(self._tolerance, NARROWEST_RAMP)
        model = with_ramps(self._model, width)
        self._stepper = Integrator(model, self._drive, width / 100)
        end = self._stepper.advance(self._x, self._stepper.algebraics(self._x, self._z), self.time, length)
        self.readout.use(model)
        self.notes += (
            f"soon after t = {self.time:.10g} {self._time_unit}, the plant is pushed onto its switch in {switch} from "
            "both sides. It is simulated as staying there for as long as that lasts.",
        )
        return end

    def _take_the_past(self, readings: LateReadings) -> None:
        """Before the run, the plant has its initial state, and whatever acts on it is nominal."""
        self._drive.begin_piece(self._course.before_start())
        self._x, self._z = self._stepper.settle(self._x, self._z)
        self._refresh()
        readings.take(-self._same_instant, self.readout.sensed)
        self._drive.begin_piece(self._course.coefficients[0])

    def _refresh(self) -> None:
        stepper = self._stepper
        if stepper.observes:
            self._x, self._z = stepper.observe(self._x, self._z)
        elif self._z.size:
            self._z = stepper.algebraics(self._x, self._z)
        self.readout.update(self._x, self._z, stepper.reported)


def _initial_state(model: TrueModel, scenario: ScenarioConfig, owner: str) -> tuple[np.ndarray, np.ndarray]:
    """A value given for an algebraic variable is a guess."""
    states, start = model.dynamics.states, np.concatenate(model.nominal[:2])
    names = (*states, *model.dynamics.algebraics)
    for i, (value, key) in select(
        "scenario.initial_state", scenario.initial_state, names, f"a state of {owner}"
    ).items():
        if i < len(states) and not model.lower[i] <= value <= model.upper[i]:
            raise UserError(
                f"{key} is {value:g}, but {states[i]} stays within {model.lower[i]:g}..{model.upper[i]:g}. "
                f"Start it there, or change the limits of plant.states.{states[i]}."
            )
        start[i] = value
    return start[: len(states)], start[len(states) :]
