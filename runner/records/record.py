"""A file as a record: the wanted variables in the plant's units, on rising times, with NaN for a missing sample."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..base import units
from ..base.errors import UserError, listed
from ..base.names import whole_by_name
from ..base.warnings import warn
from ..schema.data import DataConfig
from .cells import is_number, is_stamp
from .columns import TIME, Signal, time_signal
from .grid import Grid, read_grid
from .layout import Table, find_table
from .numbers import decimal_mark, is_missing, parse_flags, parse_numbers
from .source import Source, shown
from .spacing import even_interval, moves_between_ticks
from .stamps import elapsed_seconds

_LONG_GAP = 20  # usual intervals
_MISSING_CODES = (-9999, -99999, -999999, -999, -999.25, -32768, 9999, 99999)


@dataclass(frozen=True)
class Record:
    name: str
    time: np.ndarray  # in the plant's unit, from 0; the rows counted from 0 where the record has no time
    values: pd.DataFrame  # a column for each variable found, indexed by the row's number in the file
    notes: tuple[str, ...] = ()

    @property
    def missing(self) -> dict[str, int]:
        return {str(name): int(count) for name, count in self.values.isna().sum().items()}

    def summary(self) -> list[str]:
        """The size, the missing samples and the notes, as lines for the user."""
        counts = listed(f"{name} {count}" for name, count in self.missing.items() if count)
        return [f"{self.name}: {len(self.time)} rows; missing samples: {counts or 'none'}.", *self.notes]


def read_record(
    path: Path | str,
    wanted: Sequence[Signal],
    time_unit: str,
    options: DataConfig | None = None,
    key: str = "data",
    timed: bool = True,
) -> Record:
    """Read `wanted` from the file, or raise a UserError that names the row and the key under `key` that settles it."""
    source, signals, grid, table = _opened(path, wanted, time_unit, options or DataConfig(), key, timed)
    interval = source.options.interval

    cells = {name: table.cells[index] for name, index in table.columns.values.items()}
    if not set(cells) - {TIME}:
        raise source.fault(f"no variable is left to read. Name a column in {key}.columns.")
    stamps = _stamps(source, table) if timed and interval is None else None
    numeric = [column for name, column in cells.items() if name != TIME or (stamps is None and interval is None)]
    mark = decimal_mark(source, numeric, grid.delimiter)
    found = [signal for signal in wanted if signal.name in cells]
    frame = pd.DataFrame({signal.name: _values(source, table, signal, mark) for signal in found})
    if not timed:
        return Record(source.path.name, np.arange(len(frame), dtype=float), frame, tuple(source.notes))

    if interval is None:
        time = _read_time(source, table, signals[0], stamps, mark)
        if untimed := [str(row) for row in frame.index.difference(time.index)]:
            source.notes.append(f"Rows with no time, left out: {listed(untimed)}.")
        time, frame = _in_order(source, time, frame.loc[time.index], cells[TIME])
        _note_gap(source, time, time_unit)
    else:
        time = _checked_by_clock(source, table, signals[0], mark, _counted(source, grid, table) * interval)
        frame = frame.loc[time.index]
    if not (finite := np.isfinite(time)).all():
        raise source.fault(f"the time is too large. Check {key}.interval or {key}.scale.time.", finite.idxmin())
    return Record(source.path.name, time.to_numpy() - time.iloc[0], frame, tuple(source.notes))


def stated_units(path: Path | str, wanted: Sequence[Signal], options: DataConfig) -> dict[str, str]:
    """The unit that the file gives for the time and for each of `wanted`, where it gives one."""
    *_, table = _opened(path, wanted, "", options, "data", timed=True)
    firsts = {name: stated[0][1].strip() for name, stated in table.units.items() if stated}
    return {name: unit[1:-1] if unit[0] + unit[-1] in ("()", "[]") else unit for name, unit in firsts.items()}


def _opened(
    path: Path | str, wanted: Sequence[Signal], time_unit: str, options: DataConfig, key: str, timed: bool
) -> tuple[Source, list[Signal], Grid, Table]:
    source = Source(Path(path).expanduser(), _by_variable(options, wanted, key), key)
    signals = [*([time_signal(time_unit, required=options.interval is None)] if timed else []), *wanted]
    mapped = [str(column) for given in source.options.columns.values() for column in given]
    grid = read_grid(source, [*mapped, *(word for signal in signals for word in (signal.name, signal.unit))])
    return source, signals, grid, find_table(source, grid, signals)


def read_signal(
    options: DataConfig,
    name: str,
    unit: str,
    time_unit: str,
    key: str,
    prefer: str = "",
    notes: list[str] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The times and values of one variable's valid samples. A column named `prefer` wins over one named `name`."""
    if len(options.file) != 1 or options.download:
        raise UserError(f"{key} takes one file on this computer. Set {key}.file to its path, with no {key}.download.")
    signal = Signal(name, unit, headings=(prefer, name) if prefer else ())
    record = read_record(options.file[0], [signal], time_unit, options, key)
    if notes is not None:
        notes += record.summary()
    values = record.values[name].to_numpy()
    return record.time[~np.isnan(values)], values[~np.isnan(values)]


