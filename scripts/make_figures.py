"""Draw the figures of the gallery and the tutorial: python scripts/make_figures.py [PLANT ...].

Each plant's figure shows the run whose command stands below it in docs/reference/gallery.md.

The manual's other figures are files that the command on their page leaves: verdict, trade-off, scoreboard, pid-scheme
(scheme.png) and robust-plan (plan_1.png). `make bench` draws its own, and scripts/report_screenshot.py takes report.png
from the page of the sweep in docs/guides/report.md.
"""

import io
import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import loopwright
from loopwright.render.style import figure_bytes, new_figure
from loopwright.results.panels import draw_panel, time_label
from loopwright.results.record import Variable
from loopwright.results.result import Result
from loopwright.tasks.inspect.sketch import Box, Sketch, text_width

ROOT = Path(__file__).resolve().parent.parent
ENTRY = re.compile(r"\]\(\.\./figures/gallery/(\w+)\.png\)\s+```sh\nrun (.*)")
DPI = 120
MOST_PANELS, MOST_ARROWS = 3, 4  # of each kind
SPACING, ARROW = 0.2, 0.35  # inches


def captions(variables: dict[str, Variable]) -> list[str]:
    lines = [
        f"{each['label']}, {name}" if each["label"] not in ("", name) else name for name, each in variables.items()
    ]
    hidden = len(lines) - MOST_ARROWS + 1
    return lines if hidden <= 1 else [*lines[: MOST_ARROWS - 1], f"and {hidden} more"]


def sketch(result: Result) -> Figure:
    """The plant as a block: inputs from the left, disturbances from above, and outputs to the right."""
    variables, drawing = result.record["variables"], Sketch()
    inputs, outputs, disturbances = (captions(variables[group]) for group in ("inputs", "outputs", "disturbances"))
    sizes = [f"{group}: {len(variables[group])}" for group in ("states", "algebraics") if variables[group]]
    sampling = f"sample time: {result.record['sample_time']:g} {result.record['time_unit']}"
    box = Box(result.config.plant.name, (", ".join(sizes), sampling))
    width, height = box.width + ARROW, max(box.height, SPACING * max(len(inputs), len(outputs)))
    drawing.box(box, (0, 0), width, height)
    for side, lines in ((-1, inputs), (1, outputs)):
        edge, tail = side * width / 2, side * (width / 2 + ARROW)
        for i, line in enumerate(lines):
            y = SPACING * ((len(lines) - 1) / 2 - i)
            drawing.arrow(*[(edge, y), (tail, y)][::side])
            drawing.label(line, (tail + side * 0.05, y), "left" if side > 0 else "right")
    for i, line in enumerate(disturbances):
        x, y = SPACING * (i - (len(disturbances) - 1) / 2), height / 2 + 0.14 * (len(disturbances) - i) + 0.05
        drawing.arrow((x + 0.08, y), (x, y), (x, height / 2))
        drawing.label(line, (x + 0.12, y))
    reach = width / 2 + ARROW + 0.05 + max(map(text_width, [*inputs, *outputs]))
    for x in (-reach, reach):  # so that the block is in the middle
        drawing.label("", (x, 0))
    return drawing.figure()


def response(result: Result) -> Figure:
    """The first outputs, above the first inputs."""
    groups = {group: list(result.record["variables"][group].items())[:MOST_PANELS] for group in ("outputs", "inputs")}
    figure, grid = new_figure(2, max(map(len, groups.values())), height=2.9)
    for row, (group, variables) in zip(grid, groups.items(), strict=True):
        for axes, (name, variable) in zip(row, variables, strict=False):
            draw_panel(axes, result.trajectory, group, name, variable | {"label": ""})
        for axes in row[len(variables) :]:
            axes.set_axis_off()
    for axes in grid[-1]:
        axes.set_xlabel(time_label(result.record))
    return figure


def save(path: Path, *figures: tuple[Figure, float]) -> None:
    """One above the other, each at its magnification. A palette makes the file a third of the size."""
    images = [Image.open(io.BytesIO(figure_bytes(figure, "png", round(DPI * zoom)))) for figure, zoom in figures]
    sheet, top = Image.new("RGB", (max(each.width for each in images), sum(each.height for each in images)), "white"), 0
    for image in images:
        sheet.paste(image, ((sheet.width - image.width) // 2, top))
        top += image.height
    path.parent.mkdir(exist_ok=True)
    sheet.quantize(64, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(path, optimize=True)


def draw_tutorial() -> None:
    page = (ROOT / "docs/tutorials/step-test.md").read_text(encoding="utf-8")
    keys = re.findall(r"identify\.\w+=[\w,\[\]]+", page)
    result = loopwright.identify(*keys, data={"file": str(ROOT / "examples/records/dryer.csv")})
    save(ROOT / "docs/figures/validation.png", (result.plot_validation(), 1))


def main(plants: Sequence[str]) -> None:
    if not plants:
        draw_tutorial()
    for name, command in ENTRY.findall((ROOT / "docs/reference/gallery.md").read_text(encoding="utf-8")):
        if name in plants or not plants:
            result = loopwright.run(*shlex.split(command))
            print(f"{name}: {result.outcome}, {result.metrics['failures']} failed solves", flush=True)
            save(ROOT / f"docs/figures/gallery/{name}.png", (sketch(result), 1.2), (response(result), 1))


if __name__ == "__main__":
    main(sys.argv[1:])
