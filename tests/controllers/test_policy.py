"""`controller=policy`."""

import hashlib
import sys

import numpy as np
import pytest
from onnx_support import affine, model_of, node, saved
from pytest import approx

import loopwright as lw
from support import run

# y' = 0.5 (2 u - y) in deviations, so that one sample takes y to a y + 2 (1 - a) u with a = exp(-0.5).
LAG = """
sample_time: 1
period: 10
inputs: {u: {nominal: 5, min: 0, max: 20, step: 1}}
outputs: {y: {nominal: 100, step: 2}}
transfer: {y: {u: 2 / (2*s + 1)}}
"""
STEP = ("plant=lag", "scenario=steady", "scenario.duration=6", "scenario.setpoints.y={to:102}", "controller=policy")
CODE = """
def act(observation, gain=0.25):
    return 5 + gain * (observation[1] - observation[0])

class Ramp:
    def __init__(self, slope):
        self.slope, self.value = slope, 5

    def __call__(self, observation):
        self.value += self.slope
        return {"u": self.value}

class Mute:
    pass

def dither(observation, rng):
    return 5 + rng.uniform()

def two(observation):
    return [1, 2]

def broken(observation):
    return observation[99]
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "plant").mkdir()
    (tmp_path / "plant" / "lag.yaml").write_text(LAG)
    (tmp_path / "agent.py").write_text(CODE)
    return tmp_path


def by_hand(gain):
    outputs, a = [0.0], np.exp(-0.5)
    for _ in range(5):
        outputs.append(a * outputs[-1] + 2 * (1 - a) * gain * (2 - outputs[-1]))
    return approx(100 + np.array(outputs), abs=1e-6)


def with_file(folder, gain, bias, *keys, shape=None):
    file = affine(folder / "agent.onnx", gain, bias, shape)
    return run(*STEP, f"controller.file='{file}'", *keys, config_dir=folder)


def with_function(folder, name, *keys):
    return run(*STEP, f"controller.function='{folder / 'agent.py'}:{name}'", *keys, config_dir=folder)


def test_a_proportional_law_gives_the_closed_form_as_a_file_and_as_a_function(folder):
    result = with_file(folder, [[-0.25, 0.25, 0]], [5])
    assert result.trajectory.y.tolist() == by_hand(0.25)
    assert result.record["tuning"]["controller"]["observation"] == ["y_meas", "y_sp", "u_last"]
    assert not result.warnings
    assert with_function(folder, "act", "controller.options.gain=0.5").trajectory.y.tolist() == by_hand(0.5)


def test_a_scaled_policy_sees_steps_and_acts_over_its_reach(folder):
    keys = ("controller.scaled=true", "controller.observe=errors", "controller.reach=4")
    assert with_file(folder, [[0.125]], [0], *keys).trajectory.y.tolist() == by_hand(0.125 / 2 * 4)
    assert with_file(folder, [[4]], [0], *keys).trajectory.u[0] == 5 + 4


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ("estimator=ideal", []),
        ("controller.preview=2", ["preview of setpoints"]),
        ("controller.preview=2 scenario.preview=false", []),
        ("controller.observe=estimate estimator=ideal", ["the true state"]),
        ("controller.observe=estimate estimator=ekf", ["a perfect model in its estimator"]),
    ],
)
def test_a_policy_is_said_to_be_told_only_what_it_observes(folder, keys, told):
    announced = ("scenario.preview=true", "scenario.setpoints.y={at:3,to:102}")
    result = with_function(folder, "dither", *announced, *keys.split())
    assert result.record["told"] == [*told, "what it learned in training"]


def test_a_class_starts_afresh_in_each_run(folder):
    for _ in range(2):
        assert with_function(folder, "Ramp", "controller.options.slope=1").trajectory.u.tolist() == [6, 7, 8, 9, 10, 11]


def test_a_function_draws_from_the_seed(folder):
    first, other, again = (with_function(folder, "dither", f"seed={seed}").trajectory.u.tolist() for seed in (1, 2, 1))
    assert first == again != other


def test_a_file_that_was_trained_again_is_read_again_and_its_digest_is_recorded(folder):
    for gain in (0.25, 0.5):
        result = with_file(folder, [[-gain, gain, 0]], [5])
        assert result.trajectory.y.tolist() == by_hand(gain)
        digest = hashlib.sha256((folder / "agent.onnx").read_bytes()).hexdigest()
        assert result.record["sources"]["controller.file"] == {str(folder / "agent.onnx"): digest}


@pytest.mark.slow
@pytest.mark.parametrize("key", ["file", "function"])
def test_a_resumed_sweep_runs_again_after_the_policy_has_changed(folder, key):
    source = {"file": f"{folder / 'agent.onnx'}", "function": f"{folder / 'agent.py'}:act"}[key]
    for gain in (0.25, 0.5):
        affine(folder / "agent.onnx", [[-gain, gain, 0]], [5])
        (folder / "agent.py").write_text(CODE.replace("0.25", str(gain)))
        keys = {f"controller.{key}": source, "sweep.workers": 1}
        sweep = lw.sweep(*STEP, keys, seed=[0], figures=False, config_dir=folder, folder=folder / "sweep")
        assert sweep.summary.NISE.tolist() == approx([np.mean((102 - by_hand(gain).expected) ** 2)])


def test_a_policy_that_is_always_out_of_range_gets_a_warning(folder):
    result = with_file(folder, [[-0.25, 0.25, 0]], [5], "controller.scaled=true")
    assert [warning.code for warning in result.warnings] == ["policy_out_of_range"]


def test_one_of_several_outputs_must_be_named(folder):
    nodes = [node("Identity", ["a"], ["value"]), node("Identity", ["b"], ["action"])]
    model = model_of(nodes, {"a": np.float32([1]), "b": np.float32([7])}, outputs=("value", "action"))
    keys = (*STEP, f"controller.file='{saved(model, folder / 'two.onnx')}'")
    assert set(run(*keys, "controller.output=action", config_dir=folder).trajectory.u) == {7}
    with pytest.raises(lw.UserError, match="has the outputs value and action"):
        run(*keys, config_dir=folder)
    with pytest.raises(lw.UserError, match="Did you mean action"):
        run(*keys, "controller.output=actions", config_dir=folder)


@pytest.mark.parametrize(
    ("gain", "bias", "shape", "message"),
    [
        ([[1, 1]], [5], None, r"takes the shape \[any, 2\], but the observation has 3 values: y_meas, y_sp, u_last"),
        ([[1, 1, 1]], [5], (8, 3), r"takes the shape \[8, 3\]"),
        ([[1, 1]], [5], (1, "any"), r"fails on the shape \[1, 3\]"),
        ([[1, 1, 1]] * 2, [5, 5], None, r"gives the shape \[1, 2\], but an action has a number for each of u"),
        ([[1, 1, 1]], [np.nan], None, r"gave \[nan\]"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(folder, gain, bias, shape, message):
    with pytest.raises(lw.UserError, match=message):
        with_file(folder, gain, bias, shape=shape)


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("two", "", r"agent.py:two\) returned shape \(2,\)"),
        ("broken", "", r"line 23 .* IndexError"),
        ("Mute", "", "no method __call__"),
        ("act", "controller.options.gian=1", "unexpected keyword argument 'gian'"),
        ("act", "controller.function=null", "names no policy"),
        ("act", "controller.function=null controller.file=lost.onnx", "lost.onnx.* cannot be read"),
        ("act", "controller.file=a.onnx", "each name a policy"),
        ("act", "controller.function=null controller.file=a.onnx controller.options.gain=1", "takes none"),
        ("act", "controller.output=y", "output is for an ONNX file"),
        ("act", "controller.observe=[inputs,inputs]", "inputs twice"),
        ("act", "controller.observe=disturbances", "nothing to see"),
        ("act", "controller.observe=estimate", "estimator=none estimates nothing"),
        ("act", "controller.observe=errors controller.preview=2", "preview has no effect"),
    ],
)
def test_a_wrong_request_is_refused(folder, name, keys, message):
    with pytest.raises(lw.UserError, match=message):
        with_function(folder, name, *keys.split())


def test_a_file_without_the_extra_gets_the_command_that_installs_it(folder, monkeypatch):
    file = affine(folder / "agent.onnx", [[0, 0, 0]], [5])
    monkeypatch.setitem(sys.modules, "onnx", None)
    with pytest.raises(lw.UserError, match=r"needs onnx. Install it: pip install 'loopwright\[gym\]'"):
        lw.run(*STEP, f"controller.file='{file}'", config_dir=folder)
