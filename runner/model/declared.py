"""Matching what a plant's YAML declares to the variables of its model."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import casadi as ca
import numpy as np

from ..base.errors import UserError, check_names, listed
from ..base.names import Matrix, Vectors, by_name, matched
from ..base.user_code import blaming, load_object, running
from ..numerics.symbolic import Array
from ..schema.base import Section
from ..schema.plant import PlantConfig
from .channels import Channels
from .dynamics import Names, Point
from .from_dompc import LoadedModel

Entries = dict[str, dict[str, Any]]  # for each variable, the keys that the YAML gives

_KINDS = {
    "states": "a state (_x)",
    "algebraics": "an algebraic variable (_z)",
    "inputs": "an input (_u)",
    "disturbances": "a disturbance (_tvp)",
    "parameters": "a parameter (_p)",
}
_VALUE_KEYS = ("initial", "initial", "nominal", "nominal", "value")
_LOG_COLUMNS = ("time", "status", "solve_time", "feedback_time", "estimate_time")


def _given(entry: Any) -> dict[str, Any]:
    """The keys of an entry that differ from their defaults. A parameter's entry is its value."""
    if not isinstance(entry, Section):
        return {"value": entry}
    return {key: value for key, value in entry if value != type(entry).model_fields[key].default}


def given_values(
    config: PlantConfig, block: str, key: str, names: Sequence[str], vectors: Vectors | None = None
) -> dict[str, Any]:
    """One key of a block, for those of `names` that have it. Entries for other names are left to `Declared`."""
    values = {}
    for label, entry in getattr(config, block).items():
        if key in _given(entry):
            with suppress(UserError):
                matched({label: None}, names, vectors or {}, "", "")
                values[label] = getattr(entry, key)
    return by_name(values, names, f"plant.{block}", "", vectors)


