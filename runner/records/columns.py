"""Which column holds which variable: names as people write them, units in a heading, and validity flags."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from ..base import units
from ..base.errors import listed
from .source import Source, shown

TIME = "time"
_TIME_NAMES = ("timestamp", "datetime", "elapsedtime", "elapsed", "t", "zeit", "seconds", "minutes", "hours", "date")
_PROGRAMS_TIME_NAMES = ("X_Value", "tout")  # LabVIEW's and Simulink's
_FLAG_WORDS = ("fstatus", "valid", "validity", "validityflag", "quality", "status", "flag", "ok", "good")
_ROW_FLAG_WORDS = _FLAG_WORDS[:5]  # alone, `status` and `flag` may be about anything
_BRACKETED = re.compile(r"(.*?\S)\s*(?:\((.*)\)|\[([^][]*)\]|\{(.*)\})")
_SEPARATOR = re.compile(r"\s+in\s+|\s*[_/,]\s*|\s+")


@dataclass(frozen=True)
class Signal:
    """A variable to look for. Of `headings` (by default its name), the first that the file has is taken."""

    name: str
    unit: str = ""
    required: bool = True
    headings: tuple[str, ...] = ()


def time_signal(unit: str, required: bool = True) -> Signal:
    return Signal(TIME, unit, required, (TIME, *_TIME_NAMES, *_PROGRAMS_TIME_NAMES))


def plain(name: str) -> str:
    """`H [1]`, `h_1` and `h1` are all `h1`. Two numbers stay apart, so `x_1_2` is not `x12`."""
    text = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\W_]+", lambda gap: "_" if _between_digits(text, *gap.span()) else "", text)


def _between_digits(text: str, start: int, end: int) -> bool:
    return text[start - 1 : start].isdigit() and text[end : end + 1].isdigit()


def readings(heading: str, known_units: Iterable[str] = ()) -> list[tuple[str, str]]:
    """The ways to read a heading as a name and a unit, the whole heading first."""
    found = [(heading, "")]
    if match := _BRACKETED.fullmatch(heading):
        unit = next(group for group in match.groups()[1:] if group is not None)
        if not unit.strip().isdigit():
            return [(match[1], unit.strip())] if not plain(unit) else [*found, (match[1], unit.strip())]
    for separator in _SEPARATOR.finditer(heading[:80]):
        name, unit = heading[: separator.start()], heading[separator.end() :]
        if name and unit and (units.parse(unit) or unit in known_units):
            found.insert(len(found) if plain(unit) else 0, (name, unit))
    return found


class Headings:
    """A row, read as the names of the columns."""

    def __init__(self, cells: Sequence[str], signals: Sequence[Signal]) -> None:
        self.cells = list(cells)
        self._readings = [readings(cell, [signal.unit for signal in signals]) for cell in cells]
        self._names = {signal.name for signal in signals}
        self._by_plain_name: dict[str, dict[int, str]] = {}
        for index, options in enumerate(self._readings):
            for name, _ in options:
                self._by_plain_name.setdefault(plain(name), {})[index] = name

    def find(self, name: str) -> list[int]:
        """The columns with this name. One that spells it exactly wins over those that differ in case or signs."""
        if name in self.cells:
            return [index for index, cell in enumerate(self.cells) if cell == name]
        alike = self._by_plain_name.get(plain(name), {}) if plain(name) else {}
        exact = [index for index, spelling in alike.items() if spelling == name]
        return exact or [index for index, spelling in alike.items() if spelling not in self._names]

    def find_signal(self, signal: Signal) -> list[int]:
        return next((found for name in signal.headings or (signal.name,) if (found := self.find(name))), [])

    def unit(self, index: int, signal: Signal) -> str:
        if index >= len(self.cells):
            return ""
        if signal.name == TIME and units.seconds_per(self.cells[index]):
            return self.cells[index]  # a column headed `seconds` or `minutes`
        names = {plain(name) for name in (signal.name, *signal.headings)}
        options = self._readings[index]
        own = [unit for name, unit in options if plain(name) in names]
        return own[0] if own else next((unit for _, unit in options if unit), "")


@dataclass(frozen=True)
class Columns:
    """Positions from 0. `date` is set where the time is split over two columns."""

    values: dict[str, int]
    flags: dict[str, int]
    date: int | None

    @property
    def used(self) -> set[int]:
        return {*self.values.values(), *self.flags.values(), *([] if self.date is None else [self.date])}


class ColumnFinder:
    def __init__(self, source: Source, headings: Headings, row: int, width: int) -> None:
        self.source, self.headings, self.row, self.width = source, headings, row, width

    def match(self, signals: Sequence[Signal]) -> Columns:
        mapping = self.source.options.columns
        given = {
            signal.name: [self._given(column, f"columns.{signal.name}") for column in mapping[signal.name]]
            for signal in signals
            if signal.name in mapping
        }
        values = {name: found[-1] for name, found in given.items() if found}
        taken = set(values.values())
        for signal in signals:
            if signal.name not in given or (signal.name == TIME and signal.required and not given[TIME]):
                found = [index for index in self.headings.find_signal(signal) if index not in taken]
                if signal.name == TIME and not signal.required:  # a doubtful column is no use as a check
                    claimed = {at for other in signals if other != signal for at in self.headings.find_signal(other)}
                    found = found if len(found) == 1 and found[0] not in claimed else []
                if found or signal.required:
                    values[signal.name] = self._only(found, signal.name, f"columns.{signal.name}")
        self._refuse_shared(values, given)
        if len(given.get(TIME, [])) == 2:
            date: int | None = given[TIME][0]
        else:
            dates = [index for index in self.headings.find("date") if index not in values.values()]
            date = dates[0] if TIME in values and len(dates) == 1 else None
        flags = {name: self._flag(name, index, set(values.values())) for name, index in values.items() if name != TIME}
        return Columns(values, {name: index for name, index in flags.items() if index is not None}, date)

    def _refuse_shared(self, values: dict[str, int], given: dict[str, list[int]]) -> None:
        owners: dict[int, str] = {}
        for name, index in values.items():
            other = owners.setdefault(index, name)
            if other != name and (name not in given or TIME in (name, other)):
                raise self.source.fault(
                    f"column {index + 1} could be {other} or {name}. Give each its own with "
                    f"{self.source.key}.columns.{other} and {self.source.key}.columns.{name}.",
                    self.row,
                )

    def _given(self, column: str | int, key: str) -> int:
        if isinstance(column, str):
            return self._only(self.headings.find(column), column, key)
        if column > self.width:
            raise self.source.fault(
                f"{self.source.key}.{key} is {column}, but there are {self.width} columns, counted from 1.", self.row
            )
        return column - 1

    def _only(self, found: list[int], name: str, key: str) -> int:
        if len(found) == 1:
            return found[0]
        root, cells = self.source.key, [cell for cell in self.headings.cells if cell]
        is_time = key == f"columns.{TIME}"
        evenly = f" If the rows are evenly spaced, set {root}.interval to the time between them." if is_time else ""
        if found:
            both = " and ".join(f"{index + 1} ({shown(self.headings.cells[index])})" for index in found)
            problem = f"columns {both} could each be {name}. Choose one by position: {root}.{key}={found[0] + 1}."
        elif not cells:
            problem = (
                f"there is no header, so the column of {name} is unknown. Give each variable's position, "
                f"counted from 1, like {root}.{key}=1 ({self.width} columns were found).{evenly}"
            )
        else:
            near = "".join(f" Is it {shown(cell)}?" for cell in get_close_matches(name, cells, n=1, cutoff=0.7))
            absent = "" if is_time else f", or {root}.{key}=null if it was not recorded"
            problem = (
                f"no column is named {name}.{near} Set {root}.{key} to a column's name or position{absent}.{evenly} "
                f"The columns are {listed(map(shown, cells))}."
            )
        raise self.source.fault(problem, self.row)

    def _flag(self, name: str, index: int, taken: set[int]) -> int | None:
        if name in self.source.options.flags:
            column = self.source.options.flags[name]
            return None if column is None else self._given(column, f"flags.{name}")
        stems = [name, *(stem for cell in self.headings.cells[index : index + 1] for stem, _ in readings(cell))]
        own = [form for stem in stems for word in _FLAG_WORDS for form in (f"{stem} {word}", f"{word} {stem}")]
        for candidates in (own, _ROW_FLAG_WORDS):
            if found := sorted({at for heading in candidates for at in self.headings.find(heading)} - taken):
                return self._only(found, f"the validity flag of {name}", f"flags.{name}")
        return None
