"""Boxes, junctions and arrows on a sheet that grows with them. Places are in inches, and y points up."""

import warnings
from dataclasses import dataclass
from itertools import pairwise

from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Circle, Polygon, Rectangle
from matplotlib.textpath import TextToPath

from ...render.style import blank_figure, plain

Point = tuple[float, float]

RADIUS = 0.07  # of a junction
_FONT_SIZE = 7  # points
_LINE_HEIGHT = 0.125
_PADDING = 0.06
_MARGIN = 0.12
_HEAD = 0.06  # an arrowhead's length
_INK = "0.2"


def text_width(text: str, bold: bool = False) -> float:
    font = FontProperties(size=_FONT_SIZE, weight="bold" if bold else "normal")
    with warnings.catch_warnings(action="ignore"):  # of characters that the font lacks
        return float(TextToPath().get_text_width_height_descent(text, font, ismath=False)[0]) / 72


@dataclass(frozen=True)
class Box:
    title: str
    lines: tuple[str, ...] = ()
    colour: str = _INK

    @property
    def width(self) -> float:
        return 1.04 * max([text_width(self.title, bold=True), *map(text_width, self.lines)]) + 2 * _PADDING

    @property
    def height(self) -> float:
        return (1 + len(self.lines)) * _LINE_HEIGHT + _PADDING


class Sketch:
    def __init__(self) -> None:
        self._figure = blank_figure()
        self._figure.set_layout_engine("none")
        self._axes = self._figure.add_axes((0, 0, 1, 1))
        self._axes.set_axis_off()
        self._covered: list[Point] = []

    def box(self, box: Box, centre: Point, width: float = 0.0, height: float = 0.0) -> None:
        """It is at least as large as its text."""
        (x, y), width, height = centre, max(width, box.width), max(height, box.height)
        corner, fill = (x - width / 2, y - height / 2), to_rgba(box.colour, 0.1)
        self._axes.add_patch(Rectangle(corner, width, height, facecolor=fill, edgecolor=box.colour, linewidth=0.9))
        self._covered += [corner, (x + width / 2, y + height / 2)]
        for i, line in enumerate((box.title, *box.lines)):
            self.label(line, (x, y + (len(box.lines) / 2 - i) * _LINE_HEIGHT), "center", bold=i == 0)

    def label(self, text: str, at: Point, align: str = "left", bold: bool = False) -> None:
        (x, y), width = at, text_width(text, bold)
        weight = "bold" if bold else "normal"
        self._axes.text(x, y, plain(text), ha=align, va="center_baseline", fontsize=_FONT_SIZE, weight=weight)
        left = x - width * {"left": 0, "center": 0.5, "right": 1}[align]
        self._covered += [(left, y - _LINE_HEIGHT / 2), (left + width, y + _LINE_HEIGHT / 2)]

    def junction(self, at: Point) -> None:
        """A sum."""
        x, y = at
        self._axes.add_patch(Circle(at, RADIUS, facecolor="white", edgecolor=_INK, linewidth=0.8, zorder=3))
        self.line((x - RADIUS / 2, y), (x + RADIUS / 2, y))
        self.line((x, y - RADIUS / 2), (x, y + RADIUS / 2))

    def line(self, *points: Point) -> None:
        self._axes.plot(*zip(*points, strict=True), color=_INK, linewidth=0.8, zorder=4, solid_capstyle="butt")
        self._covered += points

    def arrow(self, *points: Point) -> None:
        self.line(*points)
        *_, (start, tip) = pairwise(complex(*point) for point in points)
        back = (start - tip) / abs(start - tip) * _HEAD
        corners = (tip, tip + back * (1 + 0.4j), tip + back * (1 - 0.4j))
        self._axes.add_patch(Polygon([(z.real, z.imag) for z in corners], color=_INK, linewidth=0, zorder=4))

    def figure(self) -> Figure:
        (left, right), (bottom, top) = (
            (min(values) - _MARGIN, max(values) + _MARGIN) for values in zip(*self._covered, strict=True)
        )
        self._axes.set(xlim=(left, right), ylim=(bottom, top))
        self._figure.set_size_inches(right - left, top - bottom)
        return self._figure
