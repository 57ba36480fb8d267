"""The header, which alone holds the user's names, and the program with the test vectors."""

import math
from typing import Any

import numpy as np

from ...base.names import command_column
from ...base.versions import versions
from ...job.parts import Parts
from ...model.channels import Channels
from ...model.plant import Plant
from ...results.result import Result
from ...scenario import make_schedule
from ...schema.root import Config
from .c_text import identifiers, table
from .code import templates

TOLERANCE = 1e-6  # of an input's size: that of the solvers


def signal_groups(plant: Plant) -> dict[str, Channels]:
    """The variables of the interface, by the name of their count."""
    disturbances = plant.disturbances
    return {
        "MEASUREMENTS": plant.measurements,
        "DISTURBANCES": disturbances.subset([disturbances.names[i] for i in np.flatnonzero(disturbances.measured)]),
        "OUTPUTS": plant.outputs,
        "INPUTS": plant.inputs,
        "STATES": plant.states,
    }


def header(config: Config, parts: Parts) -> str:
    plant, name = parts.plant, config.export.name
    titles = {
        "MEASUREMENTS": "What the sensors read.",
        "DISTURBANCES": "The disturbances that are measured.",
        "OUTPUTS": f"What has a setpoint. {_use_of_limits(config)}",
        "INPUTS": "What the controller sets.",
        "STATES": "The states of the model.",
    }
    groups = []
    for count, channels in signal_groups(plant).items():
        names = identifiers(f"{name.upper()}_{count[:-1]}_", channels.names)
        entries = [(each, _description(channels, i, count)) for i, each in enumerate(names)]
        groups.append({"title": titles[count], "count": count, "entries": entries})
    title = [
        f"controller={config.controller.name} with estimator={config.estimator.name}, for the plant {plant.name}.",
        f"Written by loopwright {versions()['loopwright']}. {name}.c states the licence.",
    ]
    return _rendered(
        "header.h.j2",
        name,
        title=title,
        sample_time=float(plant.sample_time),
        time_unit=plant.config.time_unit,
        lookahead=parts.controller.lookahead,
        groups=groups,
    )


def _use_of_limits(config: Config) -> str:
    if config.controller.kind != "pid":
        return "Only those marked as limited heed `low` and `high`, as soft limits."
    return "Only a selector without a limit of its own heeds `low` and `high`."


def _description(channels: Channels, i: int, count: str) -> str:
    name, label, unit = channels.names[i], channels.labels[i], channels.units[i]
    numbers = {"nominal": channels.nominal[i]}
    if count in ("INPUTS", "OUTPUTS"):
        numbers |= {"min": channels.min[i], "max": channels.max[i], "largest move": channels.max_move[i]}
    facts = [f"{what} {value:.10g}" for what, value in numbers.items() if math.isfinite(value)]
    if count == "OUTPUTS" and channels.limited[i]:
        facts.append("limited")
    if count == "INPUTS" and channels.integer[i]:
        facts.append("whole numbers")
    return name + (f": {label}" if label != name else "") + (f" [{unit}]" if unit else "") + f"; {', '.join(facts)}"


def vector_program(config: Config, parts: Parts, run: Result) -> tuple[str, int]:
    """The program for the first samples of the run, and their number."""
    plant, ahead, rows = parts.plant, parts.controller.lookahead, run.trajectory.iloc[: config.export.test_samples]
    schedule, groups = make_schedule(plant, config.scenario, config.seed, ahead), signal_groups(plant)
    later_setpoints = ahead if config.scenario.preview else 0
    signals = {
        "measured": ("MEASUREMENTS", rows[[f"{name}_meas" for name in plant.measurements.names]]),
        "disturbances": ("DISTURBANCES", rows[list(groups["DISTURBANCES"].names)]),
        "setpoints": ("OUTPUTS", schedule.setpoints[: len(rows) + later_setpoints]),
    }
    if config.scenario.limits:
        signals["low"] = "OUTPUTS", schedule.lower[: len(rows) + ahead]
        signals["high"] = "OUTPUTS", schedule.upper[: len(rows) + ahead]
    if not np.isnan(schedule.overrides).all():
        signals["manual"] = "INPUTS", schedule.overrides[: len(rows)]
    arrays = {field: np.asarray(values, float) for field, (_, values) in signals.items()} | {
        "first_states": rows[list(plant.states.names)].to_numpy(float)[0],
        "commands": commands_of(run, plant)[: len(rows)],
        "failed": (rows["status"] != "ok").to_numpy(),
        "input_sizes": plant.inputs.size,
    }
    text = _rendered(
        "test.c.j2",
        config.export.name,
        tolerance=TOLERANCE,
        samples=len(rows),
        tables=[table(name, values) for name, values in arrays.items()],
        fields={field: count for field, (count, _) in signals.items()},
        later_setpoints=later_setpoints,
        later_limits=ahead if config.scenario.limits else 0,
    )
    return text, len(rows)


def commands_of(run: Result, plant: Plant) -> np.ndarray:
    rows = run.trajectory
    return rows[[command_column(name, rows.columns) for name in plant.inputs.names]].to_numpy(float)


def _rendered(template: str, name: str, **values: Any) -> str:
    return templates().get_template(template).render(name=name, NAME=name.upper(), **values)
