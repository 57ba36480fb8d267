"""From a file's bytes to rows of text cells: size limits, encodings, delimiters and workbooks."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import islice
from typing import Any

from ..base.errors import UserError, listed, suggest
from . import labview
from .arrays import matlab_rows, parquet_rows
from .cells import CLOCK, DATE, MISSING_WORDS, Exact, clock_text, is_number, is_value
from .source import MAX_CELLS, Source, check_size, too_large

MAX_BYTES = 50_000_000
HEAD_ROWS = 200  # a table starts within this many rows

_DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}  # in order of preference
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [*(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1257, 932, 949, 950, 850)), "gb18030"]
_TEXT, _WORKBOOK, _MATLAB, _PARQUET = "text", "a workbook", "a MATLAB file", "a Parquet file"
_FORMATS = {b"PK\x03\x04": _WORKBOOK, b"MATLAB 5.0 MAT": _MATLAB, b"MATLAB 7.3 MAT": _MATLAB, b"PAR1\x15": _PARQUET}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected workbook",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF document",
}
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?")
_SAVE_AS = "Save the table as CSV or xlsx."
_STAMP_WORDS = rf"{DATE} {CLOCK}(?: [ap]m)?(?: UTC| Z| [-+]\d\d:\d\d)?"


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank, by their number in the file."""

    rows: dict[int, list[str]]
    delimiter: str | None  # None unless the file is text
    vacant: list[int]  # rows of empty cells, and skipped ones; an empty line is neither

    @property
    def head(self) -> dict[int, list[str]]:
        return dict(islice(self.rows.items(), HEAD_ROWS))


def read_grid(source: Source, expected: Iterable[str]) -> Grid:
    """`expected` are names and units that the file may hold; they tell one code page from another."""
    raw = _read_bytes(source)
    kind = next((kind for mark, kind in _FORMATS.items() if raw.startswith(mark)), _TEXT)
    for option, applies_to in (("delimiter", _TEXT), ("encoding", _TEXT), ("sheet", _WORKBOOK)):
        if kind != applies_to and getattr(source.options, option) is not None and len(source.options.file) <= 1:
            raise source.fault(f"the file is {kind}, so {source.key}.{option} does not apply. Remove that key.")
    delimiter = None
    if kind == _WORKBOOK:
        numbered = _workbook_rows(source, raw)
    elif kind == _MATLAB:
        numbered = matlab_rows(source, raw, expected)
    elif kind == _PARQUET:
        numbered = parquet_rows(source, raw)
    else:
        lines = _lines(source, raw, expected)
        delimiter = _find_delimiter(source, lines)
        numbered = _split(source, lines, delimiter)
        if lines[0].startswith(labview.SIGNATURE):
            numbered = labview.labview_table(numbered)
    skipped, rows, vacant = set(source.options.skip_rows), {}, []
    for number, cells in numbered:
        if any(cells) and number not in skipped:
            rows[number] = cells
        elif cells or delimiter is None:
            vacant.append(number)
    if not rows:
        raise source.fault("the file is empty. Export the record again.")
    return Grid(rows, delimiter, vacant)


