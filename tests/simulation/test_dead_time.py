"""Dead time in the true plant, sensors that are late, rare or coarse, faulty valves, and parameters that change."""

import numpy as np
import pytest
from loop_support import job, loop, toy
from pytest import approx

from loopwright.base.errors import UserError
from loopwright.cli import main
from loopwright.model.from_dompc import import_do_mpc
from loopwright.model.plant import load_plant
from loopwright.schema.base import validate
from loopwright.schema.plant import PlantConfig

TAU = 2.0
PULSE = {"duration": 10, "inputs": {"u": [{"at": 1, "to": 3}, {"at": 2, "to": -1}]}}
T = np.arange(10.0)


def rise(t, tau=TAU):
    """The lag's response to a unit step at time 0."""
    return -np.expm1(-np.maximum(t, 0) / tau)


def ramp(t):
    return np.maximum(t, 0) - TAU * rise(t)


def pulse(t):
    return 3 * rise(t - 1) - 4 * rise(t - 2)


def late(kind="lag", u=0, d=0, **keys):
    causes = {"inputs": {"u": {"nominal": 0, "dead_time": u}}, "disturbances": {"d": {"nominal": 0, "dead_time": d}}}
    return toy(kind, TAU, **causes, **keys)


def linear(**keys):
    return load_plant(validate(PlantConfig, {"sample_time": 1, "inputs": {"u": {"step": 1}}} | keys, "plant"))


def other_model():
    model = import_do_mpc().model.Model("continuous")
    x, u, d = (model.set_variable(*each) for each in (("_x", "x"), ("_u", "u"), ("_tvp", "d")))
    model.set_rhs("x", (u + d - x) / TAU)
    return model


def outside(states, inputs, disturbances, dt):
    assert dt > 1e-6
    return {"x": states["x"] + (inputs["u"] + disturbances["d"] - states["x"]) * rise(dt)}


TRUTHS = {
    "ode": {},
    "dae": {"kind": "dae"},
    "collocated": {"collocation": {"nodes": 6}},
    "true_model": {"true_model": f"{__file__}:other_model"},
    "true_step": {"true_step": f"{__file__}:outside"},
}


@pytest.mark.parametrize("truth", TRUTHS)
def test_every_kind_of_true_plant_has_the_dead_times_that_the_mismatch_sets(truth):
    sensor = {"x": {"step": 1, "dead_time": "wait"}}
    plant = late(u="theta", d=1.1, parameters={"tau": TAU, "theta": 1, "wait": 0}, outputs=sensor, **TRUTHS[truth])
    keys = {"disturbances": {"d": {"at": 0.2, "to": 5}}, "mismatch": {"theta": 2.3, "wait": 1.7}}
    rows = loop(plant, **PULSE, **keys).trajectory

    def exact(t):
        return pulse(t - 2.3) + 5 * rise(t - 1.3)

    assert rows.x.to_numpy() == approx(exact(T), abs=1e-6)
    assert rows.x_meas.to_numpy() == approx(exact(T - 1.7), abs=1e-6)
    assert (rows.u.tolist()[:3], rows.d.tolist()[:3]) == ([0, 3, -1], [0, 5, 5])


def test_disturbance_that_moves_within_the_sample_arrives_in_its_own_shape():
    events = [{"at": 0.5, "to": 4, "over": 2}, {"at": 1.25, "sine": {"amplitude": 1, "period": 0.8}}]
    rows = loop(late(d=2.6), duration=10, disturbances={"d": events}).trajectory
    w, t = 2 * np.pi / 0.8, np.maximum(T - 3.85, 0)
    wave = (np.sin(w * t) - w * TAU * (np.cos(w * t) - np.exp(-t / TAU))) / (1 + (w * TAU) ** 2)
    assert rows.x.to_numpy() == approx(2 * (ramp(T - 3.1) - ramp(T - 5.1)) + wave, abs=1e-6)


