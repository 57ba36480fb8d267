"""The FMU in the place of the plant's equations."""

import math
from collections.abc import Mapping, Sequence

import casadi as ca
import numpy as np

from ...base.errors import PlantFault, UserError, listed, suggest
from ...base.interrupts import check_interrupt
from ...base.warnings import warn
from ...model.channels import steps_of
from ...scenario.quantities import MAX_SAMPLES, Clock
from ...schema.fmu import Value
from ...schema.scenario import ScenarioConfig
from ..drive import Drive, Picks
from ..external import Reporting
from ..readout import RUNAWAY
from ..steppers import State
from ..truth import TrueModel
from .binding import Binding
from .co_simulation import CoSimulation
from .feed import Feed
from .instance import Instance, Port
from .model_exchange import ModelExchange

_AWAY = 0.1  # of an output's step
_MOST_STEPS = 1e6  # in a sample


class FmuStepper(Reporting):
    """The first `settle` loads and starts the FMU. `parameters` are the true ones, of which `varying` change."""

    observes = True
    _instance: Instance | None = None
    _engine: CoSimulation | ModelExchange

    def __init__(
        self,
        model: TrueModel,
        drive: Drive,
        binding: Binding,
        logged: tuple[str, ...],
        handed: Picks,
        scenario: ScenarioConfig,
        parameters: Mapping[str, float],
        varying: Sequence[str],
    ) -> None:
        super().__init__(model, drive, binding.plant, logged)
        self._binding, self._plant, self._scenario, self._parameters = binding, binding.plant, scenario, parameters
        self._feed = Feed(drive, binding, handed, list(parameters), varying)
        self._read = [name for name in self._allowed if name in binding.bound]
        self._step = self._longest_step()
        self.notes = tuple(binding.notes)
        self._warm_up = Clock(self._plant.sample_time, self._plant.period).samples_before(binding.config.warm_up or 0)
        if self._warm_up > MAX_SAMPLES:
            raise UserError(f"plant.fmu.warm_up is more than {MAX_SAMPLES:,} samples. Shorten it.")
        if lacking := [name for name in self._sensed if name not in self._read]:
            if not self._has_state(self._read):
                raise UserError(
                    f"{binding.name} has no variable {lacking[0]}. Name the one for it in plant.fmu.variables."
                    f"{lacking[0]}. {suggest(lacking[0], binding.description.variables)}"
                )
            self.notes += (f"the model works out {listed(lacking)} from the states of {binding.name}.",)
        if binding.interface == "co_simulation":
            self._check_feedthrough()

    def _longest_step(self) -> float:
        """In the FMU's time."""
        binding, given = self._binding, self._binding.config.step
        sample = self._plant.sample_time * binding.time_scale
        is_fixed = binding.interface == "co_simulation" and binding.description.has_fixed_step
        step = given * binding.time_scale if given else (is_fixed and binding.description.step) or sample
        count = sample / step
        if count > _MOST_STEPS or (is_fixed and not math.isclose(count, round(count), rel_tol=1e-9)):
            raise UserError(
                f"{binding.name} would take {count:g} steps in a sample, but it needs a whole number up to "
                f"{_MOST_STEPS:,.0f}. Change plant.fmu.step or plant.sample_time."
            )
        return min(step, sample)

    def _check_feedthrough(self) -> None:
        binding, dynamics = self._binding, self._plant.dynamics
        names = [name for name in self._sensed if name in self._read]
        symbols = dynamics.symbols()
        values, causes = dynamics.signals(names)(*symbols), ca.vertcat(*symbols[2:4])
        direct = [
            name
            for i, name in enumerate(names)
            if binding.bound[name].variable.name in binding.description.feedthrough or ca.depends_on(values[i], causes)
        ]
        if direct:
            warn(
                "fmu_feedthrough",
                f"{listed(direct)} follows an input at once, but in co-simulation {binding.name} shows that only after "
                "its next step, so the scores count the jump a sample late. Use plant.fmu.interface=model_exchange.",
            )

    def settle(self, x: np.ndarray, z: np.ndarray) -> State:
        if self._instance is not None:
            return x, z
        binding, nominal = self._binding, self._plant.nominal
        self._instance = instance = Instance(binding)
        self._port = Port(instance, [binding.bound[name] for name in self._read])
        # It starts under the nominal causes, or one that solves for its rest would take in the events at time 0.
        feed, p = self._feed, np.array(list(self._parameters.values()))
        feed.held = feed.of([nominal.u, nominal.d, p])
        self._origin, sample = binding.description.start_time, self._plant.sample_time * binding.time_scale
        with instance.faults():
            instance.initialise(self._start_values(x, feed.held), self._origin, self._scenario.tolerance)
            if binding.interface == "co_simulation":
                self._engine = CoSimulation(instance, feed, self._origin, self._step)
            else:
                self._engine = ModelExchange(instance, feed, self._origin, self._step, self._scenario.tolerance)
            for done in range(self._warm_up):
                self._engine.advance(self._origin + (done + 1) * sample)
                check_interrupt()
            self._origin += self._warm_up * sample
            feed.held = None
            start = self._reported(x, z)
        self._check_start(x, z, p)
        return start

    def _start_values(self, x: np.ndarray, causes: np.ndarray) -> dict[str, Value]:
        """From the weakest to the strongest."""
        binding = self._binding
        states = dict(zip(self._plant.states.names, x.tolist(), strict=True))
        of_the_run = dict(zip(self._feed.names, causes.tolist(), strict=True)) | dict(self._parameters)
        of_the_run |= {name: states[name] for name in binding.moved_states(self._scenario)}
        return (
            binding.start_values(states)
            | binding.config.start
            | binding.config.parameters
            | binding.start_values(of_the_run)
        )

    def _check_start(self, x: np.ndarray, z: np.ndarray, p: np.ndarray) -> None:
        """A start elsewhere puts a transient into every score. It is also how a wrong unit shows."""
        plant, nominal = self._plant, self._plant.nominal
        watched = plant.outputs.extended(plant.states.subset(self._binding.moved_states(self._scenario)))
        point = nominal._replace(x=x, z=self._model_algebraics(x, z), p=p[: len(nominal.p)])
        expected = plant.dynamics.values(point, watched.names)
        for name, value, step in zip(watched.names, expected, steps_of(watched), strict=True):
            if abs(self.reported.get(name, value) - value) > _AWAY * step:
                warn(
                    "fmu_start",
                    f"{self._binding.name} starts with {name} at {self.reported[name]:.5g}, and the plant at "
                    f"{value:.5g}, so the scores include the way from there. Check the units, or set plant.fmu.start "
                    "or plant.fmu.warm_up.",
                )
                return

    def _model_algebraics(self, x: np.ndarray, z: np.ndarray) -> np.ndarray:
        return self.algebraics(x, z) if self._scenario.initial_state or self._scenario.mismatch else z

    def observe(self, x: np.ndarray, z: np.ndarray) -> State:
        assert self._instance is not None
        if isinstance(self._engine, CoSimulation):  # which may not be read between a change of its inputs and a step
            return x, self.algebraics(x, z) if self._has_state(self._read) else z
        with self._instance.faults():
            self._engine.follow()
            return self._reported(x, z)

    def advance(self, x: np.ndarray, z: np.ndarray, time: float, length: float) -> State:
        assert self._instance is not None
        with self._instance.faults():
            self._engine.advance(self._origin + (time + length) * self._binding.time_scale)
            return self._reported(x, z)

    def _reported(self, x: np.ndarray, z: np.ndarray) -> State:
        values = dict(zip(self._read, self._port.get().tolist(), strict=True))
        for name, value in values.items():
            if not abs(value) < RUNAWAY:
                raise PlantFault(f"{self._binding.name} gives {value:.3g} for {name}")
        return self._report(values, x, z)

    def close(self) -> None:
        instance, self._instance = self._instance, None
        if instance is not None:
            instance.close()
