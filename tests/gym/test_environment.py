"""The Gymnasium environment."""

import importlib
import sys

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from onnx_support import affine
from pytest import approx

import loopwright as lw
from support import ROOT, run

ID = "loopwright.gym:Plant-v0"
TIMES = ["solve_time", "feedback_time", "estimate_time"]
FILES = {
    # y integrates u + d. z follows u at once, and is read every other sample. v has no bounds and does next to nothing.
    "plant/odd.yaml": """
sample_time: 0.5
period: 4
inputs: {u: {nominal: 1000, min: 900, max: 1050, step: 10, scale: 20}, v: {nominal: 0, step: 0.1}}
disturbances: {d: {nominal: 7, step: 2, measured: true}}
outputs: {y: {nominal: 0.002, step: 0.001, scale: 0.001}, z: {nominal: 50, step: 5, interval: 1}}
transfer: {y: {u: 1e-4 / s, d: 1e-4 / s}, z: {u: 0.5, v: 1e-12 * exp(-0.7*s) / (s + 1)}}
""",
    "plant/brittle.yaml": """
model: loop_support:build
arguments: {kind: integrator}
sample_time: 1
period: 10
operating_point: none
parameters: {tau: 1}
states: {x: {initial: 0}}
inputs: {u: {nominal: 0, min: -100, max: 100}}
disturbances: {d: {nominal: 0, step: 1}}
outputs: {x: {step: 1}}
expressions: {twice: {fault_above: 500, fault: it bursts}}
""",
    "scenario/moves.yaml": """
duration: 2
preview: true
setpoints: {z: {at: 1, to: 60}}
limits: {z: {max: {at: 0.5, to: 70}}}
disturbances: {d: {at: 0.5, to: 9}}
""",
    "plant/unscored.yaml": "{sample_time: 1, period: 4, measurements: {x: {noise: 0}}, transfer: {x: {u: 1 / s}}}",
    "scenario/hold.yaml": "duration: 8\nsetpoints: {x: {to: 3}}",
    "estimator/noisy.yaml": "factory: noisy.py:Noisy",
    "estimator/noisy.py": """
import numpy as np

class Noisy:
    def __init__(self, plant, rng):
        self.rng, self.x = rng, np.random.uniform()

    def update(self, reading):
        self.x += self.rng.uniform() + np.random.uniform()
        return [self.x]
""",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("configs")
    for name, text in FILES.items():
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).write_text(text)
    return root


def make(*overrides, **keys):
    return gymnasium.make(ID, overrides=overrides, **keys)


def play(env, policy, seed=0):
    """The observations, with the final one, the rewards, and the last step's three remaining values."""
    observations, rewards, ending = [env.reset(seed=seed)[0]], [], (False, False)
    while not any(ending[:2]):
        observation, reward, *ending = env.step(policy(observations[-1]))
        observations.append(observation)
        rewards.append(reward)
    return np.array(observations), rewards, ending


def replay(actions):
    remaining = iter(actions)
    return lambda _: next(remaining)


def assert_same_rows(ours, theirs, tolerance=0.0):
    first, second = (result.trajectory.drop(columns=TIMES) for result in (ours, theirs))
    pd.testing.assert_frame_equal(first, second, check_exact=not tolerance, rtol=0 * tolerance, atol=tolerance)


@pytest.mark.filterwarnings("ignore:.*Box")  # its advice to normalise
@pytest.mark.parametrize(
    "words",
    [
        "plant=qtank scenario=sim4",
        "plant=qtank scenario=sim5 estimator=ekf controller.observe=[estimate,missing] controller.scaled=true",
        "plant=wood_berry scenario=mixed controller.history=2",
        "plant=boiler scenario=showers",
        "plant=vessel scenario=sim1 controller.preview=3",
    ],
)
def test_gymnasiums_checker_passes(words):
    check_env(make(*words.split(), config_dir=ROOT / "examples").unwrapped)


def test_a_pi_law_on_the_observations_gives_the_trajectory_of_controller_pid():
    keys = ("controller.kc=0.8", "controller.ti=60", "controller.td=0")
    pid = run("plant=qtank", "scenario=sim4", "seed=7", "controller=pid", *keys)
    assert pid.trajectory[["v1", "v2"]].stack().between(1.1, 5.9).all()  # so that no anti-windup acts
    env, errors = gymnasium.make(ID, plant="qtank", scenario="sim4"), []

    def velocity_form(observation):
        measured, setpoints, last = observation.reshape(3, 2)
        errors.append(setpoints - measured)
        before = errors[-2] if len(errors) > 1 else 0
        return last + 0.8 * (errors[-1] - before + 5 / 60 * before)

    _, rewards, ending = play(env, velocity_form, seed=7)
    assert_same_rows(env.unwrapped.result(), pid, 1e-10)
    assert ending == [False, True, {"time": 1800}]
    assert sum(rewards) == approx(-360 * pid.metrics["NISE"])


