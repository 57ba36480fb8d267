"""`scenario.goal` on the polymer's feed, whose total rises at the known rate F from 300 kg."""

import math

import pytest
from loop_support import job
from pytest import approx

from loopwright.base.errors import UserError
from loopwright.results.metrics import Direction, default_metrics, metric_of

SAMPLE = 50 / 3600
FEEDING = ("plant=polymer", "scenario=polymer/batch", "controller=open_loop", "scenario.inputs.F=3600")
FEEDING += ("scenario.goal.mP=null", "scenario.duration=20 samples")


@pytest.mark.parametrize(
    ("goal", "seconds"),
    [
        ("{fed:{min:420}}", 120),
        ("{fed:{min:310}}", 10),
        ("{fed:{min:1290}}", 990),  # in the last sample of the duration
        ("{fed:{min:420,max:460}}", 120),
        ("{fed:{min:420},mW:{min:10043.29}}", 130),  # a third of the feed is water
        ("{fed:{min:420},mW:{max:20000}}", 120),
    ],
)
def test_the_run_ends_with_the_sample_in_which_the_goal_is_met(goal, seconds):
    result = job(*FEEDING, f"scenario.goal={goal}")
    assert result.metrics["time_to_goal"] * 3600 == approx(seconds)
    assert (result.outcome, len(result.trajectory), result.warnings) == ("complete", math.ceil(seconds / 50), [])
    assert "time to goal: " in repr(result)


def test_a_falling_signal_meets_an_upper_end():
    result = job("controller=open_loop", "scenario=steady", "scenario.inputs.v1=1", "scenario.goal.h1.max=10")
    rows, time = result.trajectory, result.metrics["time_to_goal"]
    assert rows.h1.min() > 10 >= result.record["final"]["h1"]
    assert 0 < time - rows.time.iloc[-1] <= result.record["sample_time"]


def test_a_goal_that_is_missed_has_no_time_and_a_warning():
    result = job(*FEEDING, "scenario.goal.fed.min=1301")
    assert math.isnan(result.metrics["time_to_goal"]) and len(result.trajectory) == 20
    assert [each.code for each in result.warnings] == ["goal_not_reached"] and "fed is 1300" in str(result.warnings)


def test_steps_and_plans_after_the_end_are_left_out():
    setpoints = f"scenario.setpoints.TR=[{{at:{SAMPLE},over:0.1,to:364}},{{at:0.2,to:362}}]"
    result = job(*FEEDING, "scenario.goal.fed.min=520", setpoints, "plan_at=10")
    assert result.steps.until.max() == approx(5 * SAMPLE) and "before sample 10" in result.record["notes"][-1]


def test_tables_show_the_time_and_prefer_a_short_one():
    assert default_metrics(["NISE", "time_to_goal"]) == ["NISE", "time_to_goal"]
    assert metric_of("time_to_goal").direction is Direction.LOWER
    assert "time_to_goal" not in job(*FEEDING).metrics


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ("{fed:{max:400}}", r"met before the run starts \(fed is 300\)"),
        ("{feed:{min:400}}", "Did you mean fed"),
        ("{fed:{min:400,max:400}}", "must be a range"),
        ("{fed:{min:null}}", "must be a range"),
        ("{fed:400}", "should be a block of keys"),
    ],
)
def test_a_goal_that_cannot_end_a_run_is_refused(goal, message):
    with pytest.raises(UserError, match=message):
        job(*FEEDING, f"scenario.goal={goal}")
