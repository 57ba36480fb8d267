import json

import numpy as np
import pytest
from pid_support import built, error, gains, iae, load, path, rows, scheme, step
from pytest import approx

from loopwright.base.errors import UserError

CASCADE = ("plant=jacket", "controller.cascade.T=Tj")
LATE = path("2*exp(-30*s)/(10*s+1)", "-3*exp(-35*s)/(4*s+1)")


def test_ideal_feedforward_cancels_a_measured_step():
    block = scheme(*LATE, "controller.feedforward=true")["feedforward"]["y"]["d"]
    assert block == approx({"gain": 1.5, "lead": 10, "lag": 4, "dead_time": 5}, rel=1e-4)
    assert np.abs(error(rows(150, *LATE, "controller.feedforward=true", load(at=3)))).max() < 1e-4
    by_hand = "controller.feedforward.y.d={gain: 1.5, lead: 10, lag: 4, dead_time: 5}"
    assert np.abs(error(rows(150, *LATE, by_hand, load(at=3)))).max() < 1e-7


def test_static_feedforward_moves_at_once_by_the_ratio_of_the_gains():
    table = rows(20, *LATE, "controller.feedforward.y.d={lead: 0, lag: 0, dead_time: 0}", load(size=2, at=3))
    assert list(table.u) == approx([50] * 3 + [53] * 17, abs=1e-5)


def test_feedforward_can_be_weakened_and_softened_as_a_whole():
    keys = ("controller.feedforward=true", "controller.feedforward_share=0.4", "controller.feedforward_lag=3")
    block = scheme(*LATE, *keys)["feedforward"]["y"]["d"]
    assert block == approx({"gain": 0.6, "lead": 10, "lag": 7, "dead_time": 5}, rel=1e-4)
    without = rows(30, *LATE, "controller.feedforward=true", "controller.feedforward_share=0", load(at=3))
    assert without.u.equals(rows(30, *LATE, load(at=3)).u)


def test_feedforward_allows_for_the_computing_delay():
    assert np.abs(error(rows(150, *LATE, "controller.feedforward=true", "controller.delay=2", load()))).max() < 1e-4


def test_feedforward_to_several_loops_takes_the_gains_that_hold_them_all():
    blocks = scheme("plant=wood_berry", "plant.disturbances.F.measured=true", "controller.feedforward=true")
    expected = -np.linalg.solve([[12.8, -18.9], [6.6, -19.4]], [3.8, 4.9])
    assert [blocks["feedforward"][name]["F"]["gain"] for name in ("xD", "xB")] == approx(expected, rel=1e-5)


def test_feedforward_that_would_come_too_late_is_left_out_unless_it_has_settings():
    plant = (*path("(1-6*s)*exp(-3*s)/((20*s+1)*(8*s+1))", "-1"), "plant.period=90")
    controller = built(*plant, "controller.feedforward=true")
    assert not controller.scheme.loops["y"].feedforward and "acts in time" in " ".join(controller.notes)
    static = scheme(*plant, "controller.feedforward.y.d={lead: 0, lag: 0, dead_time: 0}")
    assert static["feedforward"]["y"]["d"]["gain"] == approx(1, rel=1e-5)


def test_feedforward_without_a_measured_disturbance_gets_a_note():
    assert "no disturbance of qtank is measured" in " ".join(built("plant=qtank", "controller.feedforward=true").notes)


@pytest.mark.parametrize("process", ["2/(10*s+1)", "-0.1/((20*s+1)*(5*s+1))"])
def test_a_smith_predictor_gives_the_delay_free_response_shifted_by_the_dead_time(process):
    kc = 1 if process.startswith("2") else -15
    loop = (f"controller.kc={kc}", "controller.ti=12", "controller.td=1", step("y"))
    prompt = rows(90, *path(process), *loop)
    late = rows(120, *path(f"{process}*exp(-30*s)"), "controller.smith=true", *loop)
    assert late.y.to_numpy()[30:] - 800 == approx(prompt.y.to_numpy() - 800, abs=1e-5)


def test_a_smith_predictor_is_exact_for_a_fraction_of_a_sample_and_at_a_limit():
    loop = ("controller.kc=2", "controller.ti=5", "plant.inputs.u.max=50.7", step("y"))
    model = "controller.smith.y={gain: 2, lag: 10, second_lag: 0, dead_time: 7.3}"
    late = rows(60, "plant=path", "plant.inputs.u.dead_time=7.3", model, *loop)
    assert late.u.to_numpy() == approx(rows(60, "plant=path", *loop).u.to_numpy(), abs=1e-7)
    assert late.u.max() == 50.7


