"""The variables to identify: those of a plant, or columns that the user names."""

import keyword
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..base import units
from ..base.errors import UserError
from ..base.names import spelt_out, whole_by_name
from ..model.channels import Channels, steps_of
from ..model.plant import Plant
from ..records import Signal, stated_units
from ..records.columns import TIME, readings
from ..schema.root import Config

# The columns of a trajectory that are no variable's, and the endings of those that are.
_TAKEN = (TIME, "status", "record", "row", "part", "solve_time", "feedback_time", "estimate_time", "s")
_ENDINGS = ("sp", "meas", "est", "cmd", "min", "max", "load", "residual", "validation", "outlier")


@dataclass(frozen=True)
class Variables:
    causes: Channels  # the inputs, then the disturbances
    outputs: Channels
    input_count: int
    time_unit: str
    signals: list[Signal]  # how a record's columns are found, for the causes and then the outputs
    plant: Plant | None = None  # without one, the channels know only names, labels and units


def of_plant(plant: Plant, config: Config) -> Variables:
    options = config.identify
    if options.time_unit not in (None, plant.config.time_unit):
        raise UserError(
            f"identify.time_unit is {options.time_unit}, but {plant.name} counts in {plant.config.time_unit}. "
            "Remove it."
        )

    def chosen(key: str, given: Sequence[str], channels: Channels, what: str) -> Channels:
        names = spelt_out(given, channels.names, f"identify.{key}", f"{what} of {plant.name}")
        return channels.subset(list(dict.fromkeys(names)))

    sensed, disturbances = plant.measurements.names, plant.disturbances
    measured = [name for name, flag in zip(disturbances.names, disturbances.measured, strict=True) if flag]
    given = measured if options.disturbances is None else options.disturbances
    inputs = chosen("inputs", options.inputs or plant.inputs.names, plant.inputs, "an input")
    causes = inputs.extended(chosen("disturbances", given, disturbances, "a disturbance"))
    controlled = plant.outputs.subset([name for name in plant.outputs.names if name in sensed])
    readable = controlled.extended(plant.measurements.subset([name for name in sensed if name not in controlled.names]))
    default = controlled.names or [name for name in sensed if name not in causes.names]
    outputs = chosen("outputs", options.outputs or default, readable, "a measurement")
    if not len(outputs) or not len(inputs):
        raise UserError(
            f"{plant.name} has no input or no sensor, so there is nothing to identify. Choose another plant."
        )
    both = causes.extended(outputs)
    signals = [
        Signal(name, unit, True, (name, label))
        for name, unit, label in zip(both.names, both.units, both.labels, strict=True)
    ]
    return Variables(causes, outputs, len(inputs), plant.config.time_unit, signals, plant)


def of_columns(files: Sequence[Path], config: Config) -> Variables:
    """A heading becomes the label of a variable whose name can stand in a key and in an expression."""
    options, data = config.identify, config.data
    if not options.inputs or not options.outputs:
        raise UserError("identify.use_plant is false, so name the columns in identify.inputs and identify.outputs.")
    headings = [*options.inputs, *(options.disturbances or []), *options.outputs]
    if TIME in headings:
        raise UserError("identify names time as a variable, but it is the record's clock. Leave it out.")
    stated: dict[str, str] = {}
    for path in files:
        for name, unit in stated_units(path, [Signal(heading) for heading in headings], data).items():
            if units.conversion(stated.setdefault(name, unit), unit) != (1.0, 0.0):
                raise UserError(f"{name} is in {unit} in {path}, but in {stated[name]} before. Convert one record.")

    def given(option: str) -> dict[str, str]:
        block = {name: value for name, value in getattr(data, option).items() if name != TIME}
        return whole_by_name(block, headings, f"data.{option}", "read from this record")

    labels, signals, converted = [], [], given("scale") | given("offset")
    for heading in headings:
        bracketed = [(name, unit) for name, unit in readings(heading) if heading[-1] in ")]}" and units.parse(unit)]
        label, unit = bracketed[0] if bracketed else (heading, "")
        labels.append(label)
        unit = "" if heading in converted else given("units").get(heading) or stated.get(heading, unit)
        signals.append(Signal(heading, unit))
    time_unit = options.time_unit or data.units.get(TIME) or (TIME not in data.scale and stated.get(TIME)) or "s"
    names = identifiers(labels)
    both = Channels.of(names, units=[signal.unit for signal in signals], labels=labels, measured=True)
    split = len(headings) - len(options.outputs)
    return Variables(both.subset(names[:split]), both.subset(names[split:]), len(options.inputs), time_unit, signals)


def identifiers(texts: Sequence[str]) -> list[str]:
    """Distinct names of letters, digits and underscores, none of which is a column that a run adds for another."""
    names: list[str] = []
    for text in texts:
        signs = (sign if f"x{sign}".isidentifier() else "_" for sign in unicodedata.normalize("NFKC", text))
        stem = re.sub("_+", "_", "".join(signs)).strip("_")[:60]
        stem = stem if stem.isidentifier() and not keyword.iskeyword(stem) else f"x_{stem}".rstrip("_")
        name, number = stem, 1
        while name in (*_TAKEN, *names) or any(
            f"{one}_{end}" == two for other in names for one, two in ((name, other), (other, name)) for end in _ENDINGS
        ):
            name = f"{stem}_{(number := number + 1)}"
        names.append(name)
    return names


def typical_moves(variables: Variables, values: np.ndarray) -> np.ndarray:
    """For each cause, the plant's step, or else half the range of its recorded `values` without their extremes."""
    if variables.plant is not None:
        return steps_of(variables.causes)
    half = np.ptp(np.quantile(values, [0.01, 0.99], axis=0), axis=0) / 2
    return np.where(half > 0, half, np.ptp(values, axis=0) / 2)
