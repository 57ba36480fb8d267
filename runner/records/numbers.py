"""Columns of text as numbers: the decimal mark, groups of thousands, missing samples and validity flags."""

import numpy as np
import pandas as pd

from .cells import MISSING_WORDS, Exact
from .source import Source, shown

_MARKS = {"point": ".", "comma": ","}
_VALID = {"1", "true", "good", "ok", "valid", "yes", "y", "192", "wahr"}  # 192 is OPC's "good"
_INVALID = {"0", "false", "no", "n", "uncertain", "questionable", "falsch"}


def is_missing(source: Source, cells: pd.Series) -> pd.Series:
    return cells.str.lower().isin(MISSING_WORDS | {word.lower() for word in source.options.missing})


def _typed(cells: pd.Series) -> pd.Series:
    """The cells that are text in the file, not a workbook's own numbers."""
    return cells[[not isinstance(cell, Exact) for cell in cells]]


def _could_be_thousands(cells: pd.Series, mark: str) -> pd.Series:
    return cells.str.fullmatch(rf"[-+−]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+ ?%?")


def decimal_mark(source: Source, columns: list[pd.Series], delimiter: str | None) -> str:
    """The mark that most cells prove. `1,234` proves nothing, while `0,234`, `1,23` and `1.234,5` do."""
    if source.options.decimal:
        return _MARKS[source.options.decimal]
    cells = _typed(pd.concat(columns).drop_duplicates())
    commas = cells[cells.str.contains(",", regex=False)]
    if commas.empty and delimiter != "semicolon":
        return "."
    proofs, doubts = {}, {}
    for mark in ".,":
        marked = cells[cells.str.fullmatch(rf"[^a-df-zA-DF-Z]*\{mark}\d*(?:[eE][-+]?\d+)? ?%?").astype(bool)]
        doubtful = _could_be_thousands(marked, mark).astype(bool)
        proofs[mark], doubts[mark] = int((~doubtful).sum()), marked[doubtful]
    if not any(proofs.values()):
        for doubtful in doubts.values():
            if not doubtful.empty:
                raise _doubt(source, doubtful)
    return max(proofs, key=proofs.__getitem__)


def _doubt(source: Source, cells: pd.Series) -> Exception:
    return source.fault(
        f"the mark in {shown(cells.iloc[0])} could be a decimal mark or one of thousands. "
        f"Say which is the decimal mark: {source.key}.decimal=comma or {source.key}.decimal=point.",
        cells.index[0],
    )


def parse_numbers(source: Source, cells: pd.Series, name: str, mark: str) -> pd.Series:
    """NaN where a sample is missing. Any other text is refused."""
    present = cells[~is_missing(source, cells)]
    text = present.copy()
    typed = _typed(present)
    if mark == "," or typed.str.contains(r"[^-+.\deE]").any():
        text.loc[typed.index] = _with_point(source, typed, mark)
    text = text.str.rstrip("% ")
    readable = text.str.fullmatch(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?").astype(bool)
    values = text.where(readable, "nan").astype(float)
    if not (finite := np.isfinite(values)).all():
        row, key = finite.idxmin(), source.key
        other = "," if mark == "." else "."
        hint = f" The decimal mark here is {mark!r} ({key}.decimal)." if other in cells[row] else ""
        raise source.fault(
            f"{name} is {shown(cells[row])}, which is not a finite number.{hint} If it stands for a missing sample, "
            f"list it in {key}.missing; or leave the row out with {key}.skip_rows={row}.",
            row,
        )
    codes = pd.to_numeric(pd.Series(source.options.missing, dtype=object), errors="coerce")
    return values.mask(values.isin(codes)).reindex(cells.index)


def _with_point(source: Source, cells: pd.Series, mark: str) -> pd.Series:
    other = "," if mark == "." else "."
    is_settled = source.options.decimal or cells.str.contains(rf"\{other}\d{{3}}[.,]").any()
    if not is_settled and (doubtful := _could_be_thousands(cells, other).astype(bool)).any():
        raise _doubt(source, cells[doubtful])
    separator = f"[{other} '’\xa0\u202f]"
    grouped = cells.str.fullmatch(rf"[-+−]?[1-9]\d{{0,2}}(?:{separator}\d{{3}})+(?:\{mark}\d*)? ?%?").astype(bool)
    cells = cells.mask(grouped, cells.str.replace(separator, "", regex=True))
    cells = cells.mask(cells.str.contains(other, regex=False).astype(bool), "?")
    return cells.str.replace(mark, ".").str.replace("−", "-").str.replace(r"(?<=\d)[dD](?=[-+]?\d)", "e", regex=True)


def parse_flags(source: Source, cells: pd.Series, name: str) -> pd.Series:
    """True where the sample is valid. An empty cell flags nothing."""
    words = cells.str.lower()
    numbers = pd.to_numeric(words.str.replace(",", "."), errors="coerce")
    valid = words.isin(_VALID | {""}) | (numbers == 1)
    known = valid | words.isin(_INVALID) | (numbers == 0) | is_missing(source, cells)
    if not known.all():
        row = known.idxmin()
        raise source.fault(
            f"the validity flag of {name} is {shown(cells[row])}, but it should be 1 (valid) or 0. Name another "
            f"column in {source.key}.flags.{name}, or set that key to null.",
            row,
        )
    return valid
