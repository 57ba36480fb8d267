"""Figures, drawn from a stored result of format 1, which every later version must still open."""

import copy
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import loopwright as lw
from loopwright.render.style import figure_bytes
from loopwright.render.thinning import MOST_POINTS, kept_rows
from loopwright.results import live
from loopwright.results.figures import draw
from loopwright.results.metrics import compute_metrics

STORED = Path(__file__).parent / "format_1"


@pytest.fixture(scope="module")
def stored():
    return lw.load(STORED)


def lines_of(axes):
    return {line.get_label(): np.asarray(line.get_ydata()) for line in axes.lines}


def test_a_stored_result_opens_and_its_rows_give_its_metrics(stored):
    assert stored.complete and stored.config.controller.horizon == 40
    metrics = compute_metrics(stored.trajectory, stored.record)
    assert {name: metrics[name] for name in stored.metrics} == pytest.approx(stored.metrics)


def test_a_stored_config_still_repeats_its_job(stored):
    again = lw.run(start_from=STORED)
    assert (again.record["job"], len(again.trajectory)) == (stored.record["job"], len(stored.trajectory))


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("run.json", lambda text: json.dumps(json.loads(text) | {"format_version": 2}), "format 2"),
        ("run.json", lambda text: text[:50], "not the record"),
        ("trajectory.csv", lambda text: "\n".join(text.splitlines()[:-1]), "was changed"),
    ],
)
def test_a_newer_or_damaged_result_is_refused(tmp_path, name, change, words):
    path = shutil.copytree(STORED, tmp_path / "copy") / name
    path.write_text(change(path.read_text(encoding="utf-8")), encoding="utf-8")
    with pytest.raises(lw.UserError, match=words):
        lw.load(path.parent)


def test_panels_show_the_columns_with_names_units_setpoints_and_limits(stored):
    first, second = stored.plot("outputs").axes
    assert (first.get_ylabel(), second.get_xlabel()) == ("Level 1 (cm)", "Time (s)")
    for label, column in {"output": "h1", "setpoint": "h1_sp", "measured": "h1_meas", "limit": "h1_max"}.items():
        np.testing.assert_array_equal(lines_of(first)[label], stored.trajectory[column])
    assert lines_of(stored.plot("inputs").axes[0])["bound"][0] == 6
    assert "estimate" in lines_of(stored.plot("disturbances").axes[0])


@pytest.mark.parametrize(("file_format", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_a_label_is_text_and_not_mathematics_or_markup(stored, file_format, start):
    record = copy.deepcopy(stored.record)
    record["variables"]["outputs"]["h1"] |= {"label": r"$\nope{$ <b>", "unit": "$/液"}
    content = figure_bytes(draw("outputs", stored.trajectory[:1], record), file_format, dpi=40)
    assert content.startswith(start) and (file_format != "svg" or b"<b>" not in content)


def test_of_300_outputs_all_are_mapped_and_the_worst_get_panels(stored):
    names = [f"y_{i}" for i in range(300)]
    columns = {name: [0.0, {"y_7": 5, "y_250": -9}.get(name, 0.1)] for name in names}
    rows = pd.DataFrame({"time": [0, 1]} | columns | {f"{name}_sp": [0, 0] for name in names})
    outputs = dict.fromkeys(names, stored.record["variables"]["outputs"]["h1"])
    whole, *panels = draw(
        "outputs", rows, stored.record | {"variables": stored.record["variables"] | {"outputs": outputs}}
    ).axes
    assert whole.collections[0].get_array().shape == (300, 2)
    assert [axes.get_ylabel() for axes in panels[:2]] == ["y_250 (cm)", "y_7 (cm)"]


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(MOST_POINTS, 50 * MOST_POINTS), st.floats(0, 1), st.sampled_from([-9, 9]))
def test_thinning_a_long_line_keeps_its_spike(length, place, spike):
    values, at = np.sin(np.arange(length)), int(place * (length - 1))
    values[::7] = np.nan
    values[at] = spike
    rows = kept_rows(values)
    assert at in rows and len(rows) <= MOST_POINTS + 2 and rows[-1] == length - 1


def test_a_profile_is_drawn_along_its_numbers():
    result = lw.run({"plant.profiles.level.lines.tanks": "h*", "scenario.duration": 10}, controller="open_loop")
    line = result.plot("profile_level").axes[0].lines[0]
    assert line.get_xdata().tolist() == [1, 2, 3, 4]
    assert line.get_ydata() == pytest.approx([12.52085, 12.65214, 2.37877, 2.34967], abs=1e-4)
    with pytest.raises(lw.UserError, match=r"plant\.profiles\.level\.lines\.tanks is T_\*"):
        lw.run({"plant.profiles.level.lines.tanks": "T_*"}, controller="open_loop")


def test_live_says_so_without_a_screen_and_draws_the_rows_with_one(monkeypatch, capsys):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    job = {"controller": "pid", "scenario": "sim4", "scenario.duration": 30, "live": True}
    assert lw.run(job).complete and "no screen" in capsys.readouterr().err

    figures, close = [], pyplot.close
    monkeypatch.setattr(live, "has_screen", lambda: True)
    monkeypatch.setattr(pyplot, "show", lambda block: None)
    monkeypatch.setattr(pyplot, "close", lambda figure: (figures.append(figure), close(figure)))
    rows = lw.run(job).trajectory
    np.testing.assert_array_equal(lines_of(figures[0].axes[0])["output"], rows["h1"])
    assert pyplot.get_fignums() == []
