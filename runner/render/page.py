"""report.html: tables and figures in one file that loads nothing. Its script only adds to what it shows without."""

import base64
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from ..base.files import whole_file, write_text
from ..base.versions import versions
from .tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TEMPLATES = Path(__file__).with_name("templates")


@dataclass(frozen=True)
class Chart:
    name: str  # of its file
    title: str
    caption: str
    figure: "Figure"


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    source: str

    @classmethod
    def of(cls, chart: Chart, folder: Path = Path(), formats: Sequence[str] = ()) -> "Picture":
        """Draw the chart for the page, and save it in `folder` in each of `formats`."""
        from .style import figure_bytes, save_figure

        png = figure_bytes(chart.figure, "png")
        if "png" in formats:
            with whole_file(folder / f"{chart.name}.png") as scratch:
                scratch.write_bytes(png)
        save_figure(chart.figure, folder / chart.name, [each for each in formats if each != "png"])
        return cls(chart.title, chart.caption, f"data:image/png;base64,{base64.b64encode(png).decode()}")


@dataclass(frozen=True)
class Explorer:
    """Trajectories to zoom and read, one such part to a page. `data` comes from `explorer.packed`. The `stills` show
    them in print and without scripts."""

    data: str
    stills: Sequence[Picture | str]


Part = Table | Picture | Explorer | str


def write_page(
    path: Path,
    title: str,
    lead: str,
    parts: Sequence[Part],
    commands: Sequence[str],
    wide: bool = False,
    answer: Sequence[str] = (),
) -> None:
    """`wide` makes room for tables that hold sentences. A page with an `answer` opens with the lead and those
    paragraphs, and ends with the commands."""
    explorer = next((part for part in parts if isinstance(part, Explorer)), None)
    page = _template().render(
        explorer=explorer,
        assets=_explorer_assets() if explorer else None,
        title=title,
        lead=lead,
        parts=parts,
        commands=commands,
        wide=wide,
        answer=answer,
        versions=versions(),
        date=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    )
    write_text(path, page)


@cache
def _template() -> Template:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["table"] = lambda part: isinstance(part, Table)
    environment.tests["explorer"] = lambda part: isinstance(part, Explorer)
    return environment.get_template("report.html")


@cache
def _explorer_assets() -> dict[str, str]:
    """The style, the script with uPlot's licence, and the digest by which the page allows that script and no other."""

    def text(name: str) -> str:
        return (_TEMPLATES / name).read_text(encoding="utf-8")

    script = f"/* uPlot\n{text('uplot/LICENSE.txt')}*/\n{text('uplot/uPlot.iife.min.js')}\n{text('explorer.js')}"
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return {"style": f"{text('uplot/uPlot.min.css')}\n{text('explorer.css')}", "script": script, "digest": digest}