def _by_variable(options: DataConfig, wanted: Sequence[Signal], key: str) -> DataConfig:
    """The options with each pattern spelt out. No pattern covers the time, so `scale._all` leaves the clock alone."""
    names = [signal.name for signal in wanted]
    blocks = {}
    for option in ("columns", "flags", "units", "scale", "offset"):
        given = dict(getattr(options, option))
        of_time = {TIME: given.pop(TIME)} if TIME in given and option not in ("flags", "offset") else {}
        blocks[option] = of_time | whole_by_name(given, names, f"{key}.{option}", "read from this record")
    return options.model_copy(update=blocks)


def _values(source: Source, table: Table, signal: Signal, mark: str) -> pd.Series:
    name, key = signal.name, source.key
    cells = table.cells[table.columns.values[name]]
    flag = table.columns.flags.get(name)
    valid = pd.Series(True, cells.index) if flag is None else parse_flags(source, table.cells[flag], name)
    values = parse_numbers(source, cells[valid], name, mark).reindex(cells.index)
    if values.isna().all() and signal.required:
        flagged = "" if valid.any() else f" Its validity flag is 0 throughout; {key}.flags.{name}=null ignores it."
        raise source.fault(
            f"{name} is missing from here to the end.{flagged} Name another column in {key}.columns.{name}, "
            "or set that key to null.",
            cells.index[0],
        )
    if 2 * valid.sum() < len(valid):
        source.notes.append(f"Most samples of {name} have a validity flag of 0, so are missing ({key}.flags.{name}).")
    for code in values[values.isin(_MISSING_CODES)].unique():
        others = values[values != code].abs()
        if abs(code) > 5 * others.max():
            source.notes.append(
                f"{name} is {code:g} in row {(values == code).idxmax()}, and was read as a number. "
                f"If that marks a missing sample, set {key}.missing={code:g}."
            )
    percent = cells[values.notna()].str.endswith("%").astype(bool)
    if percent.any() and not percent.all():
        row = (percent != percent.iloc[0]).idxmax()
        raise source.fault(f"only some samples of {name} have a % sign. Mend them, or use {key}.skip_rows.", row)
    stated = [*table.units[name], *([(percent.index[0], "%")] if percent.any() else [])]
    scale, offset = _conversion(source, signal, stated)
    values = values * scale + offset
    if (beyond := np.isinf(values)).any():
        raise source.fault(f"{name} is too large once converted. Check {key}.scale.{name}.", beyond.idxmax())
    return values