class Declared:
    """The entries of each block of the YAML, by variable. Patterns and vectors are spread over their elements."""

    def __init__(self, config: PlantConfig, model: LoadedModel) -> None:
        self.config, self.model = config, model
        dynamics = model.dynamics
        self.blocks: dict[str, Entries] = {}
        self.notes: list[str] = []
        for (block, kind), names in zip(_KINDS.items(), dynamics.names, strict=True):
            given = self._spread(block, names, kind)
            self.blocks[block] = {name: given.get(name, {}) for name in names}
        signals = (*dynamics.states, *dynamics.algebraics, *dynamics.expressions)
        for block in ("outputs", "measurements", "expressions"):
            self.blocks[block] = self._spread(block, signals, "a state, algebraic variable or expression")
        if not config.outputs:
            unscored = self.blocks["measurements"] if model.in_deviations else ()
            self.blocks["outputs"] = {n: {} for n in model.measurements or dynamics.states if n not in unscored}
        self.blocks["measurements"] = self._measurements()
        for name in model.integers:
            self.blocks["inputs"][name]["integer"] = True
        for name in model.loads:
            self.blocks["disturbances"][name].setdefault("nominal", 0.0)
        if model.in_deviations:
            for block, key in (("states", "initial"), ("inputs", "nominal"), ("disturbances", "nominal")):
                for entry in self.blocks[block].values():
                    entry.setdefault(key, 0.0)
        elif fixed := [name for name, entry in config.measurements.items() if entry.nominal is not None]:
            raise UserError(f"plant.measurements.{fixed[0]}.nominal: the equations give this value. Remove it.")
        self.named_dead_times = self._resolve_dead_times()
        self._refuse_clashing_columns()
        self._keys = {block: set().union(*entries.values()) for block, entries in self.blocks.items()}

    def guess(self) -> Point:
        """The values of the YAML, with those of the `guess` function for the states that it leaves out."""
        keys = dict(zip(_KINDS, _VALUE_KEYS, strict=True))
        values = {
            name: entry[key]
            for block, key in keys.items()
            for name, entry in self.blocks[block].items()
            if key in entry
        }
        for block in ("parameters", "inputs", "disturbances", "states"):
            if block == "states" and self.config.guess:
                values = self._guessed(self.config.guess, values) | values
            if missing := [name for name in self.blocks[block] if name not in values]:
                key = f"plant.{block}.{missing[0]}" + ("" if block == "parameters" else f".{keys[block]}")
                raise UserError(
                    f"{self.config.origin} has {_KINDS[block]} with no value in the YAML: {listed(missing)}. Set {key}."
                )
        return Point(*(np.array([values.get(name, 1.0) for name in self.blocks[block]], float) for block in keys))

    def column(self, block: str, key: str, default: Any) -> Array:
        """A numeric key of every variable in a block, with `default` (one value, or one for each) where not given."""
        entries = self.blocks[block].values()
        defaults = np.full(len(entries), default, dtype=float)
        if key not in self._keys[block]:
            return defaults
        return np.array([entry.get(key, other) for entry, other in zip(entries, defaults.tolist(), strict=True)], float)

    def channels(self, block: str, **derived: Any) -> Channels:
        """A block's channels. `derived` holds the properties that are not read straight from the YAML."""
        entries = self.blocks[block]
        defaults = {"min": -np.inf, "max": np.inf, "max_move": np.inf, "scale": 1, "integer": 0, "saturates": 0}
        defaults |= dict.fromkeys(("dead_time", "interval", "resolution"), 0)
        defaults["measured"] = block in ("outputs", "measurements")
        given = {key: self.column(block, key, default) for key, default in defaults.items()}
        for name, low, high in zip(entries, given["min"], given["max"], strict=True):
            if low > high:  # the two may come from different patterns
                raise UserError(f"plant.{block}.{name}: min is {low:g}, above max, which is {high:g}. Change one.")
        units = self._texts(block, "unit")
        labels = [label or name for label, name in zip(self._texts(block, "label"), entries, strict=True)]
        return Channels.of(tuple(entries), units=units, labels=labels, **(given | derived))

    def _texts(self, block: str, key: str) -> list[str]:
        """The variables' units or labels, given in this block or else in the first other one."""
        places = [self.blocks[place] for place in (*reversed(self.blocks), block) if key in self._keys[place]]
        texts = {name: entry[key] for entries in places for name, entry in entries.items() if key in entry}
        return [texts.get(name, "") for name in self.blocks[block]]

    def _spread(self, block: str, names: Sequence[str], kind: str) -> Entries:
        key, what = f"plant.{block}", f"{kind} of {self.config.model or self.config.origin}"
        entries = {pattern: _given(entry) for pattern, entry in getattr(self.config, block).items()}
        for label, entry in entries.items():
            flat = any(isinstance(value, list) and np.ndim(value[:1]) == 1 for value in entry.values())
            if flat and isinstance(matrix := self.model.vectors.get(label), Matrix):
                self.notes.append(
                    f"{key}.{label} is a matrix, and a flat list fills it column by column. To give it row by row, "
                    f"write a list of {matrix.rows} rows."
                )
        return {
            name: {field: match.element(value) for match in found for field, value in match.value.items()}
            for name, found in matched(entries, names, self.model.vectors, key, what).items()
        }

    def _measurements(self) -> Entries:
        """The measured outputs, then the other signals that the YAML or the model calls measurements."""
        outputs, extra = self.blocks["outputs"], self.blocks["measurements"]
        if both := [name for name in extra if name in outputs]:
            raise UserError(
                f"plant.measurements.{both[0]}: it is an output, and is set under plant.outputs. Remove it."
            )
        declared: Names = (*outputs, *extra)
        if own := [name for name in self.model.measurements if name not in declared]:
            values = self.model.dynamics.signals((*declared, *own))(*self.model.dynamics.symbols())
            for i, name in enumerate(own, len(declared)):
                if not any(ca.is_equal(values[i], values[j], 20) for j in range(len(declared))):
                    extra[name] = {}
        return {name: entry for name, entry in outputs.items() if entry.get("measured", True)} | extra

    def _resolve_dead_times(self) -> dict[str, str]:
        """Put in the value of each parameter that stands for a dead time. Returns those parameters, by variable."""
        named = {}
        for entries in self.blocks.values():
            for name, entry in entries.items():
                if isinstance(entry.get("dead_time"), str):
                    named[name] = entry["dead_time"]
                    entry["dead_time"] = self.blocks["parameters"][named[name]]["value"]
        return named

    def _guessed(self, reference: str, values: Mapping[str, float]) -> dict[str, float]:
        with blaming(f"plant.guess ({reference})"), running(reference):
            guessed = {name: float(value) for name, value in load_object(reference, "plant.guess")(values).items()}
        check_names(
            "plant.guess", guessed, [*self.blocks["states"], *self.blocks["algebraics"]], "a state of the model"
        )
        return guessed

    def _refuse_clashing_columns(self) -> None:
        logged = {name for block, entries in self.blocks.items() if block != "parameters" for name in entries}
        suffixes = {"outputs": ("sp", "min", "max", "est"), "measurements": ("meas",), "inputs": ("cmd",)}
        suffixes |= {"states": ("est",), "disturbances": ("est",)}
        made = {f"{name}_{end}" for block, ends in suffixes.items() for name in self.blocks[block] for end in ends}
        if clashing := sorted(logged & {*made, *_LOG_COLUMNS}):
            raise UserError(
                f"{self.config.origin} has a variable named {clashing[0]}, which is also a column that "
                "trajectory.csv needs for itself. Rename the variable."
            )
