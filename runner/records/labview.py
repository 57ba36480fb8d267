"""LabVIEW's measurement files (.lvm), in which blocks of settings stand above each segment of the table."""

from collections.abc import Iterable, Iterator

from .cells import is_value

SIGNATURE = "LabVIEW Measurement"
_TIME = "X_Value"


def labview_table(rows: Iterable[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
    """The headings, with the units that the settings state, and the rows of values."""
    units: list[str] = []
    has_headings = False
    for number, cells in rows:
        first = cells[0] if cells else ""
        if first == "Y_Unit_Label":
            units = cells
        elif first == _TIME:
            has_headings = True
            stated = ["s" if name == _TIME else "".join(units[at : at + 1]) for at, name in enumerate(cells)]
            yield number, [f"{name} ({unit})" if unit else name for name, unit in zip(cells, stated, strict=True)]
        elif has_headings and any(cells) and (not first or is_value(first)):
            yield number, cells
