"""The metrics on a trajectory that is small enough to score by hand."""

import math

import numpy as np
import pandas as pd
import pytest

from loopwright.results.metrics import Direction, compute_metrics, default_metrics, metric_of

ROWS = pd.DataFrame(
    {
        "time": [0, 2, 4, 6],
        "a": [1, 2, 4, 3],
        "a_sp": [1, 3, 2, 3],
        "a_max": [np.nan, 1.5, 3, 3],
        "b": [0, 10, -20, 0],
        "b_sp": [0, 0, 0, 0],
        "b_min": [5, -10, -10, -10],
        "u": [3, 3, 1, 2],
        "profit": [1, 2, 3, 6],
        "solve_time": [1, 1, 2, 8],
        "feedback_time": [1, 1, 1, 1],
        "status": ["ok", "infeasible", "ok", "ok"],
    }
)


def record(metric=None, outcome="complete"):
    return {
        "job": {"plant": "p", "controller": "c", "estimator": "e", "scenario": "s", "seed": 0},
        "outcome": outcome,
        "samples_planned": 4,
        "sample_time": 2,
        "initial_input": {"u": 2},
        "final": {"profit": 7},
        "variables": {
            "outputs": {"a": {"scale": 1, "step": 1}, "b": {"scale": 10, "step": 1}},
            "inputs": {"u": {"scale": 2}},
            "expressions": {"profit": {"metric": metric}},
        },
    }


def test_scores_are_means_of_scaled_errors_and_moves_and_the_shares_add_up():
    metrics = compute_metrics(ROWS, record())
    assert list(metrics)[:9] == [*record()["job"], "NISE", "NIAE", "NISdU", "failures"]
    expected = {"NISE_a": 5 / 4, "NISE_b": 5 / 4, "NISE": 10 / 4, "NIAE_a": 3 / 4, "NIAE": 6 / 4, "failures": 1}
    expected |= {"NISdU": (1 + 0 + 4 + 1) / 4 / 4, "solve_time_median": 1.5, "solve_time_mean": 3, "solve_time_max": 8}
    assert {key: metrics[key] for key in expected} == pytest.approx(expected)


def test_the_integrals_are_in_each_channels_unit_and_their_totals_are_scaled():
    metrics = compute_metrics(ROWS, record())
    expected = {"IAE_a": 6, "IAE_b": 60, "IAE": 12, "ISE_a": 10, "ISE_b": 1000, "ISE": 20}
    expected |= {"ITAE_a": 2 * (2 + 8), "ITAE_b": 2 * (20 + 80), "ITAE": 40, "TV_u": 1 + 0 + 2 + 1, "TV": 2}
    assert {key: metrics[key] for key in expected} == pytest.approx(expected)


def test_a_users_own_metric_keeps_a_name_that_the_table_has_too():
    assert compute_metrics(ROWS, record(), {"IAE": -1.0})["IAE"] == -1
    columns = ["NISE", "NISE_T_max", "IAE_T_max", "overshoot_T_max", "overshoot_max", "TV_101_mean"]
    assert default_metrics(columns) == ["NISE", "overshoot_max", "TV_101_mean"]
    assert metric_of("TV_101_mean").direction is Direction.UNKNOWN


def test_moves_are_those_of_the_command_when_the_actuator_lags():
    assert compute_metrics(ROWS.assign(u_cmd=[6, 6, 6, 6]), record())["NISdU"] == 1


def test_time_outside_limits_counts_a_sample_once_and_the_amount_is_an_integral():
    metrics = compute_metrics(ROWS, record())
    assert [metrics[f"time_outside{end}"] for end in ("_a", "_b", "")] == [4, 4, 6]
    assert [metrics[f"amount_outside{end}"] for end in ("_a", "_b", "")] == [3, 30, 6]


@pytest.mark.parametrize(("metric", "value"), [("mean", 3), ("total", 24), ("min", 1), ("max", 6), ("final", 7)])
def test_an_expression_is_scored_as_its_plant_asks(metric, value):
    assert compute_metrics(ROWS, record(metric))[f"profit_{metric}"] == value


@pytest.mark.parametrize("rows", [0, 2])
def test_an_incomplete_run_has_no_score_that_could_be_averaged_with_complete_ones(rows):
    metrics = compute_metrics(ROWS[:rows], record("mean", "plant_fault"), {"time_outside_bands": 0.0})
    scores = [
        key
        for key in metrics
        if key.startswith(("NI", "IAE", "ISE", "ITAE", "TV", "time_outside", "amount_outside", "profit"))
    ]
    assert len(scores) >= 10
    assert all(math.isnan(metrics[key]) for key in scores)
    assert (metrics["outcome"], metrics["samples"]) == ("plant_fault", rows)
    assert metrics["partial_NISE"] == pytest.approx(1 if rows else math.nan, nan_ok=True)


def test_a_nan_in_an_output_is_not_skipped():
    assert math.isnan(compute_metrics(ROWS.assign(a=[1, np.nan, 2, 3]), record())["NISE"])


@pytest.mark.parametrize(
    ("column", "title", "direction"),
    [
        ("NISdU_v1", "NISΔU_v1", Direction.LOWER),
        ("partial_NISdU", "partial_NISΔU", Direction.UNKNOWN),
        ("time_outside_bands", "time_outside_bands", Direction.LOWER),
        ("settling_time_h1", "settling_time_h1", Direction.LOWER),
        ("NISEL_mean", "NISEL_mean", Direction.UNKNOWN),
    ],
)
def test_a_column_takes_the_title_and_direction_of_the_metric_that_it_extends(column, title, direction):
    assert (metric_of(column).title, metric_of(column).direction) == (title, direction)


def test_the_default_metrics_are_the_scores_the_time_outside_limits_and_the_plants_own():
    columns = list(compute_metrics(ROWS, record("total")))
    assert default_metrics(columns) == ["NISE", "NIAE", "NISdU", "time_outside", "profit_total"]
