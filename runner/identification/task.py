"""One identification, from a config to a result."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..base.errors import UserError, listed
from ..base.files import refuse_overwrite
from ..base.threads import one_thread
from ..base.warnings import RunWarning, collected
from ..config.provenance import watching
from ..fitting.records import record_files
from ..fitting.runs import positions
from ..model.plant import load_plant
from ..records import Record, read_record
from ..schema.identify import PlantTest
from ..schema.root import Config
from . import findings, tables
from .estimates import correlation_of, estimates_of
from .experiment import run_test
from .kept_fmu import with_fmu
from .pieces import Piece, Series, cut
from .plant_file import plant_block
from .regression import Fit
from .result import IdentifyResult
from .selection import identify_output
from .sketch import with_sketch
from .variables import Variables, of_columns, of_plant, typical_moves

_FEWEST_READINGS = 12
_MOST_PATHS = 400


def uses_plant(config: Config) -> bool:
    options = config.identify
    if options.use_plant is None:
        return not (config.data.file and options.inputs and options.outputs)
    return options.use_plant


def run_identification(config: Config, folder: Path | None = None) -> IdentifyResult:
    """Identify, and write the files if there is a `folder`."""
    if folder is not None:
        refuse_overwrite(folder)
    with one_thread(), collected() as warnings, watching(config) as reads:
        result = replace(_identified(config, folder, warnings), sources=reads.sources())
    if folder is not None:
        result.save(folder)
    return result


def _identified(config: Config, folder: Path | None, warnings: list[RunWarning]) -> IdentifyResult:
    options, notes = config.identify, list[str]()
    variables, records = _gathered(config, notes)
    held_out = positions(options.validation_records, len(records), "identify.validation_records")
    is_recorded = bool(config.data.file or config.data.download)
    read_before = options.reading == "before" or not is_recorded
    every_piece = [
        piece for i, record in enumerate(records) for piece in _pieces(variables, record, i, read_before, notes)
    ]
    pieces = [piece for piece in every_piece if piece.record not in held_out]
    if not pieces:
        raise UserError("identify.validation_records holds out every record, so none is left to fit. Take one out.")
    moving = np.flatnonzero(np.max([np.ptp(piece.inputs, axis=0) for piece in pieces], axis=0)).tolist()
    if not moving or moving[0] >= variables.input_count:
        raise UserError(
            f"no input moves in the record: {listed(variables.causes.names[: variables.input_count])}. Include the "
            "rows before the first step, or check identify.inputs."
        )
    fits = {
        name: fit
        for i, name in enumerate(variables.outputs.names)
        if (fit := _fitted(name, Series.of(pieces, i), moving, options.max_dead_time))
    }
    if not fits:
        raise UserError(f"no output moves in the record: {listed(variables.outputs.names)}. Check identify.outputs.")

    all_fits = list(fits.values())
    estimates = [estimate for fit in all_fits for estimate in estimates_of(fit)]
    parameters = tables.parameter_table(variables, estimates)
    names = parameters["name"].tolist()
    correlation = pd.DataFrame(correlation_of(all_fits, estimates), names, names)
    share = options.validation if options.validation is not None else 0.0 if held_out else 0.25
    unseen = [piece for piece in every_piece if piece.record in held_out]
    trajectory = tables.trajectory_table(variables, records, pieces, unseen, fits, share, notes)
    quality = tables.quality_table(trajectory, list(fits), [records[i].name for i in held_out])
    sizes = typical_moves(variables, np.vstack([piece.inputs for piece in pieces]))

    findings.check_excitation(variables, pieces, estimates, notes)
    if is_recorded:
        findings.check_feedback(variables, pieces, all_fits)
    findings.check_paths(variables, estimates, sizes)
    findings.check_quality(quality, fits)
    notes += _notes(fits)
    block = plant_block(variables, all_fits, estimates, parameters, correlation, sizes)
    if block is not None:
        fitted = listed(record.name for i, record in enumerate(records) if i not in held_out)
        block = {"description": f"Transfer functions identified from {fitted}"} | block
        if variables.plant and variables.plant.config.fmu and not is_recorded:
            block = with_fmu(block, variables, not config.plant.has_equations, notes)
    found = tables.path_table(variables, estimates), parameters, correlation, trajectory, quality
    return IdentifyResult(config, variables, estimates, *found, block, notes, warnings, folder)


def _gathered(config: Config, notes: list[str]) -> tuple[Variables, list[Record]]:
    if config.data.download and not uses_plant(config):
        raise UserError("data.download fetches a plant's public record, but no plant is used. Name it, as plant=NAME.")
    if not (files := record_files(config)):
        if given := list(config.data.model_dump(exclude_defaults=True)):
            raise UserError(f"data.{given[0]} is set, but there is no record to read. Name one in data.file.")
        if not uses_plant(config):
            raise UserError("identify.use_plant is false, and there is no record. Name one in data.file.")
    elif config.identify.test != PlantTest():
        raise UserError("identify.test describes a test of the plant, but there is a record. Remove it, or data.file.")
    if uses_plant(config) and not config.plant.has_equations:
        config = with_sketch(config, notes)
    variables = of_plant(load_plant(config.plant), config) if uses_plant(config) else of_columns(files, config)
    if (count := len(variables.causes) * len(variables.outputs)) > _MOST_PATHS:
        raise UserError(
            f"there are {count:,} paths to identify, and the limit is {_MOST_PATHS}. Name fewer in identify.inputs "
            "and identify.outputs."
        )
    if not files:
        return variables, [run_test(variables, config, notes)]
    records = [_read(variables, config, path) for path in files]
    if len({record.name for record in records}) < len(records):
        records = [replace(record, name=f"{n}: {record.name}") for n, record in enumerate(records, 1)]
    for record in records:
        notes += record.summary()
    return variables, records


def _read(variables: Variables, config: Config, path: Path) -> Record:
    """With a column for each variable, under its name. An output that was not recorded is missing throughout."""
    try:
        record = read_record(path, variables.signals, variables.time_unit, config.data)
    except UserError as error:
        if variables.plant is None or config.identify.use_plant:
            raise
        raise UserError(
            "name the record's columns in both identify.inputs and identify.outputs. Without them it is read as a "
            f"record of {variables.plant.name}:\n{error}"
        ) from None
    values = record.values.reindex(columns=[signal.name for signal in variables.signals])
    values.columns = [*variables.causes.names, *variables.outputs.names]
    if absent := [name for name in variables.causes.names if values[name].isna().all()]:
        raise UserError(
            f"{record.name} has no values of {listed(absent)}. Name those that were recorded in identify.inputs and "
            "identify.disturbances."
        )
    return replace(record, values=values)


def _pieces(variables: Variables, record: Record, number: int, read_before: bool, notes: list[str]) -> list[Piece]:
    causes, outputs = (
        record.values[list(group.names)].to_numpy(float) for group in (variables.causes, variables.outputs)
    )
    if (largest := np.nanmax(np.abs(np.hstack([causes, outputs])))) > 1e30:
        raise UserError(f"{record.name} holds the value {largest:g}. If it marks a missing sample, set data.missing.")
    pieces = cut(number, record.time, causes, outputs, read_before)
    if not pieces:
        raise UserError(f"{record.name} has too few rows in which the inputs are known. Give a longer record.")
    if len(pieces) > 1:
        rows = listed(str(record.values.index[piece.rows[0]]) for piece in pieces[1:])
        notes.append(f"{record.name} starts afresh, with a level of its own, after a gap in the inputs: at row {rows}.")
    return pieces


def _fitted(name: str, series: Series, moving: list[int], max_dead_time: float | None) -> Fit | None:
    """None for an output that never changes."""
    if len(series) < (fewest := _FEWEST_READINGS + 3 * (len(moving) + len(series.pieces) - 2)):
        raise UserError(
            f"{name} has {len(series)} readings, and needs {fewest}. Give a longer record, or leave it out."
        )
    if not any(np.ptp(series.readings[span]) for span in series.spans if span.stop > span.start):
        return None
    longest = series.duration / 2 if max_dead_time is None else min(max_dead_time, series.duration)
    return identify_output(series, moving, longest)


def _notes(fits: dict[str, Fit]) -> list[str]:
    counts = {
        name: len(Series.of(fit.problem.series.pieces, fit.problem.series.output)) - len(fit.residuals)
        for name, fit in fits.items()
    }
    texts = {
        "Readings left out, as outliers or as answers to moves before the record: {}.": [
            f"{n} of {name}" for name, n in counts.items() if n
        ],
        "Not at rest in the first row, so the initial state was fitted: {}.": [
            name for name, fit in fits.items() if fit.structure.moving
        ],
        "A steady drift was fitted, and is no part of the plant: {}.": [
            name for name, fit in fits.items() if fit.structure.drifts
        ],
    }
    return [text.format(listed(names)) for text, names in texts.items() if names]
