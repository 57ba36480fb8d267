"""From a plant's config to its equations, in whichever form it gives them, with the dead times that it declares."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import casadi as ca

from ..base.errors import UserError, suggest
from ..base.names import matched
from ..numerics.symbolic import column
from ..schema.plant import PlantConfig
from .declared import given_values
from .delays import Delays
from .from_dompc import LoadedModel, load_model
from .index import of_index_one
from .lti.python_control import from_system
from .lti.state_space import from_state_space
from .lti.transfer import from_transfer


def written_model(config: PlantConfig) -> LoadedModel:
    if not config.has_equations:
        raise UserError(
            f"{config.name} has an FMU but no equations, and the controllers need a model. Make one with task=identify "
            "hydra.run.dir=FOLDER, and then use --config-dir FOLDER plant=identified, whose true plant is the FMU."
        )
    if config.transfer:
        return from_transfer(config)
    if config.state_space:
        return from_state_space(config)
    return load_model(str(config.model), config.arguments, convert=lambda system: from_system(config, system))


def with_dead_times(model: LoadedModel, config: PlantConfig) -> LoadedModel:
    """The model with the dead times of the YAML's inputs and disturbances, and the parameters that dead times name."""
    dynamics = model.dynamics
    named = dict.fromkeys(_named_parameters(config))
    added = [name for name in named if name not in dynamics.parameters]
    if taken := [name for name in added if name in dynamics.signal_names]:
        raise UserError(f"plant.parameters.{taken[0]}: {config.origin} has a variable of this name. Rename one.")
    times = given_values(config, "inputs", "dead_time", dynamics.inputs, model.vectors)
    times |= given_values(config, "disturbances", "dead_time", dynamics.disturbances, model.vectors)
    if not (added or any(times.values())):
        return model
    delays = model.delays.with_parameters(added)
    parameters = delays.dynamics.parameters
    p = ca.SX.sym("p", len(parameters))
    formulas = {
        name: ca.Function("dead_time", [p], [p[parameters.index(time)] if isinstance(time, str) else ca.SX(time)])
        for name, time in times.items()
        if time
    }
    return with_delays(model, delays.later(formulas))


def feels_disturbances(model: LoadedModel, config: PlantConfig) -> bool:
    """Whether one enters an equation, an output or a measurement. A setpoint that only a cost uses does not."""
    dynamics = model.dynamics
    if not dynamics.disturbances:
        return False
    sensed = set(model.measurements)
    for label in (*config.outputs, *config.measurements):
        with suppress(UserError):  # a state, or a name that `Declared` refuses
            sensed.update(matched({label: None}, dynamics.expressions, model.vectors, "", ""))
    symbols = dynamics.symbols()
    rhs, alg, expressions = dynamics.at(*symbols)
    return bool(ca.depends_on(column([rhs, alg, *(expressions.get(name, 0) for name in sensed)]), symbols[3]))


def with_input_loads(model: LoadedModel) -> LoadedModel:
    loaded = with_delays(model, model.delays.with_input_loads())
    return replace(loaded, loads=loaded.dynamics.disturbances[len(model.dynamics.disturbances) :])


def with_index_one(model: LoadedModel, time_constant: float) -> LoadedModel:
    tapped = model.tapped and model.tapped.with_dynamics(of_index_one(model.tapped.dynamics, time_constant))
    return replace(model, dynamics=of_index_one(model.dynamics, time_constant), tapped=tapped)


def with_delays(model: LoadedModel, delays: Delays) -> LoadedModel:
    return replace(model, dynamics=delays.untapped(), tapped=delays or None)


def _named_parameters(config: PlantConfig) -> Sequence[str]:
    names = []
    for block in ("inputs", "disturbances", "outputs", "measurements"):
        for label, entry in getattr(config, block).items():
            for time in entry.dead_time if isinstance(entry.dead_time, list) else [entry.dead_time]:
                if isinstance(time, str):
                    if not isinstance(config.parameters.get(time), float):
                        raise UserError(
                            f"plant.{block}.{label}.dead_time is {time}, which is neither a number nor one of "
                            f"plant.parameters. {suggest(time, config.parameters)}"
                        )
                    names.append(time)
    return names