@pytest.mark.parametrize(
    "words",
    [
        "plant=qtank scenario=sim5 estimator=ekf controller.delay=2",
        "plant=qtank scenario=sim4 scenario.stiction=0.1 scenario.input_gain.relative=0.2",
        "plant=qtank scenario=sim2 scenario.state_noise.h3.std=0.01 plant.outputs.h1.dead_time=7",
        "plant=wood_berry scenario=mixed scenario.inputs._first={at:20,until:30,offset:0}",
        "plant=qtank scenario=sim4 scenario.duration=100 scenario.initial_state.h1=${seed}",
    ],
)
def test_the_commands_of_pid_meet_the_same_noise_and_faults_and_earn_its_scores(words):
    pid = run(*words.split(), "controller=pid", "seed=3")
    env, rows = make(*words.split(), move_weight=0.3), pid.trajectory
    commands = rows[[f"{name}_cmd" if f"{name}_cmd" in rows else name for name in env.unwrapped.action_names]]
    env.reset(seed=4)  # an episode that is left unfinished leaves no trace
    env.step(env.action_space.high)
    _, rewards, _ = play(env, replay(commands.to_numpy()), seed=3)
    result = env.unwrapped.result()
    assert_same_rows(result, pid)
    assert [result.metrics[key] for key in ("NISE", "IAE", "seed")] == [
        pid.metrics[key] for key in ("NISE", "IAE", "seed")
    ]
    assert np.mean(rewards) == approx(-pid.metrics["NISE"] - 0.3 * pid.metrics["NISdU"])
    assert "nan" not in repr(result)


def test_a_policy_is_scored_on_the_very_observations_of_the_environment(tmp_path):
    observe = "[measurements,setpoints,inputs,disturbances,missing,errors,integrals,limits,estimate,time]"
    words = f"scenario=sim5 estimator=ekf controller.observe={observe} controller.history=1 controller.preview=2"
    words = (*words.split(), "controller.scaled=true", f"controller.file='{tmp_path / 'agent.onnx'}'")
    env = make(*words)  # before there is a file
    gain = 1e-3 * np.random.default_rng(0).normal(size=(2, *env.observation_space.shape))
    play(env, lambda observation: gain @ observation - 0.2, seed=5)
    affine(tmp_path / "agent.onnx", gain, [-0.2, -0.2])
    assert_same_rows(env.unwrapped.result(), run("controller=policy", *words, "seed=5"), 1e-10)


def observed(folder, *words):
    """Of the odd plant, with u a step above nominal from the start."""
    env = make("plant=odd", "scenario=moves", *words, config_dir=folder)
    observations = play(env, lambda _: [0, 0] if "controller.scaled=true" in words else [1010, 0])[0]
    return dict(zip(env.unwrapped.observation_names, map(approx, observations.T.tolist()), strict=True))


def test_the_observation_is_what_a_hand_calculation_gives(folder):
    assert observed(folder) == {
        "y_meas": [0.002, 0.0025, 0.0031, 0.0037, 0.0043],
        "z_meas": [50, 50, 55, 55, 55],  # held between its readings
        "y_sp": [0.002] * 5,
        "z_sp": [50, 50, 60, 60, 60],
        "u_last": [1000, 1010, 1010, 1010, 1010],
        "v_last": [0] * 5,
        "d": [7, 9, 9, 9, 9],
    }
    seen = observed(folder, "controller.observe=[missing,errors,integrals,limits,time]", "controller.history=2")
    assert seen["z_missing"] == [0, 1, 0, 1, 1]
    assert seen["z_error"] == [0, 0, 5, 5, 5]
    assert seen["z_integral"] == [0, 0, 2.5, 5, 7.5]
    assert (seen["z_min"], seen["z_max"]) == ([0] * 5, [100, 70, 70, 70, 70])
    assert (seen["time"], seen["time[-2]"]) == ([0, 0.5, 1, 1.5, 2], [0, 0, 0, 0.5, 1])


