"""The true plant under a scenario: where it starts, what acts on it, and how it moves from sample to sample."""

import numpy as np

from ..base.errors import UserError
from ..base.names import select
from ..model.plant import Plant
from ..scenario.schedule import Schedule, state_noise, true_parameters
from ..schema.scenario import ScenarioConfig
from .drive import Drive, Layout
from .external import External
from .integrators import Integrator
from .readout import Readout
from .steppers import Collocated, Discrete, Stepper
from .truth import TrueModel, true_model


class Simulator:
    """At each sample: `arrive`, read, `apply` the inputs, log, then `advance`. Each may raise PlantFault.

    `time` is how far the plant has come, and `readout` holds its true values after `arrive` and after `apply`.
    """

    def __init__(self, plant: Plant, scenario: ScenarioConfig, schedule: Schedule, seed: int) -> None:
        self._model = model = true_model(plant)
        dynamics, self._course = model.dynamics, schedule.course
        owner = "plant.true_model" if plant.config.true_model else plant.name
        nominal = dict(zip(dynamics.parameters, model.nominal.p.tolist(), strict=True))
        self.parameters = true_parameters(scenario, nominal, seed, owner)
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

        layout = Layout(tuple(schedule.input_lags.tolist()), self._course.form, len(nominal))
        self._drive = Drive(layout, plant.nominal.u, np.array(list(self.parameters.values())))
        self.readout = Readout(plant, model, self._drive)
        self._stepper = self._choose_stepper(plant, scenario, seed)
        self.time, self._piece = 0.0, 0
        self._starts = [*self._course.starts.tolist(), np.inf]
        self._drive.begin_piece(self._course.coefficients[0])

    def _choose_stepper(self, plant: Plant, scenario: ScenarioConfig, seed: int) -> Stepper:
        model, drive, config = self._model, self._drive, plant.config
        if config.true_step:
            return External(model, drive, plant, self.readout.names, seed)
        if model.dynamics.discrete:
            return Discrete(model, drive, plant.sample_time)
        if model.dynamics.written is not None or model.dynamics.high_index or config.collocation is not None:
            return Collocated(model, drive, plant, scenario.tolerance)
        return Integrator(model, drive, scenario.tolerance)

    def arrive(self, sample: int) -> None:
        """The plant at a sample, under that instant's disturbances and the inputs that have acted until now."""
        if sample and self._noisy:
            self._x = self._x.copy()
            self._x[self._noisy] = self._x[self._noisy] * self._factors[sample] + self._addends[sample]
            np.clip(self._x, self._model.lower, self._model.upper, out=self._x)
            self._stepper.reported = {}
        if self._noisy or not sample:
            self._x, self._z = self._stepper.settle(self._x, self._z)
        self._refresh()

    def apply(self, inputs: np.ndarray) -> None:
        self._drive.aim(inputs)
        self._refresh()

    def advance(self, until: float) -> None:
        """Move on to a time not beyond the next sample, stopping wherever a disturbance jumps or bends."""
        drive, readout = self._drive, self.readout
        while self.time < until:
            edge = self._starts[self._piece + 1]
            stop = min(edge, until)
            self._x, self._z = self._stepper.advance(self._x, self._z, self.time, stop - self.time)
            drive.pass_time(stop - self.time)
            self.time = stop
            if readout.limits:
                self.read()
                readout.check_limits()
            if stop == edge:
                self._piece += 1
                drive.begin_piece(self._course.coefficients[self._piece])
                if stop < until:
                    self._refresh()

    def read(self) -> None:
        self.readout.update(self._x, self._z, self._stepper.reported)

    def close(self) -> None:
        self._stepper.close()

    def _refresh(self) -> None:
        self._z = self._stepper.algebraics(self._x, self._z)
        self.read()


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