def _conversion(source: Source, signal: Signal, stated: list[tuple[int, str]]) -> tuple[float, float]:
    """To the plant's unit. Nothing is converted unless a key says so."""
    name, key, options = signal.name, source.key, source.options
    if name in options.scale or name in options.offset:
        if name in options.units:
            raise UserError(f"{key}.units.{name} and a scale or offset both convert {name}. Remove one.")
        return options.scale.get(name, 1.0), options.offset.get(name, 0.0)
    by_factor = f"{key}.scale.{name}" + ("" if name == TIME else f" (and {key}.offset.{name})")
    plant_unit = signal.unit if units.tidy(signal.unit) not in ("", "-") else "fraction"
    if name in options.units:
        if (found := units.conversion(options.units[name], plant_unit)) is None:
            raise UserError(
                f"{key}.units.{name} is {options.units[name]}, which cannot be converted to the plant's unit "
                f"({signal.unit or 'none'}). Give the factor in {by_factor} instead."
            )
        return found
    for row, unit in stated:
        found = units.conversion(unit, plant_unit)
        if found == (1.0, 0.0) or (found is None and not signal.unit):
            continue
        way_out = (
            f"To convert it, set {key}.units.{name}={units.tidy(unit)}."
            if found
            else f"Give the factor in {by_factor}, which is 1 if they are the same."
        )
        raise source.fault(f"{name} is in {shown(unit)}, but the plant's unit is {plant_unit}. {way_out}", row)
    return 1.0, 0.0


def _stamps(source: Source, table: Table) -> pd.Series | None:
    """The time stamps that are there, or None where the time is a number."""
    cells = table.cells[table.columns.values[TIME]]
    cells = cells[~is_missing(source, cells)]
    if cells.empty:
        raise source.fault(
            f"the time is missing throughout. Set {source.key}.columns.time, or, if the rows are evenly spaced, "
            f"{source.key}.interval to the time between them.",
            table.cells.index[0],
        )
    sample = cells.iloc[:25]
    if 2 * sum(
        is_stamp(cell) and not (is_number(cell) and re.search(r"^\d+(\.\d{3})+$", cell)) for cell in sample
    ) <= len(sample):
        return None
    if table.columns.date is not None and re.match(r"\d+:", cells.iloc[0]):
        dates = table.cells[table.columns.date][cells.index].str.removesuffix(" 00:00:00")
        return dates + " " + cells
    return cells


def _read_time(source: Source, table: Table, signal: Signal, stamps: pd.Series | None, mark: str) -> pd.Series:
    return _numeric_time(source, table, signal, mark) if stamps is None else _stamped_time(source, stamps, signal.unit)


def _counted(source: Source, grid: Grid, table: Table) -> pd.Series:
    """Each row's number of intervals from the first. A sample that is empty or skipped still took its time."""
    rows = table.cells.index
    vacant = [row for row in grid.vacant if rows[0] < row < rows[-1]]
    if vacant:
        source.notes.append(f"Empty or skipped rows, each counted as one interval: {listed(map(str, vacant))}.")
    return pd.Series(np.arange(len(rows), dtype=float) + np.searchsorted(vacant, rows), rows)


def _checked_by_clock(source: Source, table: Table, signal: Signal, mark: str, time: pd.Series) -> pd.Series:
    """The times that `interval` gives, rising. A time column that can be read still shows their order, and gaps."""
    if TIME not in table.columns.values:
        return time
    source.notes.append(f"The rows are timed by {source.key}.interval, not by the time column.")
    try:
        clock = _read_time(replace(source, notes=[]), table, signal, _stamps(source, table), mark)
    except UserError:
        return time
    steps = clock.diff().dropna()
    steps = steps[steps != 0]
    if steps.empty:
        return time
    if (steps < 0).all():
        source.notes.append("The newest row is first.")
        time = (time.iloc[-1] - time).iloc[::-1]
    elif (steps < 0).any():
        return time
    span, counted = np.ptp(clock), np.ptp(time[clock.index])
    counts_rows = (steps.abs() == 1).all() and len(steps) == len(clock) - 1
    if abs(span - counted) > 1.5 * steps.abs().median() + 0.01 * span and not counts_rows:
        warn(
            "record_interval",
            f"the time column of {source.path.name} spans {span:g} {signal.unit}, but its rows span {counted:g} by "
            f"{source.key}.interval. Check the interval, and that no rows are missing; if the column is wrong, set "
            f"{source.key}.columns.time=null.",
        )
    return time


