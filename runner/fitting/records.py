"""The records of a fit: the user's files, the plant's public record or a simulated test, with any corruption."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.errors import UserError, listed
from ..base.names import select
from ..records import Record, Signal, fetch_record, how_to_get, read_record
from ..scenario.quantities import Clock, each_channel
from ..scenario.sensors import corrupted, sensor_errors
from ..schema.base import validate
from ..schema.fit import SimulatedTest
from ..schema.root import Config
from .model import FitModel
from .runs import positions
from .simulated import simulate_test


def gather_records(model: FitModel, config: Config, notes: list[str]) -> tuple[list[Record], dict[str, float]]:
    """The records, and the true parameters if they are simulated."""
    files = record_files(config)
    if files:
        own_test = validate(SimulatedTest, config.plant.fit.get("test"), "plant.fit.test")
        for key, is_set in (("fit.test", config.fit.test != own_test), ("scenario.mismatch", config.scenario.mismatch)):
            if is_set:
                raise UserError(f"{key} describes a simulated test, but there is a record. Remove it, or data.file.")
        steady = positions(config.fit.steady, len(files), "fit.steady")
        records = [_read(model, config, path, position not in steady) for position, path in enumerate(files)]
        if len({record.name for record in records}) < len(records):
            records = [replace(record, name=f"{n}: {record.name}") for n, record in enumerate(records, 1)]
        truth: dict[str, float] = {}
    else:
        if given := list(config.data.model_dump(exclude_defaults=True)):
            raise UserError(f"data.{given[0]} is set, but there is no record to read. Name one in data.file.")
        record, truth = simulate_test(model, config)
        records = [record]
        notes.append(f"No data.file was given, so this is a fit of a simulated PRBS test of {model.plant.name}.")
        if public := config.plant.record:
            notes.append(how_to_get(public))
    records = [_corrupted(model, config, record, position) for position, record in enumerate(records)]
    for record in records:
        notes += record.summary()
    return records, truth


def record_files(config: Config) -> list[Path]:
    files, public = [Path(name).expanduser() for name in config.data.file], config.plant.record
    if config.data.download:
        if public is None:
            raise UserError(f"data.download is true, but {config.plant.name} has no public record. Give data.file.")
        return [fetch_record(public), *files]
    resolved = [path.resolve() for path in files]
    if repeated := [path for path in resolved if resolved.count(path) > 1]:
        raise UserError(f"data.file lists {repeated[0]} twice, which would count its samples twice. Remove one.")
    return files


def _read(model: FitModel, config: Config, path: Path, timed: bool) -> Record:
    plant, options = model.plant, config.data
    groups = ((plant.inputs, True), (plant.disturbances, plant.disturbances.measured), (model.outputs, True))
    wanted = {}
    for group, required in groups:
        for name, unit, label, needed in np.broadcast(group.names, group.units, group.labels, required):
            if name not in model.fitted:
                wanted[str(name)] = Signal(str(name), str(unit), bool(needed), (str(name), str(label)))
    record = read_record(path, list(wanted.values()), plant.config.time_unit, options, timed=timed)

    notes = list(record.notes)
    found = [name for name in record.values if record.values[name].notna().any()]
    if held := [name for name in plant.inputs.names if name not in found]:
        notes.append(f"Not recorded, so held at the nominal value: {listed(held)}.")
    if used := [name for name in plant.disturbances.names if name in found]:
        notes.append(f"Disturbances taken from the record: {listed(used)}.")
    if gaps := [name for name in (*plant.inputs.names, *used) if name in found and record.missing[name]]:
        notes.append(f"Where {listed(gaps)} is missing, {'the last value holds' if timed else 'the row is not used'}.")
    return replace(record, notes=tuple(notes))


def _corrupted(model: FitModel, config: Config, record: Record, position: int) -> Record:
    faults = select("scenario.corruption", config.scenario.corruption, model.outputs.names, "a fitted output")
    if not faults:
        return record
    if config.fit.steady:
        raise UserError("scenario.corruption acts over time, and a steady record has none. Remove it, or fit.steady.")
    clock = Clock(model.plant.sample_time, model.plant.period, record.time[-1])
    values, changed = record.values.copy(), {}
    for index, (entries, key) in faults.items():
        channel = each_channel(model.outputs)[index]
        for number, entry in enumerate(entries):
            if clock.instant(entry.at) > clock.end:
                raise UserError(f"{key}.{number}.at is {entry.at}, but {record.name} ends at {clock.end:g}. Lower it.")
        if channel.name in values:
            stream = replace(channel, name=f"{channel.name} in record {position}")  # of random numbers
            errors, frozen = sensor_errors(record.time, 0.0, entries, stream, clock, config.seed, key)
            values[channel.name] = corrupted(values[channel.name].to_numpy(), errors, frozen)
            changed[channel.name] = int(np.sum((errors != 0) | frozen))
    counts = listed(f"{count} of {name}" for name, count in changed.items())
    return replace(record, values=values, notes=(*record.notes, f"Samples corrupted on purpose: {counts}."))