def test_a_scaled_observation_is_in_steps_and_a_scaled_action_of_zero_is_mid_range(folder):
    seen = observed(folder, "controller.scaled=true", "controller.observe=[inputs,setpoints,integrals,time]")
    assert seen["u_last"] == [0, -2.5, -2.5, -2.5, -2.5]
    assert seen["z_sp"] == [0, 0, 2, 2, 2]
    assert seen["z_integral"] == [0, 0, *(n * 22.5 * 0.5 / (5 * 4) for n in (1, 2, 3))]
    assert seen["time"] == [0, 0.125, 0.25, 0.375, 0.5]


def test_a_preview_shows_only_what_the_scenario_announces(folder):
    announced = observed(folder, "controller.preview=1")
    assert (announced["z_sp[+1]"], announced["d[+1]"]) == ([50, 60, 60, 60, 60], [7, 9, 9, 9, 9])
    other = observed(folder, "controller.preview=1", "scenario.preview=false", "scenario.forecast=perfect")
    assert (other["z_sp[+1]"], other["d[+1]"]) == ([50, 50, 60, 60, 60], [9] * 5)


def test_a_sensor_that_has_not_read_yet_shows_its_nominal_value(folder):
    assert observed(folder, "scenario.corruption.y={until:1,missing:true}")["y_meas"] == [
        2e-3,
        2e-3,
        31e-4,
        37e-4,
        43e-4,
    ]


def test_an_input_without_bounds_has_a_finite_range_that_does_not_limit_it(folder):
    env = make("plant=odd", "scenario=moves", config_dir=folder)
    assert (env.action_space.low.tolist(), env.action_space.high.tolist()) == ([900, -1], [1050, 1])
    assert play(env, lambda _: [2000, 50])[0][1, 4:6].tolist() == [1050, 50]
    narrow = make("plant=odd", "scenario=moves", "controller.reach=7", config_dir=folder).action_space
    assert (narrow.low, narrow.high) == (approx([930, -0.7]), approx([1050, 0.7]))


@pytest.fixture(scope="module")
def brittle(folder):
    return make("plant=brittle", "scenario=hold", config_dir=folder, worst_cost=400)


def test_a_plant_fault_terminates_the_episode_and_leaves_no_scores(brittle):
    observations, rewards, (terminated, truncated, info) = play(brittle, lambda _: [60])
    assert (terminated, truncated) == (True, False) and "it bursts" in info["fault"]
    assert rewards == [-9, -400, -400, -5 * 400]
    assert observations[-1].tolist() == observations[-2].tolist()
    result = brittle.unwrapped.result()
    assert result.outcome == "plant_fault" and np.isnan(result.metrics["NISE"])
    with pytest.raises(ResetNeeded):
        brittle.step([0])


@settings(derandomize=True, database=None, deadline=None, max_examples=30)
@given(st.lists(st.floats(-100, 100), min_size=8, max_size=8), st.integers(0, 7), st.floats(0.1, 1))
def test_ending_early_never_pays(brittle, actions, start, discount):
    """From the step at which one episode bursts the plant, another that differs only from there on earns no less."""
    bursting = [*actions[:start], *[100] * 8]
    _, rewards, (terminated, *_) = play(brittle, replay(bursting))
    last = len(rewards) - 1
    others = play(brittle, replay([*bursting[:last], *actions]))[1]
    if terminated:
        assert np.polynomial.polynomial.polyval(discount, others[last:]) >= rewards[last] - 1e-9
    else:
        assert len(rewards) == 8


def test_a_cost_of_ones_own_reads_the_row_and_may_be_a_profit(folder):
    env = make("plant=brittle", "scenario=hold", config_dir=folder, cost=lambda row: -row["twice"], worst_cost=0)
    assert play(env, lambda _: [1])[1] == approx([2 * k + 1 for k in range(8)])
    assert play(env, lambda _: [100])[1] == approx([100, 300, 0])


def test_an_estimator_of_ones_own_starts_afresh_and_draws_as_in_a_run(folder):
    words = ("plant=brittle", "scenario=hold", "estimator=noisy")
    env = make(*words, "controller.observe=estimate", config_dir=folder)
    for seed in (1, 2):
        expected = run(*words, "controller=open_loop", f"seed={seed}", config_dir=folder).trajectory.x_est
        assert play(env, lambda _: [0], seed)[0][:-1, 0].tolist() == expected.tolist()


