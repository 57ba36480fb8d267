"""Reading users' records: text, xlsx, MATLAB and Parquet files, as people and historians save them."""

from .columns import Signal
from .public import fetch_record, how_to_get, locate_record
from .record import Record, read_record, read_signal, stated_units

__all__ = [
    "Record",
    "Signal",
    "fetch_record",
    "how_to_get",
    "locate_record",
    "read_record",
    "read_signal",
    "stated_units",
]