def _lines(source: Source, raw: bytes, expected: Iterable[str]) -> list[str]:
    text = _decode(source, raw, expected).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    check_size(source, (text.count("\n") - HEAD_ROWS) // 2)  # some programs end each line twice
    lines = text.replace("\ufeff", "").split("\n")
    check_size(source, sum(map(bool, lines)) - HEAD_ROWS)
    return [line if line.strip(" \xa0") else "" for line in lines]


def _read_bytes(source: Source) -> bytes:
    path = source.path
    try:
        if path.is_dir():
            raise source.fault(f"this is a folder. Name a file in {source.key}.file.")
        if path.stat().st_size > MAX_BYTES:
            raise too_large(source, f"{MAX_BYTES // 10**6} MB")
        with path.open("rb") as file:
            raw = file.read(-1 if path.is_file() else MAX_BYTES + 1)  # a pipe has no size
    except FileNotFoundError:
        raise source.fault(f"there is no such file. Check {source.key}.file.") from None
    except OSError as error:
        raise source.fault(f"cannot read the file: {error.strerror}. Check {source.key}.file.") from None
    if len(raw) > MAX_BYTES:
        raise too_large(source, f"{MAX_BYTES // 10**6} MB")
    for mark, kind in _OTHER_FORMATS.items():
        if raw.startswith(mark):
            raise source.fault(f"the file is {kind}. {_SAVE_AS}")
    return raw


def _decode(source: Source, raw: bytes, expected: Iterable[str]) -> str:
    unmarked = "utf-16-le" if raw[1:4:2] == b"\0\0" else "utf-16-be" if raw[0:3:2] == b"\0\0" else None
    declared = source.options.encoding or next((name for bom, name in _BOMS.items() if raw.startswith(bom)), unmarked)
    try:
        text = raw.decode(declared or "utf-8")
    except UnicodeError as error:
        if declared:
            row = raw[: getattr(error, "start", 0)].count(b"\n") + 1
            raise source.fault(f"the text is not {declared}. Set {source.key}.encoding.", row) from None
        page = _code_page(raw, expected)
        source.notes.append(f"The text is not Unicode and was read as {page} ({source.key}.encoding).")
        text = raw.decode(page, errors="replace")
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise source.fault(f"this is not text. {_SAVE_AS} If it is text, set {source.key}.encoding.", row)
    return text


def _code_page(raw: bytes, expected: Iterable[str]) -> str:
    """Digits are the same in every page, so a wrong guess can only make a name or a unit go unrecognised."""
    from charset_normalizer import from_bytes

    sample = b"\n".join(line for line in raw.splitlines() if not line.isascii())[:20_000]
    telling = [word.casefold() for word in expected if not word.isascii()]
    hits = {page: sum(word in sample.decode(page, "replace").casefold() for word in telling) for page in _CODE_PAGES}
    if any(hits.values()):
        return max(hits, key=hits.__getitem__)
    if not re.search(rb"[\x80-\xff]{3}", sample):  # single signs and accents are too little to guess from
        return "cp1252"
    guess = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return guess.encoding if guess else "cp1252"


def _find_delimiter(source: Source, lines: list[str]) -> str:
    if source.options.delimiter:
        return source.options.delimiter
    filled = [line for line in lines[: 5 * HEAD_ROWS] if re.search(r"\d", line)]
    sample = filled[len(filled) // 2 :][:40]

    def rows_of_values(name: str) -> int:
        count = 0
        for line in sample:
            cells = [cell.strip(' "') for cell in line.split(_DELIMITERS[name]) if cell.strip() or name != "space"]
            with_comma = [word for word in line.split() if "," in word]
            cuts_numbers = name == "comma" and " " in line.strip() and all(map(_DECIMAL_COMMA.fullmatch, with_comma))
            count += len(cells) > 1 and any(map(is_value, cells)) and not cuts_numbers
        return count

    counts = {name: rows_of_values(name) for name in _DELIMITERS}
    if not any(counts.values()):
        return max(_DELIMITERS, key=lambda name: lines[0].count(_DELIMITERS[name]) * (name != "space"))
    return next(name for name, count in counts.items() if 2 * count > max(counts.values()))


def _split(source: Source, lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == "space":
        phrases = [word for word in (*MISSING_WORDS, *source.options.missing) if " " in word]
        joined = "|".join([_STAMP_WORDS, *map(re.escape, phrases)])
        token = re.compile(rf'"([^"]*)"|((?:{joined})(?!\S)|\S+)', re.IGNORECASE)
        for number, line in enumerate(lines, 1):
            yield number, [quoted.strip() or bare for quoted, bare in token.findall(line)]
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=_DELIMITERS[delimiter], skipinitialspace=True)
    number = 1
    unclosed = "a quotation mark is never closed. Mend the row, or remove it and its quotation mark."
    try:
        for cells in reader:
            # A quoted note may span lines, but an open quote must not swallow rows of data.
            inside = lines[number : reader.line_num]
            if any(sum(is_number(cell.strip()) for cell in line.split(_DELIMITERS[delimiter])) > 1 for line in inside):
                raise source.fault(unclosed, number)
            yield number, [cell.strip() for cell in cells]
            number = reader.line_num + 1
    except csv.Error:
        raise source.fault(unclosed, number) from None


def _workbook_rows(source: Source, raw: bytes) -> Iterator[tuple[int, list[str]]]:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings(action="ignore"):
            if sum(entry.file_size for entry in archive.infolist()) > 2 * MAX_BYTES:
                raise too_large(source, f"{2 * MAX_BYTES // 10**6} MB unpacked")
            sheet = _pick_sheet(source, load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets)
            rows, cell_count = [], 0
            for number, row in enumerate(sheet.iter_rows(), 1):
                cell_count += len(row)
                if cell_count > MAX_CELLS:
                    raise too_large(source, f"{MAX_CELLS:,} cells")
                rows.append((number, cells := [_cell_text(cell) for cell in row]))
                if any(cells):
                    check_size(source, number - HEAD_ROWS)
    except UserError:
        raise
    except Exception:  # a damaged archive fails in the zip, XML or workbook layer, each in its own way
        raise source.fault(f"the file is not a readable xlsx workbook. {_SAVE_AS}") from None
    return iter(rows)


def _pick_sheet(source: Source, sheets: Sequence[Any]) -> Any:
    by_title = {sheet.title: sheet for sheet in sheets}
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs declare too few rows
    if (title := source.options.sheet) is not None:
        if title not in by_title:
            raise source.fault(f"{source.key}.sheet is {title}, which is not a sheet. {suggest(title, by_title)}")
        return by_title[title]

    def holds_a_table(sheet: Any) -> bool:
        rows = sheet.iter_rows(max_row=HEAD_ROWS)
        return sum(sum(is_value(_cell_text(cell)) for cell in row) > 1 for row in rows) > 1

    tables = [title for title, sheet in by_title.items() if holds_a_table(sheet)]
    if len(tables) > 1:
        raise source.fault(f"the sheets {listed(tables)} all hold numbers. Choose one with {source.key}.sheet.")
    return by_title[tables[0]] if tables else sheets[0]


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        is_percentage = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
        return Exact(f"{100 * value:.15g}%" if is_percentage else repr(value))
    if isinstance(value, timedelta):
        return clock_text(value)
    return "" if value is None else str(value).strip()
