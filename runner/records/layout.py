"""Where the table lies among a file's rows: titles above it, the header, a row of units, the data, a footer."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import pandas as pd

from ..base import units
from ..base.errors import listed
from .cells import MISSING_WORDS, is_value
from .columns import ColumnFinder, Columns, Headings, Signal
from .grid import Grid
from .source import Source, check_size, shown

Rows = dict[int, list[str]]
_COMMENT = re.compile(r"#(?!N/?[AVDB]|VALUE|DIV|NUM|REF|NULL|NAME|#+$)|//|%", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    cells: pd.DataFrame  # text; indexed by the row's number in the file, with a column for each position in use
    columns: Columns
    units: dict[str, list[tuple[int, str]]]  # what the file says of each variable's unit, and in which row


def find_table(source: Source, grid: Grid, signals: Sequence[Signal]) -> Table:
    head = grid.head
    if grid.delimiter == "space":
        head = {number: _regrouped(cells) for number, cells in head.items()}
    header_row = _header_row(source, head, signals)
    below = {number: cells for number, cells in head.items() if number > (header_row or 0)}
    first = _first_data_row(below, signals, has_header=header_row is not None)
    if first is None:
        raise source.fault(
            f"no rows of numbers were found. Check the export, or set {source.key}.delimiter or "
            f"{source.key}.header_row.",
            header_row,
        )
    width = _usual_width(grid, first)
    above = {number: cells for number, cells in head.items() if number < first}
    if header_row is None:
        titles = [
            n
            for n, cells in above.items()
            if 2 * sum(bool(cell) and not is_value(cell) for cell in cells) > width and not _is_units(cells, signals)
        ]
        header_row = titles[-1] if titles else None
    names = head[header_row] if header_row else []
    if grid.delimiter == "space" and len(names) == width + 1:  # a date and a clock are read as one cell
        names = [name for name, after in pairwise([*names, ""]) if (name.lower(), after.lower()) != ("date", "time")]
    headings = Headings(names, signals)
    if grid.delimiter == "space" and len(headings.cells) not in (0, width):
        if any(isinstance(column, str) for given in source.options.columns.values() for column in given) or any(
            signal.required and signal.name not in source.options.columns for signal in signals
        ):
            raise source.fault(
                f"the header has {len(headings.cells)} words for {width} columns. Put names with spaces in quotes, "
                f"or give every position in {source.key}.columns.",
                header_row,
            )
        headings = Headings([], signals)
    columns = ColumnFinder(source, headings, header_row or first, max(width, len(headings.cells))).match(signals)
    if unused := [shown(cell) for index, cell in enumerate(headings.cells) if cell and index not in columns.used]:
        source.notes.append(f"Columns not used: {listed(unused)}.")

    unit_rows = _unit_rows(source, grid, above, header_row, width, signals)
    stated: dict[str, list[tuple[int, str]]] = {}
    for signal in signals:
        if (index := columns.values.get(signal.name)) is not None:
            found = [(header_row or first, headings.unit(index, signal))]
            found += [(number, cells[index]) for number, cells in unit_rows.items() if index < len(cells)]
            stated[signal.name] = [(number, unit) for number, unit in found if units.tidy(unit) not in ("", "-")]
    body = _body(source, grid, first, width, headings, columns)
    return Table(body, columns, stated)


def _regrouped(words: list[str]) -> list[str]:
    """In text split at spaces, `h1 (cm)` is one heading, and a leading comment sign is none."""
    cells: list[str] = []
    for word in words[1:] if words[0] in ("#", "%", "//") else words:
        if cells and word.startswith(("(", "[")) and not cells[0].startswith(("(", "[")):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    is_comment = _COMMENT.match(words[0]) and (not cells or any(map(is_value, cells)))
    return ["#"] if is_comment else cells


def _header_row(source: Source, head: Rows, signals: Sequence[Signal]) -> int | None:
    """The row that names most of the variables; of equals, the fullest, then the first."""
    if (given := source.options.header_row) is not None:
        if given not in head:
            raise source.fault(f"{source.key}.header_row is {given}, but that row is blank or beyond the table's head.")
        return given
    mapped = [column for given in source.options.columns.values() for column in given if isinstance(column, str)]
    scores, fewest = {}, min(2, max(map(len, head.values())))
    for number, cells in head.items():
        filled = [cell for cell in cells if cell]
        if len(filled) >= fewest and 2 * sum(map(is_value, filled)) < len(filled):
            headings = Headings(cells, signals)
            named = sum(bool(headings.find_signal(signal)) for signal in signals)
            if (named := named + sum(bool(headings.find(name)) for name in mapped)) and not _is_units(cells, signals):
                scores[number] = (named, len(filled))
    return max(scores, key=scores.__getitem__) if scores else None


def _is_units(cells: Sequence[str], signals: Sequence[Signal]) -> bool:
    names, expected = {signal.name for signal in signals}, {signal.unit for signal in signals}
    filled = [cell for cell in cells if cell not in ("", "-", "1")]
    if any(map(is_value, filled)):
        return False
    known = [
        cell for cell in filled if cell not in names and (units.parse(cell) or cell in expected or cell[0] in "([")
    ]
    return bool(known) and 2 * len(known) >= len(filled)


def _first_data_row(rows: Rows, signals: Sequence[Signal], has_header: bool) -> int | None:
    counts = {
        number: sum(map(is_value, cells))
        for number, cells in rows.items()
        if not _COMMENT.match(cells[0]) and not _is_units(cells, signals)
    }
    if has_header or not any(counts.values()):
        return next((number for number, count in counts.items() if count), None)
    # With no header to go by, a title may hold a number or a date too: data have text only where later rows do.
    last = [rows[number] for number, count in counts.items() if count][-20:]
    numeric = [
        at for at, _ in enumerate(last[0]) if 2 * sum(any(map(is_value, r[at : at + 1])) for r in last) > len(last)
    ]

    def is_data(cells: list[str]) -> bool:
        under = [cells[at] for at in numeric if at < len(cells)]
        texts = [cell for cell in under if not is_value(cell) and cell.lower() not in MISSING_WORDS]
        return not texts or sum(map(is_value, under)) > len(texts) + 1

    return next((number for number, count in counts.items() if count and is_data(rows[number])), None)


def _usual_width(grid: Grid, first: int) -> int:
    widths = Counter(len(cells) for number, cells in grid.rows.items() if number >= first and len(cells) > 1)
    return max(widths, default=1) if grid.delimiter is None else max(widths, key=widths.__getitem__, default=1)


def _unit_rows(
    source: Source, grid: Grid, above: Rows, header_row: int | None, width: int, signals: Sequence[Signal]
) -> Rows:
    under = {n: cells for n, cells in above.items() if n > (header_row or 0) and sum(map(bool, cells)) > 0}
    found = {n: cells for n, cells in above.items() if n != header_row and _is_units(cells, signals)}
    found = {n: cells for n, cells in found.items() if n in under or sum(map(bool, cells)) > 2}
    if header_row and not found:
        # Words that no table of units knows are still not passed over, unless they only rule off the header.
        worded = {n: cells for n, cells in under.items() if len(cells) > 1 and not _COMMENT.match(cells[0])}
        found = {n: cells for n, cells in worded.items() if not set("".join(cells)) <= set("-=_:+")}
    for number, cells in found.items():
        if grid.delimiter == "space" and len(cells) != width:
            raise source.fault(
                f"there are {len(cells)} units for {width} columns. Write - where a column has none, or check them "
                f"yourself and set {source.key}.skip_rows={number}.",
                number,
            )
    return found


def _body(source: Source, grid: Grid, first: int, width: int, headings: Headings, columns: Columns) -> pd.DataFrame:
    used = sorted(columns.used)
    widest = len(headings.cells) or width
    rows = {number: cells for number, cells in grid.rows.items() if number >= first}
    last = next(number for number in reversed(rows) if any(map(is_value, rows[number])))
    kept, passed = {}, []
    for number, cells in rows.items():
        if number > last or _COMMENT.match(cells[0]) or cells == headings.cells or _is_remark(cells):
            passed.append(str(number))
            continue
        if grid.delimiter and (len(cells) < min(width, widest) or any(cells[widest:])):
            raise source.fault(
                f"there are {len(cells)} cells where {widest} are expected, so their columns are uncertain. Mend the "
                f"row, set {source.key}.delimiter (now {grid.delimiter}), or leave it out with "
                f"{source.key}.skip_rows={number}.",
                number,
            )
        kept[number] = [cells[index] if index < len(cells) else "" for index in used]
    check_size(source, len(kept))
    if passed:
        source.notes.append(f"Rows of text passed over: {listed(passed)}.")
    return pd.DataFrame(list(kept.values()), index=list(kept), columns=used, dtype=object)


def _is_remark(cells: list[str]) -> bool:
    first = cells[0]
    return not any(cells[1:]) and first[0].isalpha() and not is_value(first) and first.lower() not in MISSING_WORDS