def test_seeds_that_are_drawn_repeat_and_stay_clear_of_those_of_sweeps(brittle):
    first, again = ([brittle.reset(seed=seed)[1]["seed"] for seed in (0, None, None)] for _ in range(2))
    assert first == again and first[0] == 0 and first[1] != first[2] and min(first[1:]) >= 2**32


def test_copies_in_the_vector_form_are_independent_and_keep_their_scores_over_a_reset():
    words = ("scenario=sim4", "scenario.duration=20", "estimator=ekf")
    vector = gymnasium.make_vec(ID, 2, overrides=words)
    vector.reset(seed=10)
    truncations = [vector.step(np.full((2, 2), 3.0))[3].tolist() for _ in range(6)]
    assert [all(each) for each in truncations] == [False, False, False, True, False, False]
    for seed, result in enumerate(vector.call("result"), 10):
        assert_same_rows(result, run(*words, "controller=open_loop", f"seed={seed}"))


def test_a_run_in_the_middle_of_an_episode_does_not_disturb_it_even_after_a_close():
    words = ("scenario=sim4", "scenario.duration=20", "estimator=ekf")
    env, expected = make(*words), run(*words, "controller=open_loop")
    for _ in range(2):
        play(env, lambda _: run(*words, "controller=open_loop", "seed=9").trajectory.loc[0, ["v1", "v2"]])
        assert_same_rows(env.unwrapped.result(), expected)
        env.close()


def test_a_plant_without_outputs_needs_a_cost(folder):
    words = ("plant=unscored", "scenario=steady")
    with pytest.raises(lw.UserError, match="has no outputs"):
        make(*words, config_dir=folder)
    env = make(*words, "scenario.duration=3", config_dir=folder, cost=lambda row: row["x"], worst_cost=9)
    assert play(env, lambda _: [1])[1] == approx([0, -1, -2])


def test_a_saved_run_gives_its_plant_and_scenario(tmp_path):
    words = ("scenario=sim4", "scenario.duration=20", "plant.parameters.km=3", "controller=open_loop")
    saved = lw.run(*words, figures=False, folder=tmp_path)
    env = make(start_from=tmp_path)
    play(env, lambda _: [3, 3])
    assert_same_rows(env.unwrapped.result(), saved)


@pytest.mark.parametrize("action", [[np.nan], [1, 2], None, "up"])
def test_a_wrong_action_is_refused_and_the_episode_goes_on(brittle, action):
    brittle.reset(seed=0)
    with pytest.raises(lw.UserError, match="a finite number for u"):
        brittle.step(action)
    assert brittle.step([2])[0][0] == approx(2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"controller": "pid"}, "controller=pid is no policy"),
        ({"controller": {"delay": "measured"}}, "does not time its caller"),
        ({"seed": 3}, "Pass it to reset"),
        ({"figures": True}, "no effect on an environment"),
        ({"plnat": "qtank"}, "plnat .* is not a key"),
        ({"move_weight": -1}, "move_weight is -1"),
        ({"cost": sum}, "needs worst_cost"),
        ({"worst_cost": 0}, "worst_cost is 0"),
        ({"plant": {"rig": {"tclab": "emulator"}}}, "a live rig"),
    ],
)
def test_a_wrong_request_is_refused(keys, message):
    with pytest.raises(lw.UserError, match=message):
        make(**keys)


def test_there_are_no_scores_before_an_episode_has_ended():
    with pytest.raises(lw.RunError, match="no episode has ended"):
        make().unwrapped.result()


def test_without_gymnasium_the_message_gives_the_command_that_installs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    monkeypatch.delitem(sys.modules, "loopwright.gym", raising=False)
    with pytest.raises(lw.UserError, match=r"pip install 'loopwright\[gym\]'"):
        importlib.import_module("loopwright.gym")


def test_a_goal_terminates_the_episode_with_the_sample_in_which_it_is_met():
    """The total that was fed rises from 300 kg by 50 kg a sample."""
    keys = {"overrides": ["scenario.goal={mP:null,fed:{min:420}}"], "plant": "polymer", "scenario": "polymer/batch"}
    env = gymnasium.make(ID, **keys)
    env.reset(seed=0)
    assert [env.step([3600, 353, 353])[2:4] for _ in range(3)] == [(False, False), (False, False), (True, False)]
    assert env.unwrapped.result().metrics["time_to_goal"] * 3600 == approx(120)
