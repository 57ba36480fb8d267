"""The `data` block, which a scenario's `replay` shares: where a record is, and what its file leaves open."""

import codecs
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, PlainValidator, field_validator
from pydantic_core import PydanticCustomError

from .base import Count, Number, OneOrMore, Positive, Section


def _column(value: Any) -> str | int:
    if (isinstance(value, str) and value.strip()) or (type(value) is int and value >= 1):
        return value
    raise PydanticCustomError("column", "Input should be a column's name, or its position counted from 1")


Column = Annotated[Any, PlainValidator(_column)]


class DataConfig(Section):
    file: OneOrMore[str] = []
    """The record's path, or a list of paths. In a YAML file, a path is relative to that file. The other keys apply to
    each file."""
    download: bool = False
    """Whether to fit the plant's public record, which is downloaded on its first use."""
    columns: dict[str, OneOrMore[Column]] = {}
    """The column of each variable, by its heading or its position from 1, where the names do not match. Null means that
    it was not recorded. Only `time` may have two columns, a date and a clock. An input that was not recorded stays
    nominal, and such an output is not scored."""
    interval: Positive | None = None
    """The time from one row to the next, in the plant's time unit, for evenly spaced rows whose time column is absent
    or too coarse. With null the time column is read. A row of empty cells or a skipped row counts as an interval; an
    empty line or a comment does not."""
    flags: dict[str, Column | None] = {}
    """The column of each variable's validity flag, where its heading does not show it. Null means that it has none. A
    heading shows it by the variable's name with `fstatus`, `valid`, `status`, `quality`, `flag`, `ok` or `good`. An
    empty flag flags nothing."""
    units: dict[str, str] = {}
    """The unit of each variable's column, from which it is converted to the plant's. It knows common units of time,
    length, volume, mass, amount, pressure, temperature, voltage, current, power and angle, `%`, and their quotients.
    For times like `10:30`, `units.time` is `h` or `min`."""
    scale: dict[str, Number] = {}
    """A factor on each variable's cells, in place of `units`: value = scale * cell + offset."""
    offset: dict[str, Number] = {}
    """What is added to each variable's scaled cells, in the plant's unit."""
    missing: OneOrMore[str] = []
    """Further words or numbers that stand for a missing sample, such as -9999."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in numeric dates. With null it is inferred, and a file in which the order
    matters but does not show is refused."""
    timezone: str | None = None
    """The zone of local time stamps, such as Europe/Oslo, for a record across a change of summer time. With null, the
    clock is taken never to change."""
    duplicates: Literal["refuse", "first", "last", "mean"] = "refuse"
    """What to do with different rows that have the same time: refuse the file, or keep the first, the last or their
    mean. Where evenly spaced rows run on smoothly through a coarse clock, `mean` times them by their interval
    instead."""
    sort: bool = False
    """Whether to accept rows that are out of order, and sort them by time."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark. With null it is inferred."""
    delimiter: Literal["tab", "semicolon", "bar", "comma", "space"] | None = None
    """What separates the cells of a row. With null it is inferred."""
    encoding: str | None = None
    """The text encoding, such as cp1250. With null it is inferred."""
    sheet: str | None = None
    """The name of a workbook's sheet. Null takes the sheet that holds numbers."""
    header_row: Count | None = None
    """The row of column names, counted from 1. With null it is inferred."""
    skip_rows: OneOrMore[Count] = []
    """The rows to leave out, counted from 1, such as a row of totals. The names of a MATLAB or Parquet file count as
    row 1."""

    @field_validator("decimal", "delimiter", mode="before")
    @classmethod
    def _by_name(cls, mark: Any) -> Any:
        names = {".": "point", ",": "comma", ";": "semicolon", "|": "bar", "\t": "tab", " ": "space"}
        return names.get(mark, mark) if isinstance(mark, str) else mark

    @field_validator("columns")
    @classmethod
    def _one_column_each(cls, columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
        for name, given in columns.items():
            if len(given) > (2 if name == "time" else 1):
                raise ValueError(f"{name} has {len(given)} columns. Give one (time may have two: date and clock).")
        return columns

    @field_validator("scale")
    @classmethod
    def _keeps_the_signal(cls, scale: dict[str, float]) -> dict[str, float]:
        for name, factor in scale.items():
            if factor == 0 or (name == "time" and factor < 0):
                raise ValueError(f"{name} is {factor:g}. Give the factor from the file's unit to the plant's.")
        return scale

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(codecs.lookup(name or "utf-8").name)
        except (LookupError, ValueError):
            raise ValueError(f"{name} is not a text encoding. Write one like utf-8, utf-16 or cp1252.") from None
        return name

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        try:
            return name if name is None else ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{name} is not a time zone. Write one like Europe/Oslo or UTC.") from None


class PublicRecord(Section):
    """A published record of a plant, which users may download."""

    url: Annotated[str, Field(pattern=r"^https?://.+/[\w-][\w.-]*$")]
    """The address of the file, which ends in its name."""
    sha256: Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
    """The file's SHA-256 checksum, in lower-case hexadecimal. A file that differs is refused."""
    credit: str
    """Who published the record, and on what terms."""
