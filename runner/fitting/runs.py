"""Records as arrays, cut into runs that are each simulated from an initial state of their own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from ..base.errors import UserError, listed
from ..base.names import by_name
from ..model.plant import Plant
from ..numerics.symbolic import Array
from ..records import Record
from ..schema.fit import FitConfig
from .model import FitModel

Start = Literal["free", "fixed", "steady", "rows"]  # "rows": each row is a steady state

_BY_ROW = ("rows", "time", "known", "measured", "held_out")
_MIN_SEGMENT_ROWS = 8
_OFF_SAMPLE = 0.1  # how far a discrete plant's row may lie from a sample


@dataclass(frozen=True)
class Run:
    record: int  # position among the records
    rows: Array  # their numbers in the file
    time: Array
    known: Array  # inputs and disturbances, a row for each time
    measured: Array  # NaN where missing
    held_out: Array
    start: Start
    initial: Array  # the state, or a guess of it
    cut_from: "Run | None" = None

    @property
    def whole(self) -> tuple[Array, Array]:
        """The times and known signals of the whole record, into which a dead time reaches back."""
        return (self.cut_from or self).time, (self.cut_from or self).known

    @property
    def is_first(self) -> bool:
        """Whether it begins where its record does."""
        return bool(self.time[0] == self.whole[0][0])

    @property
    def scored(self) -> Array:
        """The samples to be fitted. Nothing can move the outputs at a fixed initial state, so they do not count."""
        scored = ~np.isnan(self.measured) & ~self.held_out[:, None]
        scored[0] &= self.start != "fixed"
        return scored


def positions(chosen: bool | list[int], count: int, key: str) -> set[int]:
    """From 0, for a key that counts the records from 1."""
    if isinstance(chosen, bool):
        return set(range(count * chosen))
    if beyond := [number for number in chosen if number > count]:
        raise UserError(f"{key} has {beyond[0]}, but data.file lists {count} record(s), counted from 1.")
    return {number - 1 for number in chosen}


def make_runs(model: FitModel, records: list[Record], options: FitConfig, notes: list[str]) -> list[Run]:
    plant = model.plant
    steady = positions(options.steady, len(records), "fit.steady")
    aside = positions(options.validation_records, len(records), "fit.validation_records")
    if len(aside) == len(records):
        raise UserError("fit.validation_records lists every record, which leaves nothing to fit. List fewer.")
    signals = plant.inputs.extended(plant.disturbances)
    runs = []
    for position, record in enumerate(records):
        known = record.values.reindex(columns=signals.names)
        if position in steady:
            gaps = known.loc[:, known.notna().any()].isna().any(axis=1).to_numpy()
        else:
            gaps, known = np.zeros(len(known), bool), known.ffill().bfill()
        measured = record.values.reindex(columns=model.outputs.names).to_numpy(float, copy=True)
        measured[gaps] = np.nan  # a steady row says nothing without its inputs
        if position in steady and model.drifting.any():
            measured[:, model.drifting] = np.nan
            names = listed(np.array(model.outputs.names)[model.drifting])
            notes.append(
                f"{record.name}: the inputs set no steady value of {names}, which integrates, so it is not fitted."
            )
        share = np.arange(len(known)) / len(known)
        run = Run(
            position,
            record.values.index.to_numpy(),
            record.time,
            known.fillna(dict(zip(signals.names, signals.nominal, strict=True))).to_numpy(float),
            measured,
            (share >= 1 - options.validation - 1e-12) | (position in aside),
            "rows" if position in steady else options.initial_state,
            plant.nominal.x,
        )
        if run.start == "rows":
            runs.append(run)
            continue
        _check_times(model, record)
        runs += [replace(part, initial=_initial(model, part, options)) for part in _cut(model, run, options, notes)]
    return runs


def _check_times(model: FitModel, record: Record) -> None:
    plant = model.plant
    if len(record.time) < 2:
        raise UserError(f"{record.name} has one row, which shows no dynamics. If it is steady, set fit.steady=true.")
    samples = record.time / plant.sample_time
    wrong = (np.abs(samples - samples.round()) > _OFF_SAMPLE) | (np.diff(samples.round(), prepend=-1) < 1)
    if plant.dynamics.discrete and wrong.any():
        raise UserError(
            f"{record.name}, row {record.values.index[wrong.argmax()]}: the time {record.time[wrong.argmax()]:g} is "
            f"not a sample of its own, and {plant.name} is discrete, with plant.sample_time {plant.sample_time:g}. "
            "Export the record on that grid, or check data.units.time."
        )


def _cut(model: FitModel, run: Run, options: FitConfig, notes: list[str]) -> list[Run]:
    """An unstable model cannot follow a long record from one initial state, however right its parameters are."""
    length = options.segment
    if length is None and model.growth * run.time[-1] > 5:
        length = 2 / model.growth
        notes.append(
            f"{model.plant.name} is unstable, so the record is fitted in segments of about {length:.3g} "
            f"{model.plant.config.time_unit}, each from a free initial state (fit.segment)."
        )
    edges = [0]
    while length is not None:
        edge = max(int(np.searchsorted(run.time, run.time[edges[-1]] + length)), edges[-1] + _MIN_SEGMENT_ROWS)
        if edge > len(run.time) - _MIN_SEGMENT_ROWS:
            break
        edges.append(edge)
    return [part_of(run, first, last) for first, last in pairwise([*edges, len(run.time)])]


def part_of(run: Run, first: int, last: int) -> Run:
    rows = {name: getattr(run, name)[first:last] for name in _BY_ROW}
    return replace(run, start="free" if first else run.start, cut_from=run.cut_from or run, **rows)


def joined(segments: Sequence[Run]) -> Run:
    rows: dict[str, Any] = {name: np.concatenate([getattr(run, name) for run in segments]) for name in _BY_ROW}
    return replace(segments[0], **rows)


def given_initial(plant: Plant, options: FitConfig) -> dict[str, float]:
    return by_name(options.initial, plant.states.names, "fit.initial", f"a state of {plant.name}")


def _initial(model: FitModel, run: Run, options: FitConfig) -> Array:
    """A fixed state is `fit.initial`, else the first reading, else nominal. A guess prefers the readings."""
    states = model.plant.states
    values = dict(zip(states.names, states.nominal, strict=True))
    read = {}
    for name, column in zip(model.outputs.names, run.measured.T, strict=True):
        if (first := column[~np.isnan(column)][: 3 if run.start == "free" else 1]).size:
            read[name] = float(np.median(first))
    given = given_initial(model.plant, options)
    values |= read | given if run.start == "fixed" else given | read
    initial = np.array([values[name] for name in states.names])
    unset = model.integrating & ~np.isin(states.names, [*read, *given])
    if run.start != "free" and unset.any():  # no input sets an integrator's level, so the readings must
        readings = np.array([read.get(name, np.nan) for name in model.outputs.names])
        initial[unset] += model.level_shift(initial, run.known[0], readings, unset)
    return initial
