"""The settings and the block diagram that `task=inspect` gives for a PID scheme."""

import json
from itertools import combinations

import pytest
from matplotlib.patches import Rectangle
from pid_support import built, path, rows, step
from pytest import approx

from loopwright.controllers.pid.rules import Gains
from loopwright.controllers.pid.scheme import LeadLag, Loop, Scheme
from loopwright.render.style import figure_bytes
from loopwright.tasks.inspect.diagram import MOST_BRANCHES, MOST_ROWS, scheme_figure
from loopwright.tasks.inspect.settings import settings_of
from support import cli, plant_of

EVERY_BLOCK = (
    *("plant=jacket", "controller.cascade.T=Tj", "controller.smith.T=true", "controller.filter=1"),
    *("controller.feedforward=true", "controller.selectors.Tj={min: -3, max: 3}", "controller.setpoint_ramp.T=0.1"),
    "controller.schedule.Tj={by: feed, at: [3, 4], kc: [2, 3], ti: [4, 4]}",
)


def drawn(*words):
    controller = built(*words)
    return scheme_figure(controller.plant, controller.scheme, "pid")


def texts(figure):
    return [text.get_text() for text in figure.axes[0].texts]


@pytest.mark.parametrize(("process", "action"), [("2/(10*s+1)", "reverse"), ("-2/(10*s+1)", "direct")])
def test_a_controller_that_is_built_from_the_band_and_the_action_makes_the_runs_first_move(process, action):
    ranges = ("plant.inputs.u.min=0", "plant.inputs.u.max=200", "controller.span.y=50")
    words = (*path(process), *ranges, "plant.inputs.u.unit=kg/h", "plant.outputs.y.unit=K")
    (loop,) = settings_of(built(*words))["loops"]
    assert (loop["action"], loop["gain_unit"]) == (action, "kg/h per K")
    assert loop["gain"] == approx(10 / (2 * (10 / 16 + 0.5)), rel=1e-3)
    rise = 1 / 50 * 100 / loop["proportional_band"] * 200  # the reading falls 1 K below the setpoint
    assert rows(2, *words, step("y")).u[0] - 50 == approx(rise if action == "reverse" else -rise)


def test_without_a_span_there_is_no_band_and_what_is_off_is_empty():
    (loop,) = settings_of(built("plant=path", "controller.ti=0"))["loops"]
    assert [loop[key] for key in ("proportional_band", "integral_time", "derivative_time", "filter")] == [None] * 4


def test_an_outer_loop_and_a_ratio_loop_have_the_units_of_what_they_move():
    units = ("plant.outputs.T.unit=K", "plant.measurements.Tj.unit=°F", "plant.inputs.valve.unit=mA")
    settings = settings_of(built(*EVERY_BLOCK, *units, "plant.disturbances.feed.unit=t/h"))
    assert [(loop["moves"], loop["gain_unit"]) for loop in settings["loops"]] == [
        ("Tj setpoint", "°F per K"),
        ("valve", "mA per °F"),
    ]
    (block,), (model,) = settings["lead_lags"], settings["smith_predictors"]
    assert (block["gain"], block["gain_unit"], block["source_nominal"]) == (approx(2 / 0.8), "°F per t/h", 3)
    assert (model["gain"], model["gain_unit"]) == (approx(0.8), "K per °F")
    assert [(row["at"], row["gain"]) for row in settings["schedules"]] == [(3, 2), (4, 3)]
    ratio = built("plant=qtank", "controller.pairing.h1=v1", "controller.total.h1=h2", "controller.ratio.h1=true")
    loop = settings_of(ratio)["loops"][0]
    assert (loop["moves"], loop["gain_unit"], loop["proportional_band"]) == ("v1 / (h2 - v1)", "1 per cm", None)


@pytest.mark.parametrize(("process", "kinds"), [("2/(10*s+1)", ["high", "low"]), ("-2/(10*s+1)", ["low", "high"])])
def test_a_limit_takes_the_selector_that_turns_the_input_away_from_it(process, kinds):
    words = (*path(process), "plant.outputs.y.min=790", "controller.selectors.y.max=805")
    limits = [(row["side"], row["limit"], row["selector"]) for row in settings_of(built(*words))["selectors"]]
    assert limits == list(zip(("min", "max"), (790, 805), kinds, strict=True))


def test_the_diagram_has_every_block_and_nothing_overlaps():
    figure = drawn(*EVERY_BLOCK)
    blocks = {"ramp", "PI of T", "filter", "Smith predictor", "feedforward, gain 2.5", "scheduled by feed", "jacket"}
    assert blocks | {"PI to its max, 3", "low select", "high select", "valve"} <= set(texts(figure))
    figure.canvas.draw()
    axes = figure.axes[0]
    for artists in (axes.texts, [patch for patch in axes.patches if isinstance(patch, Rectangle)]):
        extents = [artist.get_window_extent() for artist in artists]
        assert not any(first.overlaps(second) for first, second in combinations(extents, 2))
        assert all(figure.bbox.contains(*corner) for extent in extents for corner in extent.corners())


def test_a_large_scheme_is_drawn_in_part_and_says_so():
    blocks = {f"d{k}": LeadLag(1.0) for k in range(9)}
    loops = {f"y{k}": Loop(f"y{k}", f"u{k}", gains=Gains(1, 1, 0), feedforward=blocks) for k in range(10)}
    shown = texts(scheme_figure(plant_of("plant=large"), Scheme(loops), "pid"))
    assert sum(text.startswith("PI of") for text in shown) == shown.count(f"{10 - MOST_BRANCHES} more") == MOST_ROWS
    assert any(f"The first {MOST_ROWS} of 10 inputs" in text for text in shown)


def test_a_users_text_is_not_read_as_mathematics():
    figure = drawn("plant=path", "plant.time_unit='$x^$'")
    assert b"$x^$" in figure_bytes(figure, "svg").replace(b"\\", b"")


def test_the_command_gives_the_advanced_scheme_beside_the_plain_one(tmp_path):
    words = ("task=inspect", "plant=wood_berry", "controller=pid_advanced", f"hydra.run.dir={tmp_path / 'out'}")
    done = cli(*words)
    assert done.returncode == 0, done.stderr
    assert all(text in done.stdout for text in ("Settings of controller=pid_advanced", "lb/min per wt %", "decoupling"))
    record = json.loads((tmp_path / "out/inspect.json").read_text(encoding="utf-8"))
    assert list(record["settings"]) == list(record["margins"]) == ["pid_advanced", "pid"]
    gains = [block["gain"] for block in record["settings"]["pid_advanced"]["lead_lags"]]
    assert gains == approx([18.9 / 12.8, 6.6 / 19.4], rel=1e-4)
    assert (tmp_path / "out/scheme.png").stat().st_size