def test_a_derived_smith_predictor_bears_a_wrong_dead_time_and_gain():
    wrong = ("scenario.input_dead_time=6", "scenario.input_gain=1.2")
    assert abs(error(rows(900, *LATE, "controller.smith=true", *wrong, step("y")))[-1]) < 1e-4


def test_decouplers_keep_a_setpoint_step_out_of_the_other_loop():
    words = ("plant=wood_berry", "controller.decoupling=true")
    block = scheme(*words)["decoupling"]["xD"]["S"]
    assert block == approx({"gain": 18.9 / 12.8, "lead": 16.7, "lag": 21, "dead_time": 2}, rel=1e-3)
    table = rows(100, *words, step("xD"))
    assert np.abs(table.xB).max() < 1e-4 and table.xD.iloc[-1] == approx(1, abs=1e-3)


def test_a_cascade_is_tuned_from_the_inside_out():
    words = (*CASCADE, "controller.tau_c.Tj=1.5")
    assert gains(*words, name="Tj") == approx((4 / (0.5 * 2), 4, 0), rel=1e-3)
    # The outer loop sees 0.8 / (30 s + 1), after a dead time of 4, which is its tau_c, and the inner loop's lag of 2.
    assert gains(*words, name="T") == approx((30 / (0.8 * (4 + 6)), 30, 0), rel=0.1)


def test_a_cascade_stops_an_upset_of_its_inner_variable_early():
    single, cascade = (iae(rows(200, *words, load("steam")), "T") for words in (["plant=jacket"], CASCADE))
    assert cascade < single / 3


def test_a_saturated_inner_loop_does_not_wind_the_outer_one_up():
    def recovery(held):
        events = f"scenario.setpoints.T=[{{at: 0, offset: 10}}, {{at: {held}, offset: 0}}]"
        return rows(held + 50, *CASCADE, "plant.inputs.valve.max=45", events).valve.to_numpy()[held - 1 :]

    short = recovery(400)
    assert short[0] == 45 and short[1] < 45
    assert recovery(900) == approx(short, abs=1e-3)


def test_a_cascade_leaves_manual_without_a_bump():
    table = rows(420, *CASCADE, "scenario.inputs.valve=[{until: 400, to: 45}]", step("T", 2))
    assert table.valve.to_numpy()[400:] == approx(45, abs=1e-3)  # that input holds that setpoint


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("loops", [["plant=jacket"], CASCADE])
def test_a_selector_holds_a_limit_and_hands_back_without_windup(sign, loops):
    events = f"scenario.setpoints.T=[{{at: 0, offset: {4 * sign}}}, {{at: 400, offset: {sign}}}]"
    table = rows(700, *loops, "controller.selectors.Tj={min: -3, max: 3}", events)
    assert np.abs(table.Tj).max() < 3.3  # the loop of the limit overshoots like any other
    assert (table.Tj[399], table["T"][399] - 80) == approx((3 * sign, 2.4 * sign), abs=1e-3)
    assert sign * table.valve[400] < sign * table.valve[399]
    assert error(table, "T")[-1] == approx(0, abs=1e-3)


def test_a_loop_takes_over_from_a_selector_without_a_bump():
    upset = "scenario.disturbances.feed=[{at: 0, offset: 2}, {at: 300, offset: 0, over: 200}]"
    table = rows(700, "plant=jacket", "controller.selectors.Tj={max: 3, input: valve, kc: 3, ti: 4}", upset)
    assert table.Tj[299] == approx(3, abs=1e-3) and table.Tj.iloc[-1] == approx(0, abs=0.01)
    assert np.abs(np.diff(table.valve[299:])).max() < 0.25  # the valve has 10 to go in 200 samples


def test_a_selector_follows_the_scenarios_limit():
    table = rows(
        200, "plant=path", "controller.selectors=true", "scenario.limits.y.max=[{at: 100, to: 801}]", step("y", 2)
    )
    assert (table.y[99], table.y[199]) == approx((802, 801), abs=1e-4)


def test_a_selector_that_is_far_from_its_limit_changes_nothing():
    plain, limited = (rows(60, "plant=jacket", *words, step("T")) for words in ([], ["controller.selectors.Tj.max=50"]))
    assert limited.valve.to_numpy() == approx(plain.valve.to_numpy(), abs=1e-12)


@pytest.mark.parametrize(("kc", "is_unstable"), [(3, False), (-3, True), (30, True)])
def test_a_selector_whose_given_gain_cannot_hold_the_limit_gets_a_note(kc, is_unstable):
    notes = built("plant=jacket", f"controller.selectors.Tj={{max: 3, input: valve, kc: {kc}, ti: 4}}").notes
    assert ("selectors.Tj is unstable" in " ".join(notes)) == is_unstable