def test_dead_times_add_up_with_the_scenarios_and_with_lags():
    keys = {"input_dead_time": "0.25 samples", "input_lag": 1, "disturbance_lag": 1}
    rows = loop(late(u=1.5, d=0.4), duration=10, inputs={"u": 2}, disturbances={"d": 3}, **keys).trajectory

    def two_lags(t):
        return 2 * rise(t) - rise(t, 1)

    assert rows.x.to_numpy() == approx(2 * two_lags(T - 1.75) + 3 * two_lags(T - 0.4), abs=1e-6)
    assert rows.u.to_numpy() == approx(2 * rise(T - 0.25, 1))
    assert (rows.u_cmd == 2).all()


def test_discrete_model_gets_the_command_of_whole_samples_ago():
    plant = late("discrete", u=2)
    for extra, first in ((0, 3), (0.4, 4), (1, 4)):
        rows = loop(plant, duration=10, inputs={"u": 1}, input_dead_time=extra).trajectory
        assert rows.x.to_numpy() == approx(1 - 0.5 ** np.maximum(T - first + 1, 0))


@pytest.mark.parametrize(
    ("path", "sensor", "shown", "read"), [(3, 0, 3, 3), (2.5, 0, 3, 3), (0, 3, 0, 3), (0.7, 2.3, 1, 3)]
)
def test_pure_delay_is_continuous_from_the_right_though_the_times_round(path, sensor, shown, read):
    block = {
        "sample_time": 0.1,
        "inputs": {"u": {"nominal": 1}},
        "outputs": {"y": {"nominal": 10, "dead_time": 0.1 * sensor}},
        "transfer": {"y": {"u": f"2 * exp(-{0.1 * path!r} * s)"}},
    }
    plant = linear(**block)
    rows = loop(plant, duration=3, inputs={"u": {"prbs": {"amplitude": 1, "interval": 0.1}}}).trajectory
    assert rows.u.nunique() == 2
    for column, shift in (("y", shown), ("y_meas", read)):
        assert rows[column].to_numpy() == approx(8 + 2 * rows.u.shift(shift, fill_value=1).to_numpy())


def test_late_sensor_does_not_see_a_disturbance_of_time_zero_early():
    plant = toy(start=4, outputs={"x": {"dead_time": 1.5}})
    assert loop(plant, duration=4, disturbances={"d": 7}).trajectory.x_meas.to_numpy() == approx(
        4 + 3 * rise(T[:4] - 1.5, 1)
    )
    plant = linear(
        outputs={"y": {"dead_time": 2}}, disturbances={"d": {"step": 1}}, transfer={"y": {"u": "1/(s+1)", "d": 1}}
    )
    assert loop(plant, duration=4, disturbances={"d": 7}).trajectory.y_meas.tolist() == [0, 0, 7, 7]


def test_wood_berry_under_blt_settings_has_the_iae_of_an_exact_sampled_loop():
    """Reference: an independent calculation by matrix exponentials."""
    tuning = ("controller.kc={xD:0.375,xB:-0.075}", "controller.ti={xD:8.29,xB:23.6}", "controller.td=0")
    keys = ("plant=wood_berry", "controller=pid", *tuning, "scenario=steady", "scenario.duration=200")
    for step, iae in (("setpoints.xD", [5.8197, 16.5183]), ("disturbances.F", [8.3733, 93.6371])):
        rows = job(*keys, f"scenario.{step}=1").trajectory
        assert [(rows[y] - rows[f"{y}_sp"]).abs().sum() for y in ("xD", "xB")] == approx(iae, abs=1e-4)


def test_analyser_reads_rarely_late_and_in_steps_and_its_outlier_is_not_lost():
    plant = toy(tau=TAU, outputs={"x": {"step": 1, "dead_time": 1.5, "interval": 3, "resolution": 0.25}})
    rows = loop(plant, duration=10, inputs={"u": 3}, corruption={"x": {"at": 4, "outlier": 10.1}}).trajectory
    assert rows.x.to_numpy() == approx(3 * rise(T))
    # The true values are 0, 1.583, 2.684 and 2.929.
    assert rows.x_meas.dropna().to_dict() == {0: 0, 3: 1.5, 6: 12.75, 9: 3}


COMMANDS = [0.5, 1, 1.5, 2, 1.5, 1, 0, -0.5, 3]


