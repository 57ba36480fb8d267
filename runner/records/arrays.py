"""Files that hold typed arrays, MATLAB's and Parquet, as rows of text cells under a row of names."""

import io
import warnings
from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from ..base.errors import UserError, listed
from ..base.extras import install_command
from .cells import Exact, clock_text, is_value
from .columns import plain
from .source import Source, check_size

Rows = Iterator[tuple[int, list[str]]]

_AS_VECTORS = "Save the signals as vectors of one length: save('record.mat', 'time', 'u', 'y', '-v7')."


def matlab_rows(source: Source, raw: bytes, expected: Iterable[str]) -> Rows:
    """Of arrays of several lengths, those that bear most of the `expected` names make the table."""
    from scipy.io import loadmat

    if raw.startswith(b"MATLAB 7.3"):
        raise source.fault(f"the file is in MATLAB's format 7.3, which is not read. {_AS_VECTORS}")
    try:
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(io.BytesIO(raw), simplify_cells=True)
    except Exception:  # a damaged file fails in many ways
        raise source.fault(f"the file is not a readable MATLAB file. {_AS_VECTORS}") from None
    tables: dict[int, dict[str, np.ndarray]] = {}
    for name, value in variables.items():
        for path, column in () if name.startswith("__") else _vectors(name, value):
            tables.setdefault(len(column), {})[path] = column
    if not tables:
        raise source.fault(
            f"the file holds no arrays of numbers; a table, timetable or timeseries cannot be read. {_AS_VECTORS}"
        )
    named = {length: _by_field(columns) for length, columns in tables.items()}
    wanted = set(map(plain, expected))
    length = max(named, key=lambda n: (len(wanted.intersection(map(plain, named[n]))), len(named[n]) * n))
    if others := [f"{path} ({n})" for n, columns in tables.items() if n != length for path in columns]:
        source.notes.append(f"Arrays of another length than {length}, not used: {listed(others)}.")
    check_size(source, length, len(named[length]))
    return _numbered(named[length].items())


def _vectors(path: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """The fields of a structure are PATH.FIELD, and the signals of a matrix PATH_1, PATH_2 and so on."""
    if isinstance(value, dict):
        if "values" in value and isinstance(label := value.get("label"), str):  # a signal that Simulink logged
            value = {label: value["values"]}
        for field, inner in value.items():
            yield from _vectors(f"{path}.{field}", inner)
    elif isinstance(value, list):
        for number, inner in enumerate(value, 1):
            yield from _vectors(f"{path}_{number}", inner)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size > 1:
        if value.ndim == 1:
            yield path, value
        elif value.ndim == 2:  # time runs along the longer side
            for number, column in enumerate(value.T if len(value) >= value.shape[1] else value, 1):
                yield f"{path}_{number}", column


def _by_field(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """`log.y` is named `y`, unless another array is too."""
    fields = pd.Index([path.rpartition(".")[2] for path in columns])
    names = fields.where(~fields.duplicated(keep=False), list(columns))
    return dict(zip(names, columns.values(), strict=True))


def parquet_rows(source: Source, raw: bytes) -> Rows:
    try:
        from pyarrow import BufferReader
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise source.fault(f"a Parquet file needs pyarrow. Install it: {install_command('parquet')}.") from None
    try:
        file = ParquetFile(BufferReader(raw))
        check_size(source, file.metadata.num_rows, file.metadata.num_columns)
        frame = file.read(use_threads=False).to_pandas(use_threads=False)
        if any(frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
        elif frame.index.dtype.kind in "mM":
            frame = frame.reset_index(names="time", allow_duplicates=True)
        return _numbered((str(name), column.array) for name, column in frame.items())
    except UserError:
        raise
    except Exception:  # a damaged file fails in many ways
        raise source.fault("the file is not a readable Parquet file. Export the record again.") from None


def _numbered(columns: Iterable[tuple[str, Iterable[Any]]]) -> Rows:
    texts = [[f"column {name}" if is_value(name) else name, *map(_text, values)] for name, values in columns]
    return enumerate(map(list, zip(*texts, strict=True)), 1)


def _text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return Exact(int(value))
    if isinstance(value, int | float | np.number):
        return Exact(value) if value == value else ""
    if isinstance(value, timedelta):
        return clock_text(value)
    return "" if value is None else str(value).strip()
