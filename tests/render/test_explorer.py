"""What a page holds of a line: only values that the run had, with its peaks and its gaps."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up_runs import points_of

from loopwright.render.explorer import Band, Line, Panel, Seed, View, view_data

LOOK = {"color": "black"}


def held_of(values, most=200, bands=()):
    view = View("", "s", 1.0, len(values), [Panel("y", "outputs", 1)], [Seed("0", [Line(0, "", LOOK, values)])], bands)
    data = view_data(view, most)
    return data["seeds"][0]["lines"][0], data


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(1, 20_000), st.integers(0, 99), st.sampled_from([0, 0.001, 0.3, 0.99, 1]))
def test_a_line_keeps_its_peaks_invents_no_value_and_bridges_no_gap(length, seed, missing):
    random = np.random.default_rng(seed)
    values = random.integers(-9999, 9999, length).astype(float)
    values[random.random(length) < missing] = np.nan
    line, data = held_of(values)
    points = points_of(line)
    assert points == {row: None if np.isnan(values[row]) else values[row] for row in points}
    assert {0, length - 1} <= points.keys() and len(points) <= 5 * 202
    if not np.isnan(values).all():
        assert {np.nanmin(values), np.nanmax(values)} <= set(points.values())
    for first, second in pairwise(points):
        assert None in (points[first], points[second]) or not np.isnan(values[first:second]).any()
    assert line["thinned"] == any("thinned" in note for note in data["notes"])


def test_a_long_signal_with_few_steps_is_not_thinned_and_steps_at_the_right_samples():
    line, data = held_of(np.repeat([1.0, 2.0, 0.5], [123_457, 1, 300_000]))
    assert points_of(line) == {0: 1, 123_456: 1, 123_457: 2, 123_458: 0.5, 423_457: 0.5}
    assert not line["thinned"] and not data["notes"]


@pytest.mark.parametrize("values", [[101_325.001, 101_325.002, 101_325.004], [1.23456e-9, 12.3456, -1e300, 1.7e308]])
def test_rounding_hides_neither_a_small_change_of_a_large_value_nor_a_small_value_beside_a_peak(values):
    assert held_of(np.array(values))[0]["values"] == values


def test_a_value_that_is_not_finite_is_a_gap():
    assert held_of(np.array([1, np.inf, 2, -np.inf]))[0]["values"] == [1, None, 2, None]


def test_a_thinned_band_still_holds_every_sample():
    low = np.random.default_rng(0).integers(0, 9999, 5001).astype(float)
    _, data = held_of(np.zeros(5001), bands=[Band(0, "", LOOK, low, low + 1)])
    (band,) = data["bands"]
    edges = [np.repeat(band[edge], band["stride"])[:5001] for edge in ("low", "high")]
    assert band["stride"] > 1 and all(edges[0] <= low) and all(edges[1] >= low + 1)
    assert f"widest over every {band['stride']} samples" in data["notes"][-1]