@pytest.mark.parametrize(
    ("keys", "positions"),
    [
        ({"stiction": 1}, [0, 0, 1.5, 1.5, 1.5, 1.5, 0, 0, 3]),
        ({"backlash": {"u": "0.05 steps"}}, [0, 0.5, 1, 1.5, 1.5, 1.5, 0.5, 0, 2.5]),
        ({"stiction": 1, "backlash": 1, "input_gain": 2, "input_dead_time": 1}, [0, 0, 0, 2, 2, 2, 2, 1, 1]),
    ],
)
def test_faulty_valve_follows_its_commands_as_documented(keys, positions):
    events = [{"at": k, "to": command} for k, command in enumerate(COMMANDS)]
    rows = loop(toy("integrator"), duration=9, inputs={"u": events}, **keys).trajectory
    assert rows.u_cmd.tolist() == COMMANDS
    assert rows.u.tolist() == positions
    assert rows.x[1:].to_numpy() == approx(np.cumsum(positions)[:-1])


def test_gain_and_dead_time_are_drawn_per_seed_and_shift_no_other_draw():
    plant = toy("integrator", inputs={"u": {"nominal": 1}})
    common = {"duration": 5, "inputs": {"u": 3}, "noise": True, "mismatch": {"tau": {"relative": 0.5}}}
    faults = {"input_gain": {"relative": 0.2}, "input_dead_time": {"u": {"min": "1 sample", "max": 2}}}
    draws = set()
    for seed in range(4):
        plain, faulty = loop(plant, seed=seed, **common), loop(plant, seed=seed, **common, **faults)
        tau, wait, gain = faulty.true_parameters.values()
        assert tau == plain.true_parameters["tau"] and 1 < wait < 2 and 0.8 < gain < 1.2
        assert faulty.final["x"] == approx((5 + 2 * gain * (5 - wait)) / tau)
        noise = [(run.trajectory.x_meas - run.trajectory.x).to_numpy() for run in (plain, faulty)]
        assert noise[0] == approx(noise[1])
        draws |= {wait, gain}
    assert len(draws) == 8


def test_parameter_steps_and_drifts_between_the_samples():
    events = [{"at": 1.5, "to": 2}, {"at": 3, "offset": "5 nominal", "over": 4}]
    result = loop(toy("integrator"), duration=9, inputs={"u": 1}, mismatch={"tau": events})
    assert result.trajectory.tau.tolist() == [1, 1, 2, 2, 3, 4, 5, 6, 6]
    assert result.final["x"] == approx(1.5 + 1.5 / 2 + np.log(6 / 2) + 2 / 6)


def test_profile_is_that_of_the_delayed_plant():
    plant = late(u=2, profiles={"all": {"lines": {"line": "twi*"}}})
    rows = loop(plant, duration=4, inputs={"u": 1}).trajectory
    assert (rows.twice - 2 * rows.x).to_numpy() == approx([0, 0, 1, 1])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mismatch": {"theta": -1}}, "gives u the dead time -1"),
        ({"mismatch": {"theta": {"at": 3, "to": 2}}}, "mismatch.theta has events, but it sets a dead time"),
        ({"mismatch": {"tau": {"offset": "1 step"}}}, "tau has no step"),
        ({"mismatch": {"tau": {"relativ": 1}}}, "Did you mean relative"),
        ({"input_dead_time": -1}, "scenario.input_dead_time is -1"),
        ({"input_dead_time": {"min": 3, "max": "2 samples"}}, "min is 3, above max"),
        ({"input_gain": {"v": 2}}, "v is not an input"),
        ({"stiction": -1}, "scenario.stiction is -1"),
    ],
)
def test_bad_request_is_refused_by_key(keys, message):
    with pytest.raises(UserError, match=message):
        loop(late(u="theta", parameters={"tau": 1, "theta": 1}), **keys)


def test_simulated_fit_refuses_a_parameter_that_changes(tmp_path, capsys):
    assert main(["task=fit", "scenario.mismatch.gamma1={at:5,to:0.6}", f"hydra.run.dir={tmp_path / 'out'}"]) == 2
    assert "gamma1 has events" in capsys.readouterr().err
