"""Which runs a page offers, and what it says of the others."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from made_up_runs import page_of, points_of, stored, views_in
from matplotlib.colors import to_hex

import loopwright
from loopwright.cli import main
from loopwright.render.explorer import MOST_VALUES
from loopwright.schema.report import ReportConfig
from loopwright.summary.comparison import Comparison
from loopwright.summary.figures import overlays
from support import ROOT, plant_of


def lines_in(seed, panel=0):
    return {line["label"]: line for line in seed["lines"] if line["panel"] == panel}


def test_the_band_is_the_range_of_all_of_a_thousand_seeds_and_the_worst_can_be_chosen(tmp_path):
    wave = np.sin(np.arange(300))
    usual = stored(tmp_path, "a", 0, wave)
    runs = [replace(usual, names=usual.names | {"seed": seed}) for seed in range(1000)]
    runs[777] = stored(tmp_path, "a", 777, wave + 5, nise=9)
    runs[888] = stored(tmp_path, "a", 888, wave - 2, nise=0.5)
    (view,) = views_in(page_of(runs, tmp_path))
    assert [seed["label"] for seed in view["seeds"]] == [*map(str, range(19)), "777 (worst for a)"]
    assert view["bands"][0]["low"] == pytest.approx(wave - 2, abs=1e-5)
    assert view["bands"][0]["high"] == pytest.approx(wave + 5, abs=1e-5)
    notes = " ".join(view["notes"])
    assert "all 1000 seeds" in notes and "20 of the 1000 seeds can be chosen" in notes


def test_runs_cut_short_or_lost_are_named_and_end_where_they_ended(tmp_path):
    runs = [stored(tmp_path, name, seed, np.arange(10.0)) for name in "ab" for seed in range(2)]
    runs += [stored(tmp_path, "a", 2, [50.0, 60.0], planned=10), stored(tmp_path, "b", 2, np.zeros(10))]
    (runs[-1].outcome.folder / "trajectory.csv").write_text("time,h1,h2,v1,v2\n0,1,1,1,1\n")
    (view,) = views_in(page_of(runs, tmp_path))
    last = view["seeds"][-1]
    assert points_of(lines_in(last)["a"]) == {0: 50, 1: 60} and "b" not in lines_in(last)
    assert last["notes"] == ["a was cut short after 2 of 10 samples.", "b has no trajectory on this seed."]
    assert view["bands"][0]["high"] == [50, 60, *range(2, 10)]
    assert all(part in " ".join(view["notes"]) for part in ("3 for a and 2 for b", "(1 of a) count", "(1 of b) are"))


def test_a_page_shows_where_runs_went_even_if_none_is_complete(tmp_path):
    (view,) = views_in(page_of([stored(tmp_path, "a", 4, [1.0, 9.0], planned=10)], tmp_path))
    assert points_of(lines_in(view["seeds"][0])["a"]) == {0: 1, 1: 9} and view["samples"] == 10


@pytest.mark.parametrize("count", [3, 20])
def test_each_controller_has_the_colour_that_it_has_in_the_figure(tmp_path, count):
    runs = [stored(tmp_path, f"c{place}", 0, np.arange(3.0)) for place in range(count)]
    (view,) = views_in(page_of(runs, tmp_path))
    (chart,) = overlays(Comparison(runs, ReportConfig()))
    lines = lines_in(view["seeds"][0])
    on = {label: line["colour"] for label, line in lines.items() if label not in view["off"]}
    assert on == {line.get_label(): to_hex(line.get_color()) for line in chart.figure.axes[0].lines}
    assert len({(line["colour"], tuple(line["dash"])) for line in lines.values()}) == len(lines) == min(count, 16) + 1
    assert ("16 of the 20 rows of the table are offered." in view["notes"]) == (count == 20)


@pytest.mark.slow
def test_many_long_noisy_runs_make_a_page_under_two_megabytes(tmp_path):
    noise = np.random.default_rng(0).normal(size=(4, 30_000))
    first = stored(tmp_path, "a", 0, noise[0], h2=noise[1], v1=noise[2], v2=noise[3])
    names = [{"controller": name, "seed": seed} for name in "abc" for seed in range(12)]
    page = page_of([replace(first, names=first.names | own) for own in names], tmp_path)
    (view,) = views_in(page)
    held = sum(len(line["values"]) for seed in view["seeds"] for line in seed["lines"])
    assert held + sum(2 * len(band["low"]) for band in view["bands"]) <= 1.01 * MOST_VALUES
    assert page.stat().st_size < 2e6


@pytest.mark.slow
def test_a_run_of_a_large_plant_shows_the_output_that_moves_and_says_that_others_are_left_out(tmp_path):
    size = ("plant=large", "plant.arguments.m=14", "plant.arguments.p=14", "controller=open_loop", "scenario=steady")
    last = plant_of(*size).outputs.names[-1]
    loopwright.run(*size, "scenario.duration=3 samples", f"scenario.setpoints.{last}=[{{to:1}}]", folder=tmp_path)
    (view,) = views_in(tmp_path / "report.html")
    titles = [panel["title"] for panel in view["panels"] if panel["group"] == "outputs"]
    assert len(titles) == 12 and last in titles[-1]
    assert "Of the 14 outputs, these are the 12 that deviate most." in view["notes"]
    assert main(["task=report", f"report.folders={tmp_path}", f"hydra.run.dir={tmp_path / 'all'}"]) == 0
    (view,) = views_in(tmp_path / "all" / "report.html")
    assert last in view["panels"][11]["title"] and "Of the 14 outputs, these are the 12 that add" in view["notes"][0]


def test_a_run_without_figures_has_no_page(tmp_path):
    loopwright.run("controller=pid", "scenario=steady", "figures=false", folder=tmp_path)
    assert (tmp_path / "run.json").exists() and not (tmp_path / "report.html").exists()


def test_a_sweep_that_the_first_release_stored_can_be_explored(tmp_path):
    old = shutil.copytree(ROOT / "tests/releases/3043d07/sweep", tmp_path / "old")
    assert main(["task=report", f"report.folders={old}", f"hydra.run.dir={tmp_path / 'new'}"]) == 0
    (view,) = views_in(tmp_path / "new" / "report.html")
    rows = loopwright.load(next(old.glob("jobs/*-pid-*-seed1-*"))).trajectory
    points = points_of(lines_in(view["seeds"][1])["pid"])
    assert list(points.values()) == pytest.approx(rows["h1"][list(points)].tolist(), rel=1e-5)
    assert len(points) > len(rows) / 2
    licence = (ROOT / "runner/render/templates/uplot/LICENSE.txt").read_text()
    assert licence in (tmp_path / "new" / "report.html").read_text(encoding="utf-8")
