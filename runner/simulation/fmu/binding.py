"""Which variable of the FMU stands for which of the plant, in what units, and what a scenario can do to it."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from ...base.errors import UserError, check_names, listed, suggest
from ...base.names import select
from ...base.units import conversion
from ...model.plant import Plant
from ...scenario.schedule import Schedule
from ...schema.fmu import Value
from ...schema.scenario import ScenarioConfig
from ..links import Scaling, scaling_of_units, stated_scaling
from .description import Variable, describe


class Bound(NamedTuple):
    variable: Variable
    scaling: Scaling


class Binding:
    """`bound` has the FMU's side of each variable and parameter of the plant that has one.

    `time_scale` is the FMU's time for one unit of the plant's.
    """

    def __init__(self, plant: Plant) -> None:
        assert plant.config.fmu
        self.plant, self.config = plant, plant.config.fmu
        self.description = describe(self.config)
        self.name = self.description.path.name
        self.interface: str = self.config.interface or next(iter(self.description.libraries))
        if self.interface not in self.description.libraries:
            raise UserError(f"plant.fmu.interface is {self.interface}, which {self.name} does not offer. Remove it.")
        kind = self.interface.replace("o_s", "o-s").replace("_", " ")
        self.notes = [f"the true plant is {self.name}, by FMI {self.description.version} {kind}."]
        self.time_scale = self._time_scale()
        self._parameters = dict(zip(plant.dynamics.parameters, plant.nominal.p.tolist(), strict=True))
        # Those that only time a dead time which is added around the FMU.
        self._of_dead_times = () if self.config.has_dead_times else tuple(plant.named_dead_times.values())
        self.bound: dict[str, Bound] = {}
        self._bind_all()
        self._check_causes()
        self._check_given_values()
        self._check_parameters()
        if self.adds_dead_times:
            self.notes.append(
                f"the plant's dead times are added to {self.name}. If it has them in itself, set "
                "plant.fmu.has_dead_times=true."
            )

    @property
    def adds_dead_times(self) -> bool:
        groups = (self.plant.inputs, self.plant.disturbances, self.plant.measurements)
        return not self.config.has_dead_times and any(group.dead_time.any() for group in groups)

    def true_parameters(self, addressed: Iterable[str] = ()) -> dict[str, float]:
        """The model's parameters as the FMU gets them, then those of the FMU's own that are set or `addressed`."""
        values, taken = dict(self._parameters), {bound.variable.name: name for name, bound in self.bound.items()}
        for label in (*self.config.parameters, *addressed):
            variable = self.description.variables.get(label)
            if variable is None or variable.causality != "parameter" or not variable.is_number:
                continue
            if label not in taken and label not in (*values, *self.plant.dynamics.signal_names):
                self.bound[label], taken[label] = Bound(variable, Scaling()), label
                values[label] = variable.start or 0.0
            if taken.get(label) in values and label in self.config.parameters:
                values[taken[label]] = self.bound[taken[label]].scaling.to_plant(float(self.config.parameters[label]))
        return values

    def start_values(self, values: Mapping[str, float]) -> dict[str, Value]:
        """Those of the plant's `values` that the FMU can take, by its names and in its units."""
        pairs = ((self.bound[name], value) for name, value in values.items() if name in self.bound)
        return {
            each.variable.name: each.scaling.from_plant(value) for each, value in pairs if each.variable.is_settable
        }

    def check_scenario(
        self, scenario: ScenarioConfig, schedule: Schedule, parameters: Mapping[str, float], varying: Collection[str]
    ) -> None:
        """Refuse what would not reach the FMU, since the scores would pass for those of the whole scenario."""
        plant = self.plant
        if scenario.state_noise:
            raise UserError(f"scenario.state_noise cannot move the states inside {self.name}. Remove it.")
        for name, signal in zip(plant.disturbances.names, schedule.course.signals, strict=True):
            is_moved = (signal.at(schedule.course.starts) != signal.base).any() or signal.waves
            if is_moved and name not in self.bound and name not in plant.loads:
                raise UserError(
                    f"scenario={scenario.name} moves {name}, which {self.name} lacks, so nothing would happen. Name "
                    f"its input in plant.fmu.variables.{name}, or set scenario.disturbances.{name}=[]."
                )
        for name, value in parameters.items():
            if name in self._of_dead_times:
                continue
            if name not in self.bound and (name in varying or value != self._parameters[name]):
                raise UserError(
                    f"scenario={scenario.name} changes the parameter {name}, which {self.name} lacks, so nothing would "
                    f"happen. Its own, for scenario.mismatch: {listed(self._names('parameter')) or 'none'}."
                )
            if name in varying and self.bound[name].variable.variability != "tunable":
                raise UserError(
                    f"scenario.mismatch.{name} has events, but {self.name} cannot change it during a run. Give it one "
                    "value or a draw, or export it as tunable."
                )
        for name in self.moved_states(scenario):
            if self.config.warm_up:
                raise UserError("plant.fmu.warm_up would undo scenario.initial_state. Remove one.")
            if name not in self.bound or not self.bound[name].variable.is_settable:
                raise UserError(
                    f"scenario.initial_state sets {name}, for which {self.name} takes no start value. Name its state "
                    f"in plant.fmu.variables.{name}, or use plant.fmu.start or plant.fmu.parameters."
                )

    def moved_states(self, scenario: ScenarioConfig) -> list[str]:
        states = self.plant.states.names
        given = select("scenario.initial_state", scenario.initial_state, (*states, *self.plant.algebraics.names), "")
        return [states[i] for i in given if i < len(states)]

    def _names(self, causality: str) -> list[str]:
        return [variable.name for variable in self.description.of_causality(causality)]

    def _time_scale(self) -> float:
        own, other = self.plant.config.time_unit, self.config.time_unit or self.description.time_unit
        if (found := conversion(own, other)) is None:
            raise UserError(
                f"plant.time_unit is {own}, and the clock of {self.name} counts in {other}, so the two cannot be "
                "matched. Use a unit like s, min or h, or set plant.fmu.time_unit."
            )
        if found[0] != 1:
            self.notes.append(
                f"1 {own} of the plant is {found[0]:g} {other} on the clock of {self.name}. If its equations count in "
                f"{own}, set plant.fmu.time_unit={own}."
            )
        return found[0]

    def _bind_all(self) -> None:
        plant, variables, links = self.plant, self.description.variables, self.config.variables
        groups = [plant.inputs, plant.disturbances, plant.outputs, plant.measurements, plant.logged]
        inner = [plant.states, plant.algebraics]
        units = {name: unit for each in (*inner, *groups) for name, unit in zip(each.names, each.units, strict=True)}
        units = dict.fromkeys((*plant.dynamics.expressions, *self._parameters), "") | units
        check_names("plant.fmu.variables", links, units, f"a variable or parameter of {plant.name}")
        # A linear plant's states are deviations, whatever they are called.
        apart = (*plant.loads, *self._of_dead_times, *(() if plant.config.model else plant.states.names))
        converted = []
        for name, unit in units.items():
            key, link = f"plant.fmu.variables.{name}", links.get(name)
            if link is None and (name in links or name in apart or name not in variables):
                continue
            variable = self._variable(link.name if link else name, key)
            if not variable.is_number:
                raise UserError(
                    f"{variable.name} of {self.name} is not a single number. Export it as one, or set {key}=null."
                )
            if (scaling := stated_scaling(link)) is None:
                scaling = scaling_of_units(unit, variable.unit, key, self.name, variable.is_difference)
                if scaling != Scaling():
                    converted.append(f"{name} ({variable.unit} to {unit})")
            self.bound[name] = Bound(variable, scaling)
        if converted:
            self.notes.append(f"converted from the units of {self.name}: {listed(converted)}.")

    def _variable(self, name: str, key: str) -> Variable:
        if name not in self.description.variables:
            raise UserError(f"{key}: {self.name} has no variable {name}. {suggest(name, self.description.variables)}")
        return self.description.variables[name]

    def _check_causes(self) -> None:
        plant, inputs, taken = self.plant, self._names("input"), dict[str, str]()
        causes = plant.inputs.extended(plant.disturbances)
        for name, is_integer in zip(causes.names, causes.integer, strict=True):
            if name not in self.bound and name not in plant.inputs.names:
                continue
            variable = self.bound[name].variable if name in self.bound else None
            if variable is None or variable.name not in inputs:
                raise UserError(
                    f"{self.name} has no input {variable.name if variable else name}. Name the one for {name} in "
                    f"plant.fmu.variables.{name}. {suggest(name, inputs)}"
                )
            if taken.setdefault(variable.name, name) != name:
                raise UserError(f"{taken[variable.name]} and {name} both set {variable.name} of {self.name}. Map one.")
            if name in plant.inputs.names and not (variable.is_real or is_integer):
                raise UserError(
                    f"{variable.name} of {self.name} takes whole values only. Set plant.inputs.{name}.integer=true."
                )
        if idle := [name for name in inputs if name not in taken and name not in self.config.start]:
            self.notes.append(f"these inputs of {self.name} stay at their start values: {listed(idle)}.")
        if driven := [name for name in self.config.start if name in taken]:
            raise UserError(f"plant.fmu.start.{driven[0]}: the run sets this input. Give {taken[driven[0]]} a nominal.")

    def _check_given_values(self) -> None:
        for block in ("parameters", "start"):
            for name, value in getattr(self.config, block).items():
                key = f"plant.fmu.{block}.{name}"
                variable = self._variable(name, key)
                if not variable.is_settable or variable.is_array:
                    raise UserError(f"{key}: {self.name} works {name} out itself, or it is an array. Remove it.")
                if (variable.causality == "parameter") != (block == "parameters"):
                    other = "start" if block == "parameters" else "parameters"
                    raise UserError(f"{key}: in {self.name}, {name} is {variable.causality}. Use plant.fmu.{other}.")
                if isinstance(value, str) == variable.is_number:
                    raise UserError(f"{key} is {value}, but {name} has the type {variable.type}. Give such a value.")

    def _check_parameters(self) -> None:
        """The plant's parameters state no units. So where other units differ, a value that differs is suspect."""
        is_converted = self.time_scale != 1 or any(each.scaling != Scaling() for each in self.bound.values())
        changed = []
        for name, value in self._parameters.items():
            if name not in self.bound:
                continue
            (variable, scaling), key = self.bound[name], f"plant.fmu.variables.{name}"
            if variable.causality != "parameter" or not variable.is_settable:
                if name in self.config.variables:
                    raise UserError(
                        f"{key}: {variable.name} is no parameter of {self.name} that can be set. Remove it."
                    )
                del self.bound[name]
                continue
            own = variable.start or 0.0
            if variable.name in self.config.parameters or math.isclose(scaling.from_plant(value), own, rel_tol=1e-9):
                continue
            if is_converted and stated_scaling(self.config.variables.get(name)) is None:
                raise UserError(
                    f"plant.parameters.{name} is {value:g}, and {self.name} has {f'{own:g} {variable.unit}'.strip()}. "
                    f"The two count in different units, so the value is not handed over blindly. Give {key} a name "
                    "and a scale, which may be 1, or set it to null to leave the FMU its own value."
                )
            changed.append(f"{variable.name} = {scaling.from_plant(value):g} (its own is {own:g})")
        if changed:
            self.notes.append(f"{self.name} gets from plant.parameters: {listed(changed)}.")
