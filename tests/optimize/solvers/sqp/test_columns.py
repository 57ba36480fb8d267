"""The two columns under `rti` and `sqp`. The binary column's values are those of an independent implementation."""

import numpy as np
import pytest

from support import run

BREAKDOWN = ("plant=column", "scenario=column/reflux_breakdown", "estimator=ideal")
SQP = ("controller=nmpc", "controller.solver=sqp")


def closed_loop(*overrides):
    result = run(*overrides)
    assert (result.outcome, result.metrics["failures"]) == ("complete", 0)
    return result


def test_the_converged_move_after_a_breakdown_at_fixed_heat():
    held = "scenario.inputs={L_vol:{at:0,until:240,to:0.5},Q:{at:0,until:240,to:2.5001}}"
    last = closed_loop(*SQP, *BREAKDOWN, held, "scenario.duration=250").trajectory.iloc[-1]
    assert pytest.approx(90.755, abs=0.02) == last.T_14
    assert last.L_vol == pytest.approx(4.14, abs=0.05)
    assert pytest.approx(1.78, abs=0.02) == last.Q


def test_rti_recovers_from_the_reflux_breakdown():
    earlier = "scenario.inputs.L_vol={at:10,until:250,to:0.5}"
    untold = "controller.sees_overrides=false"
    rows = closed_loop("controller=rti", *BREAKDOWN, earlier, untold, "scenario.duration=1800").trajectory
    errors = rows[["T_14", "T_28"]] - [88, 70]
    assert errors.max().to_numpy() == pytest.approx([1.98, 1.90], abs=0.03)
    assert errors.abs().sum().to_numpy() / 6 == pytest.approx([9.2, 9.6], rel=0.05)
    settling = [(rows.time[errors[name].abs() > 0.1].max() - 250) / 60 for name in errors]
    assert settling == pytest.approx([7, 7], abs=1)
    assert rows.D.min() > -0.1


def test_rti_answers_a_measured_feed_step_before_the_temperatures_move():
    """At fixed setpoints, reflux and net heat are proportional to the feed, and the profile does not change."""
    step = ("scenario=steady", "scenario.duration=200", "scenario.disturbances.F_vol=[{at:20,to:12.6}]")
    rows = closed_loop("controller=rti", "plant=column", "estimator=ideal", *step).trajectory
    assert rows[["L_vol", "Q"]].iloc[2].to_numpy() == pytest.approx([3.8703, 2.3112], abs=0.001)
    assert np.abs(rows[["T_14", "T_28"]].to_numpy() - [88, 70]).max() < 0.001


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["sim1", "sim2", "sim3", "sim4", "sim5"])
def test_one_iteration_controls_the_binary_column_about_as_well_as_many(scenario):
    """A finding of Diehl et al. (2001), here on shortened scenarios."""
    shortened = ("plant=column", "plant.period=20", f"scenario={scenario}")
    one_step, converged = closed_loop("controller=rti", *shortened), closed_loop(*SQP, *shortened)
    assert one_step.metrics["NISE"] == pytest.approx(converged.metrics["NISE"], rel=0.1)


@pytest.mark.slow
def test_the_safeguard_lets_rti_follow_setpoints_on_the_extractive_column():
    case = ("plant=extractive", "scenario=sim2")
    result = closed_loop("controller=rti", *case)
    assert result.metrics["NISE"] < closed_loop("controller=open_loop", *case).metrics["NISE"]
    assert 0 < result.record["tuning"]["controller"]["safeguarded_samples"] < len(result.trajectory) / 4


def test_sqp_keeps_the_purity_under_the_swinging_feed():
    rows = closed_loop(*SQP, "plant=extractive", "scenario=extractive/feed_sine", "scenario.duration=30").trajectory
    assert rows.purity.between(99.4, 99.8).all()
    assert np.abs(rows.Q - 93.864).max() < 0.5
