"""The `data` block, which a scenario's `replay` shares: where a record is, and what its file leaves open."""

import codecs
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, PlainValidator, field_validator
from pydantic_core import PydanticCustomError

from .base import Count, Number, OneOrMore, Section


def _column(value: Any) -> str | int:
    if (isinstance(value, str) and value.strip()) or (type(value) is int and value >= 1):
        return value
    raise PydanticCustomError("column", "Input should be a column's name, or its position counted from 1")


Column = Annotated[Any, PlainValidator(_column)]


class DataConfig(Section):
    file: OneOrMore[str] = []
    download: bool = False
    columns: dict[str, OneOrMore[Column]] = {}  # null: not in the file. Only `time` takes two, a date and a clock
    flags: dict[str, Column | None] = {}
    units: dict[str, str] = {}
    scale: dict[str, Number] = {}
    offset: dict[str, Number] = {}
    missing: OneOrMore[str] = []
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    timezone: str | None = None
    duplicates: Literal["refuse", "first", "last", "mean"] = "refuse"
    sort: bool = False
    decimal: Literal["point", "comma"] | None = None
    delimiter: Literal["tab", "semicolon", "bar", "comma", "space"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    header_row: Count | None = None
    skip_rows: OneOrMore[Count] = []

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
    sha256: Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
    credit: str
