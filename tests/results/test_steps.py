"""Overshoot, rise time, settling time and peak error, against closed forms and rows that can be read by eye."""

import math

import numpy as np
import pandas as pd
import pytest
from lag_support import PLANTS, run_lag

import loopwright as lw
from loopwright.results.steps import step_rows, worst_of_steps

TAU = 5  # of the plant `lag`, and of its loop under `FIRST_ORDER`
POLE = math.exp(-1 / TAU)
FIRST_ORDER = ("controller=pid", "controller.kc=0.5", f"controller.ti={1 / (1 - POLE)}", "controller.td=0")


def scored(output, before, after, dt=1.0):
    """The row and the worst values of a response to a setpoint step at time 0."""
    step = {"kind": "setpoint", "variable": "y", "time": 0, "first": 0, "last": 0, "size": after - before}
    record = {"outcome": "complete", "sample_time": dt, "settling_band": 0.02, "steps": [step | {"announced": 0}]}
    record |= {"initial_output": {"y": output[0]}, "variables": {"outputs": {"y": {"step": 1, "scale": 4}}}}
    columns = {"time": dt * np.arange(len(output)), "y": np.array(output, float), "y_sp": np.full(len(output), after)}
    (row,) = rows = step_rows(columns, record)
    return row, worst_of_steps(rows, record)


@pytest.mark.parametrize(("before", "after"), [(0, 1), (50, 60), (3, 0), (-2, -7), (1e-6, -1e-6)])
def test_the_measures_do_not_depend_on_where_a_step_starts_or_which_way_it_goes(before, after):
    shape = np.array([0, 0.2, 0.6, 1.0, 1.3, 1.04, 1, 1, 1, 1])
    row, worst = scored(before + (after - before) * shape, before, after, dt=2)
    expected = {"overshoot": 30, "rise_time": 2 * (2.75 - 0.5), "settling_time": 11, "peak_error": abs(after - before)}
    assert {key: row[key] for key in expected} == pytest.approx(expected)
    assert (worst["peak_error"], worst["unsettled"]) == (pytest.approx(abs(after - before) / 4), 0)


def test_a_second_order_response_overshoots_by_the_textbook_formula():
    damping, t = 0.3, np.arange(0, 40, 0.01)
    frequency = math.sqrt(1 - damping**2)
    output = 1 - np.exp(-damping * t) * np.sin(frequency * t + math.acos(damping)) / frequency
    assert scored(output, 0, 1, 0.01)[0]["overshoot"] == pytest.approx(100 * math.exp(-math.pi * 0.3 / frequency), 1e-4)


def test_an_output_that_starts_beyond_its_new_setpoint_is_scored_on_its_way_down():
    row, _ = scored([3, 2, 0.8, 1, 1, 1, 1], 0, 1)
    assert row["overshoot"] == pytest.approx(10)


@pytest.mark.parametrize("amplitude", [0.021, 0.05, 1])
def test_a_lasting_oscillation_never_settles_wherever_the_run_ends(amplitude):
    output = np.r_[0, 1 - amplitude * np.cos(np.arange(400) / 8)]
    assert all(math.isnan(scored(output[:end], 0, 1)[0]["settling_time"]) for end in range(80, 400))


def test_what_a_response_does_not_show_is_empty_and_so_is_the_worst():
    t = np.arange(100)
    growing, worst = scored(1 - np.exp(t / 50) * np.cos(t / 3), 0, 1)
    assert np.isnan([growing["overshoot"], growing["settling_time"], worst["settling_time_y"]]).all()
    assert worst["unsettled"] == 1
    short, _ = scored(0.8 * (1 - np.exp(-t / 30)), 0, 1)
    assert np.isnan([short["overshoot"], short["rise_time"], short["settling_time"]]).all()
    passing, _ = scored(np.linspace(0, 1.01, 200), 0, 1)
    assert np.isnan([passing["overshoot"], passing["settling_time"]]).all()


