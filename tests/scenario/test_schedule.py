"""A scenario's signals, against values worked out by hand and against their distributions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from loop_support import COMPOSER, built_in, scenario_of, toy
from pytest import approx

from loopwright.base.errors import UserError
from loopwright.base.names import select
from loopwright.scenario import limited_plant, make_schedule
from loopwright.scenario.parameters import true_parameters
from loopwright.scenario.sensors import corrupted

FIRST, SECOND = np.repeat([0, 1, 1, -1, 0, 0], 60), np.repeat([0, 1, 0, -1, -1, 0], 60)
RANDOM = {
    "ou": {"std": 1, "time_constant": 5},
    "prbs": {"amplitude": 1, "interval": 1.5},
    "random_steps": {"amplitude": 1, "interval": 0.7},
}


def standard(name, seed=0):
    return make_schedule(built_in(), COMPOSER.config([f"scenario={name}"]).scenario, seed)


def setpoint(events, duration=8, plant=None, seed=0):
    schedule = make_schedule(plant or toy(), scenario_of(duration=duration, setpoints={"x": events}), seed)
    return schedule.setpoints[: schedule.samples, 0]


def test_sim1_and_sim3_follow_the_pattern():
    moved = standard("sim1").setpoints[:360] - built_in().outputs.nominal
    assert moved == approx(2 * np.column_stack([FIRST, SECOND]))
    assert standard("sim3").disturbances[:360] == approx(0.5 * np.column_stack([FIRST, SECOND, FIRST, SECOND]))


def test_sim5_corrupts_the_first_sensor_alone():
    noisy, faulty = standard("sim4").sensor_errors, standard("sim5")
    expected = noisy[:, 0].copy()
    expected[60] += 10
    expected[120:180] += 2 * np.arange(60) / 60
    expected[180:240] *= 20
    expected[240:252] = np.nan
    assert faulty.sensor_errors == approx(np.column_stack([expected, noisy[:, 1]]), nan_ok=True)
    assert np.argwhere(faulty.frozen).tolist() == [[k, 0] for k in range(288, 300)]
    assert noisy.std(axis=0) == approx([0.05, 0.05], rel=0.15)


def test_frozen_sensor_repeats_its_last_good_reading():
    errors, frozen = np.array([0, 0.5, np.nan, 0, 0, 0]), np.array([1, 0, 0, 1, 1, 0], bool)
    assert corrupted(np.arange(6.0), errors, frozen) == approx([0, 1.5, np.nan, 1.5, 1.5, 5], nan_ok=True)


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        (3, [3] * 8),
        ([{"at": 2, "to": 4}, {"at": 3, "to": 0, "over": 4}], [0, 0, 4, 4, 3, 2, 1, 0]),
        ([{"at": 3, "to": 0, "over": 4}, {"at": 2, "to": 4}], [0, 0, 4, 4, 3, 2, 1, 0]),
        ([{"to": 8, "over": 8}, {"at": 4, "to": 0, "over": 2}], [0, 1, 2, 3, 4, 2, 0, 0]),
        ([{"at": 1, "to": 1}, {"at": 2.5, "until": 5, "offset": "-2 steps"}], [0, 1, 1, -2, -2, 1, 1, 1]),
        (
            [{"at": "0.2 periods", "until": "7 samples", "sine": {"amplitude": 2, "period": 4}}],
            [0, 0, 0, 2, 0, -2, 0, 0],
        ),
        ([{"sine": {"amplitude": 1, "period": 4, "phase": 90}}, {"at": 4, "to": 5}], [1, 0, -1, 0, 6, 5, 4, 5]),
    ],
)
def test_events_combine_as_documented(events, expected):
    assert setpoint(events) == approx(expected, abs=1e-12)


@settings(derandomize=True, database=None, deadline=None, max_examples=30)
@given(sample_time=st.sampled_from([0.1, 0.3, 0.007]), k=st.integers(1, 500))
def test_step_at_a_typed_multiple_of_the_sample_time_comes_at_that_sample(sample_time, k):
    at, duration = (round(n * sample_time, 6) for n in (k, k + 2))
    assert setpoint({"at": at, "to": 1}, duration, toy(sample_time=sample_time)).tolist() == [0] * k + [1, 1]


def test_ornstein_uhlenbeck_has_its_spread_and_memory():
    values = setpoint({"ou": {"std": 2, "time_constant": 2}}, 50_000)
    assert values[0] == 0
    assert values.std() == approx(2, rel=0.02)
    assert np.corrcoef(values[1:], values[:-1])[0, 1] == approx(np.exp(-1 / 2), abs=0.015)


def test_switching_signals_hold_for_their_interval_and_fill_their_range():
    binary, uniform = (setpoint({kind: {"amplitude": 2, "interval": 3}}, 30_000) for kind in ("prbs", "random_steps"))
    assert all(np.ptp(values.reshape(-1, 3), axis=1).max() == 0 for values in (binary, uniform))
    assert set(binary) == {-2, 2}
    assert [binary.mean(), uniform.min(), uniform.max(), uniform.std()] == approx([0, -2, 2, 2 / 3**0.5], abs=0.06)


@settings(derandomize=True, database=None, deadline=None, max_examples=20)
@given(kind=st.sampled_from(list(RANDOM)), seed=st.integers(0, 2**70), lookahead=st.integers(0, 50))
def test_random_signals_depend_on_seed_source_and_name_alone(kind, seed, lookahead):
    event, plant = {kind: RANDOM[kind]}, built_in()
    alone = scenario_of(duration=200, disturbances={"d2": event}, noise={"h2": True})
    crowded = scenario_of(duration=900, disturbances={"_all": event}, setpoints={"_all": event}, noise=True)
    short, long = make_schedule(plant, alone, seed), make_schedule(plant, crowded, seed, lookahead)
    assert np.array_equal(short.disturbances[:, 1], long.disturbances[:41, 1])
    assert np.array_equal(short.sensor_errors[:, 1], long.sensor_errors[:40, 1])
    assert not np.array_equal(long.disturbances[:, 0], long.disturbances[:, 1])
    assert not np.array_equal(short.disturbances, make_schedule(plant, alone, seed + 1).disturbances)
    assert len(long.setpoints) > long.samples + lookahead


def test_name_replaces_wildcard_replaces_selector():
    given = {"M_2": "name", "M_*": "wildcard", "v": "vector", "_first": "first", "_odd": "odd", "_all": "all"}
    chosen = select("key", given, ["a", "b", "c", "M_1", "M_2", "v_0", "v_1", "vv"], "a state")
    expected = ["first", "all", "odd", "wildcard", "name", "vector", "vector", "all"]
    assert [value for value, _ in chosen.values()] == expected


def test_limits_change_with_time_and_mark_the_output():
    scenario = scenario_of(duration=4, limits={"x": {"max": {"at": 1, "until": 3, "offset": "2 steps"}}})
    assert limited_plant(toy(), scenario).outputs.limited.tolist() == [True]
    assert toy().outputs.limited.tolist() == [False]
    assert make_schedule(toy(), scenario, 0).upper[:4, 0].tolist() == [np.inf, 2, 2, np.inf]


def test_mismatch_draws_fill_their_ranges_independently():
    scenario = scenario_of(mismatch={"a": {"min": 1, "max": 3}, "b": {"relative": 0.1}, "c": 7})
    nominal = dict.fromkeys("abcd", 10.0)
    draws = np.array([list(true_parameters(scenario, nominal, seed, "toy").values()) for seed in range(500)])
    assert draws.min(axis=0) == approx([1, 9, 7, 10], abs=0.03)
    assert draws.max(axis=0) == approx([3, 11, 7, 10], abs=0.03)
    assert abs(np.corrcoef(draws[:, 0], draws[:, 1])[0, 1]) < 0.15


@pytest.mark.parametrize(("interpolate", "expected"), [(False, [0, 1, 1, 1, 1, 5, 5]), (True, [0, 1, 2, 3, 4, 5, 5])])
def test_replay_starts_at_its_event_bridges_gaps_and_holds_the_last_row(tmp_path, interpolate, expected):
    (tmp_path / "log.csv").write_text("time,x,x_sp\n100,9,1\n102,9,\n104,9,5\n")
    event = {"at": 1, "replay": {"file": str(tmp_path / "log.csv")}, "interpolate": interpolate}
    assert setpoint(event, 7) == approx(expected)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"input_lag": 1e-12}, "scenario.input_lag is 1e-12"),
        ({"setpoints": {"x": 1e300}}, "scenario.setpoints.x.0.to.*beyond 1e100"),
        ({"duration": 1e30}, "scenario.duration is 1e.30 s.*limit for toy is 1,000,000"),
        ({"duration": "1e308 periods"}, "scenario.duration"),
        ({"duration": -1}, "scenario.duration is -1"),
        ({"setpoints": {"X": {"to": 1}}}, "scenario.setpoints.X.*Did you mean x"),
        ({"setpoints": {"_frist": {"to": 1}}}, "Did you mean _first"),
        ({"noise": {"y*": True}}, "scenario.noise.y.*does not match a measurement of toy"),
        ({"setpoints": {"x": {"at": 5, "until": 5, "to": 1}}}, "scenario.setpoints.x.0.until is 5"),
        ({"setpoints": {"x": {"to": 1, "offset": 1}}}, "exactly one of"),
        ({"inputs": {"u": {"at": 1.2, "until": 1.8, "to": 1}}}, "between two samples"),
        ({"disturbances": {"d": {"offset": "0.1 nominal"}}}, "nominal value of d is 0"),
        ({"disturbances": {"d": {"prbs": {"amplitude": 1, "interval": 1e-9}}}}, "prbs.interval is 1e-09"),
        ({"limits": {"x": {"max": {"to": 1, "over": 5}}}}, "there is none"),
        ({"limits": {"x": {"max": {"to": 1}, "min": {"at": 3, "to": 2}}}}, "from time 3, the min of x is 2"),
        ({"setpoints": {"x": {"replay": {"file": "/no/such.csv"}}}}, "such.csv"),
    ],
)
def test_bad_scenario_is_refused_by_key(keys, message):
    with pytest.raises(UserError, match=message):
        make_schedule(toy(), scenario_of(**keys), 0)


def test_wide_plant_has_a_lower_limit_on_samples():
    with pytest.raises(UserError, match="100,000,000 logged values"):
        limited_plant(built_in("plant=column"), scenario_of(duration="900000 samples"))