def _stamped_time(source: Source, stamps: pd.Series, time_unit: str) -> pd.Series:
    seconds = elapsed_seconds(source, stamps)
    if TIME in source.options.scale:
        return seconds * source.options.scale[TIME]
    if (per_unit := units.conversion(time_unit, "s")) is None:
        raise source.fault(
            f"the time stamps cannot be converted to the plant's time unit, {time_unit}. "
            f"Give the factor from seconds in {source.key}.scale.time.",
            stamps.index[0],
        )
    return seconds / per_unit[0]


def _numeric_time(source: Source, table: Table, signal: Signal, mark: str) -> pd.Series:
    time = parse_numbers(source, table.cells[table.columns.values[TIME]], TIME, mark).dropna()
    stated = table.units[TIME]
    if not stated and TIME not in source.options.units | source.options.scale:
        start, step = time.min(), time.diff().abs().median()
        guess = "ms" if start > 5e11 else "s" if start > 5e8 else "d" if 3e4 < start < 7e4 and step <= 1 else None
        if guess and units.conversion(guess, signal.unit) != (1.0, 0.0):
            origin = "a spreadsheet's days since 1900" if guess == "d" else f"{guess} since 1970"
            raise source.fault(
                f"the time {start:.12g} looks like {origin}, but the plant counts in {signal.unit}. "
                f"Set {source.key}.units.time={guess} or {source.key}.units.time={signal.unit}.",
                time.idxmin(),
            )
    return (time - time.min()) * _conversion(source, signal, stated)[0]


def _in_order(source: Source, time: pd.Series, frame: pd.DataFrame, text: pd.Series) -> tuple[pd.Series, pd.DataFrame]:
    key, options = source.key, source.options
    steps = np.sign(time.diff().fillna(0))
    direction = -1 if steps.sum() < 0 else 1
    if (against := steps == -direction).any() and not options.sort:
        row = against.idxmax()
        raise source.fault(
            f"the time {shown(text[row])} is out of order. If rows are only shuffled, set {key}.sort=true; if the "
            f"clock went back for winter, set {key}.timezone; if a new test begins, give it a file of its own.",
            row,
        )
    if direction < 0 and not options.sort:
        source.notes.append("The newest row is first.")
    if (repeated := time.duplicated(keep=False)).any():
        groups = frame[repeated].groupby(time[repeated])
        differ = (groups.nunique() > 1).any(axis=1)
        interval = even_interval(direction * time) if differ.any() else None
        by_interval = f"{key}.interval" + (f"={interval:g}" if interval else " to the time between them")
        if options.duplicates == "refuse" and differ.any():
            first, second, *_ = frame[time == differ.idxmax()].drop_duplicates().index
            raise source.fault(
                f"the time {shown(text[second])} is also in row {first}, with other values. If the clock is too coarse "
                f"for evenly spaced rows, set {by_interval}. Only if they are readings of one instant, say which "
                f"counts: {key}.duplicates=first, last or mean.",
                second,
            )
        if interval and options.duplicates == "mean" and moves_between_ticks(direction * time, frame):
            source.notes.append(
                f"Rows that share a time follow each other under a coarse clock, and their mean would distort the "
                f"dynamics. So they are not merged, but timed as with {by_interval}."
            )
            frame = frame.iloc[::direction]
            return pd.Series(interval * np.arange(len(frame)), frame.index), frame
        if differ.sum() > max(2, 0.1 * time.nunique()):
            warn(
                "record_merged",
                f"{source.path.name} has different rows at {differ.sum()} of its times, and merging them distorts the "
                f"dynamics if they were read one after another. If the rows are evenly spaced, set {by_interval}.",
            )
        frame = frame.copy()
        frame[repeated] = groups.transform("first" if options.duplicates == "refuse" else options.duplicates)
        source.notes.append(f"Rows that repeat a time, merged: {time.duplicated().sum()}.")
    time = time.drop_duplicates().sort_values()
    return time, frame.loc[time.index]


def _note_gap(source: Source, time: pd.Series, unit: str) -> None:
    steps = time.diff().dropna()
    if len(steps) > 2 and steps.max() > _LONG_GAP * steps.median():
        source.notes.append(
            f"There is a gap of {steps.max():g} {unit} before row {steps.idxmax()}; values hold across it. "
            f"If the clock went forward for summer, set {source.key}.timezone."
        )