def test_a_first_order_loop_rises_and_settles_as_its_time_constant_says_up_and_down_to_zero(tmp_path):
    words = ["plant=lag", "scenario=steady", "scenario.duration=170", *FIRST_ORDER, "figures=false"]
    words += ["scenario.setpoints.y=[{at:10,to:3},{at:90,to:0}]", "scenario.settling_band=0.05"]
    result = lw.run(*words, config_dir=PLANTS, folder=tmp_path)
    steps = result.steps
    assert steps[["time", "until", "size"]].to_numpy().tolist() == [[10, 90, 1], [90, 170, -3]]
    assert steps["rise_time"].tolist() == pytest.approx([TAU * math.log(9)] * 2, abs=0.03)
    assert steps["settling_time"].tolist() == pytest.approx([TAU * math.log(20)] * 2, abs=0.03)
    assert (result.metrics["overshoot"], result.metrics["peak_error"]) == pytest.approx((0, 3), abs=1e-3)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "step_metrics.csv"), steps)
    pd.testing.assert_frame_equal(lw.load(tmp_path).steps, steps)


def test_a_load_counts_from_its_own_time_and_settles_within_a_share_of_the_outputs_step():
    pulse = "scenario.disturbances.d={at:2.5,until:60,to:-3}"
    result = run_lag("controller=open_loop", pulse, samples=120)
    on, off = result.steps.to_dict("records")
    assert (on["time"], on["kind"], on["cause"], on["peak_error"]) == (2.5, "load", "d", pytest.approx(3, 1e-4))
    assert off["settling_time"] == pytest.approx(TAU * math.log(3 / 0.02), abs=0.03)
    assert np.isnan([on["settling_time"], on["overshoot"], result.metrics["settling_time"]]).all()
    assert "overshoot" not in result.metrics


def test_a_ramp_is_one_step_that_cannot_settle_before_it_ends():
    ramp = "scenario.setpoints.y={at:10,over:50,to:4}"
    (row,) = run_lag(*FIRST_ORDER, ramp, samples=120).steps.to_dict("records")
    lag = 2 / 50 / (1 - POLE)
    assert (row["time"], row["size"], row["peak_error"]) == (10, 2, pytest.approx(lag, 1e-3))
    assert row["settling_time"] == pytest.approx(50 + TAU * math.log(lag / 0.04), abs=0.03)
    cut = run_lag(*FIRST_ORDER, "scenario.setpoints.y={at:10,over:5000,to:4}", samples=40).metrics
    assert math.isnan(cut["settling_time"])


def test_a_move_ahead_of_an_announced_step_is_no_overshoot_of_the_one_before():
    stairs = "scenario.setpoints.y=[{at:30,to:3},{at:60,to:4}]"
    result = run_lag("controller=lmpc", "estimator=ideal", "scenario.preview=true", stairs, samples=90)
    assert result.trajectory["y"][59] > 3.2
    first, second = result.steps[["overshoot", "rise_time", "settling_time", "peak_error"]].to_numpy()
    assert first == pytest.approx(second, rel=1e-3) and first[0] < 15 and first[3] < 0.7


def test_noise_and_wandering_loads_are_no_steps_and_hide_none():
    wander = "{ou:{std:1,time_constant:5}},{sine:{amplitude:1,period:9}}"
    quiet = run_lag(*FIRST_ORDER, f"scenario.disturbances.d=[{wander}]", "scenario.noise=0.1", samples=40)
    assert quiet.steps.empty and "settling_time" not in quiet.metrics
    result = run_lag(*FIRST_ORDER, f"scenario.disturbances.d=[{wander},{{at:20,to:1}}]", samples=200)
    assert result.steps["time"].tolist() == [20] and math.isnan(result.metrics["settling_time"])


def test_the_start_and_the_end_of_an_override_are_steps():
    steps = run_lag("controller=open_loop", "scenario.inputs.u={at:5,until:10,to:0}", samples=20).steps
    assert steps[["time", "kind", "cause"]].to_numpy().tolist() == [[5, "override", "u"], [10, "override", "u"]]
    assert steps["peak_error"][1] == pytest.approx(2 * (1 - math.exp(-1)))
