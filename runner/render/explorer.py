"""Trajectories for a page's script to draw: what they are, and how they are packed into the page.

A page holds about `MOST_VALUES` numbers, however many runs it stands for. Lines that exceed their share are thinned,
and the page says so. The data travel as compressed JSON in base64, in which no text of a user's can end the script.
"""

import base64
import gzip
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from .thinning import MOST_POINTS, changing_rows, kept_rows, widest, with_gaps

MOST_VALUES = 200_000
FEWEST_POINTS = 200  # of a thinned line
_DIGITS, _DIGITS_OF_A_CONSTANT, _MOST_DIGITS = 6, 8, 12
_DASHES = {"--": [6, 3], "-.": [8, 3, 2, 3], ":": [2, 3]}  # in pixels
_PIXELS_PER_POINT = 1.4

Look = Mapping[str, Any]  # the keywords with which matplotlib draws the same line


@dataclass(frozen=True)
class Panel:
    """The panels of a `group` are shown or hidden together. A change far below `step` is drawn as none."""

    title: str
    group: str
    step: float

    @classmethod
    def of(cls, name: str, group: str, variable: Mapping[str, Any]) -> "Panel":
        title = f"{variable['label']}, {name}" if variable["label"] not in ("", name) else name
        return cls(f"{title} ({variable['unit']})" if variable["unit"] else title, group, abs(variable["step"] or 0.0))


@dataclass(frozen=True)
class Line:
    """`values` has one for each sample from the first. A limit far from the other lines does not widen its panel."""

    panel: int
    label: str
    look: Look
    values: np.ndarray
    is_limit: bool = False


@dataclass(frozen=True)
class Band:
    """It is switched on and off with the lines of the same label and colour."""

    panel: int
    label: str
    look: Look
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True)
class Seed:
    label: str
    lines: Sequence[Line]
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class View:
    """One scenario. `samples` were planned, so a run that was cut short ends before its panel does."""

    label: str
    time_unit: str
    sample_time: float
    samples: int
    panels: Sequence[Panel]
    seeds: Sequence[Seed]
    bands: Sequence[Band] = ()
    notes: Sequence[str] = ()
    off: Sequence[str] = field(default_factory=list)  # the labels of the lines that start switched off


def packed(views: Sequence[dict[str, Any]]) -> str:
    """What the page holds of these views, each from `view_data`."""
    text = json.dumps(views, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()


def view_data(view: View, most_values: int = MOST_VALUES) -> dict[str, Any]:
    """The view as plain data, with about `most_values` numbers at most."""
    lines = [line for seed in view.seeds for line in seed.lines]
    lengths = [len(_lossless_rows(line)) for line in lines] + 2 * [len(band.low) for band in view.bands]
    points = _points_per_line(lengths, most_values)
    seeds: list[dict[str, Any]] = [
        {"label": seed.label, "notes": seed.notes, "lines": [_line_data(line, points) for line in seed.lines]}
        for seed in view.seeds
    ]
    bands = [_band_data(band, points) for band in view.bands]
    notes = list(view.notes)
    if max(lengths, default=0) > points:
        notes.append(
            f"Long lines are thinned to the lowest and the highest value of every {-(-2 * view.samples // points)} "
            "samples or fewer, so peaks keep their height, but the shape between them is lost. The cursor reads the "
            "nearest sample that was kept, and gives its time. trajectory.csv has every sample."
        )
    if (stride := max((band["stride"] for band in bands), default=1)) > 1:
        notes.append(f"The band is drawn at its widest over every {stride} samples.")
    return {
        "label": view.label,
        "timeUnit": view.time_unit,
        "sampleTime": view.sample_time,
        "samples": view.samples,
        "panels": [asdict(panel) for panel in view.panels],
        "seeds": seeds,
        "bands": bands,
        "notes": notes,
        "off": view.off,
    }


def _points_per_line(lengths: Sequence[int], most_values: int) -> int:
    """The length to which the longest lines are cut. What the short ones do not need goes to the long ones."""
    for place, length in enumerate(sorted(lengths)):
        share = most_values // (len(lengths) - place)
        if length > share:
            return min(max(share, FEWEST_POINTS), MOST_POINTS)
        most_values -= length
    return MOST_POINTS


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, np.nan)


def _lossless_rows(line: Line) -> np.ndarray:
    return changing_rows(_finite(line.values), is_line="marker" not in line.look)


def _line_data(line: Line, points: int) -> dict[str, Any]:
    values, rows = _finite(line.values), _lossless_rows(line)
    is_thinned = len(rows) > points
    if is_thinned:
        rows = with_gaps(values, kept_rows(values, points))
    data = {"skips": np.diff(rows, prepend=0).tolist(), "values": _rounded(values[rows])}
    return _look_data(line) | data | {"thinned": is_thinned, "limit": line.is_limit}


def _band_data(band: Band, points: int) -> dict[str, Any]:
    stride = math.ceil(len(band.low) / points)
    low, high = widest(_finite(band.low), _finite(band.high), stride)
    return _look_data(band) | {"stride": stride, "samples": len(band.low), "low": _rounded(low), "high": _rounded(high)}


def _look_data(drawn: Line | Band) -> dict[str, Any]:
    look = drawn.look
    dashes = look.get("linestyle", "-")
    return {
        "panel": drawn.panel,
        "label": drawn.label,
        "colour": to_hex(look["color"]),
        "width": round(_PIXELS_PER_POINT * look.get("linewidth", 1.0), 2),
        "dash": _DASHES.get(dashes, []) if isinstance(dashes, str) else [2 * length for length in dashes[1]],
        "held": look.get("drawstyle") == "steps-post",
        "dot": look.get("markersize", 0) * _PIXELS_PER_POINT,
    }


def _rounded(values: np.ndarray) -> list[float | None]:
    """To six significant digits, and more where a signal moves little about a large value, as a pressure in Pa does."""
    numbers = values[~np.isnan(values)].tolist()
    low, high = min(numbers, default=0.0), max(numbers, default=0.0)
    digits = _DIGITS_OF_A_CONSTANT
    if high > low:
        offset = max(max(abs(low), abs(high)) / (high - low), 1.0)
        digits = min(max(_DIGITS, 4 + math.ceil(math.log10(offset))), _MOST_DIGITS)
    return [None if math.isnan(value) else float(f"{value:.{digits}g}") for value in values.tolist()]