SQUARE_LAW = ("plant=square_law", "controller.tau_c=4.5")


@pytest.mark.parametrize(
    ("by", "at", "slopes", "lags"),
    [
        ("setpoint", [1, 4, 16], [2, 4, 8], [10, 10, 10]),
        ("y", [0.25, 9], [1, 6], [10, 10]),
        ("u", [0.5, 3], [1, 6], [10, 10]),
        ("flow", [1, 4], [2, 4], [10, 2.5]),
    ],
)
def test_a_schedule_is_derived_at_each_points_steady_state(by, at, slopes, lags):
    table = scheme(*SQUARE_LAW, f"controller.schedule.y={{by: {by}, at: {at}}}")["schedule"]["y"]
    assert table["kc"] == approx(10 / (np.array(slopes) * 5), rel=1e-3)
    assert table["ti"] == approx(lags, rel=1e-3)


def test_a_schedule_interpolates_and_changes_the_gain_without_a_bump():
    schedule = "controller.schedule.y={by: d, at: [10, 14], kc: [1, 3], ti: [1e9, 1e9], td: [0, 0]}"
    events = "scenario.setpoints.y=[{at: 0, offset: 1}, {at: 6, offset: 2}]"
    table = rows(8, *path("1e-9/(10*s+1)", "0"), schedule, events, load(size=1, at=3))
    assert list(table.u - 50) == approx([1] * 6 + [2.5] * 2, abs=1e-6)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("controller.cascade.T=Tk",), "not measured.*Tj"),
        (("controller.cascade.Tj=T",), "The key names the outer loop"),
        (("controller.selectors.Tj={max: 1, kc: 0}",), "could hold no limit"),
        (("controller.feedforward.T.feed.lead=1e300",), "lead is 1e.300 samples"),
        (("controller.span.Tk=3",), "Tk is not an output"),
        (("controller.cascade.T=T",), "has a loop already"),
        (("controller.cascade={T: Tj, Tj: T}",), "has no loop to close|has a loop already"),
        (("controller.cascade={T: Tj, Tj: T}", "controller.pairing.T=valve"), "has a loop already"),
        (("controller.feedforward.T.steam=true",), "steam is not a measured disturbance"),
        (("controller.feedforward.T.feed.lag=-1",), "controller.feedforward.T.feed.lag is -1"),
        (("controller.feedforward.T.feed.gian=1",), "gian.*gain"),
        (("controller.decoupling.T.valve=true",), "not the input of another PID loop"),
        (("controller.selectors.Tj=true",), "no limit to hold"),
        (("controller.selectors.Tj={max: 1, input: steam}",), "not an input"),
        (("controller.selectors.Tj={min: 2, max: 1}",), "min is 2, above max"),
        (("controller.schedule.T={by: steam, at: [1, 2]}",), "not a measurement, a measured disturbance"),
        (("controller.schedule.T={by: T, at: [2, 1]}",), "does not rise"),
        (("controller.schedule.T={by: T, at: [1, 2], kc: [1]}",), "kc has 1 values"),
        ((*path("exp(-5*s)/s"), "controller.smith=true"), "does not settle"),
        ((*path("1/(s+1)", "1/s"), "controller.feedforward.y.d.lag=1"), "no steady move"),
        (("plant=square_law", "controller.schedule.y={by: y, at: [-4, 1]}"), "no steady state"),
        (("controller.smith.T.dead_time=1e9",), "samples"),
        (("controller.feedforward.T.feed.dead_time=1e9",), "samples"),
    ],
)
def test_a_structure_that_cannot_work_is_refused_with_the_reason(words, message):
    with pytest.raises(UserError, match=message):
        built("plant=jacket", *words)


@pytest.mark.parametrize(
    "words",
    [
        ("plant=wood_berry", "plant.disturbances.F.measured=true", "plant.outputs.xD.max=0.5"),
        (*LATE, "plant.outputs.y.noise=0.5"),
        (*CASCADE, "controller.schedule.T={by: feed, at: [3, 4], kc: [2, 3], ti: [30, 30]}"),
    ],
)
def test_the_recorded_scheme_repeats_the_run_as_keys_of_the_plain_pid(words):
    events = (step("_first"), load("_all", at=40))
    keys = scheme("controller=pid_advanced", *words)
    stated = [f"controller.{key}={json.dumps(value)}".replace('"', "") for key, value in keys.items()]
    derived, repeated = rows(80, "controller=pid_advanced", *words, *events), rows(80, *words, *stated, *events)
    columns = [name for name in derived if name.endswith("_meas")]
    assert repeated[columns].to_numpy() == approx(derived[columns].to_numpy(), abs=1e-12)
