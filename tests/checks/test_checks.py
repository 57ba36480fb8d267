"""Each warning on a run that deserves it, and on its nearest sound neighbour."""

import math

import pytest

from loopwright.checks import design
from support import run

MODELS = '''
from do_mpc.model import Model


def build(rate=-1.0, gain=0.0):
    """y is a lag. w, which is not scored, has its own rate, and `total` adds up y. Nothing feels d."""
    model = Model("continuous")
    y, w, total = (model.set_variable("_x", name) for name in ("y", "w", "total"))
    u, v = (model.set_variable("_u", name) for name in "uv")
    model.set_variable("_tvp", "d")
    model.set_rhs("y", (2 * u + gain * v - y) / 10)
    model.set_rhs("w", rate * w + u)
    model.set_rhs("total", 1e4 * y)
    model.setup()
    return model
'''
PLANT = """
model: rig.py:build
sample_time: 1
period: 40
states: {_all: {initial: 0}, total: {scale: 1}}
inputs: {_all: {nominal: 0, min: -5, max: 5}}
disturbances: {d: {nominal: 0, step: 1}}
outputs: {y: {step: 1}}
"""
STEP = "scenario.setpoints.y=1"
P = ("controller=pid", "controller.pairing.y=u", "controller.ti=0", "controller.td=0")


@pytest.fixture(scope="module")
def warnings_of(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rig")
    (folder / "plant").mkdir()
    (folder / "plant/rig.py").write_text(MODELS)
    (folder / "plant/rig.yaml").write_text(PLANT)

    def warnings_of(*words):
        result = run("plant=rig", "scenario=steady", "scenario.duration=40", *words, config_dir=folder)
        assert result.complete
        own = ("unstable_loop", "runaway", "nothing_excited", "never_moves", "mixed_units", "failed_solves")
        return {warning.code: warning.message for warning in result.warnings if warning.code in own}

    return warnings_of


# Under a gain kc, y⁺ = a y - b kc y. The poles leave the unit circle at kc = (1 + a) / b, or at 1 / b a sample later.
A = math.exp(-0.1)
B = 2 * (1 - A)


@pytest.mark.parametrize(("delay", "limit"), [(0, (1 + A) / B), (1, 1 / B)])
@pytest.mark.parametrize("share", [0.99, 1.01])
def test_a_proportional_loop_is_unstable_beyond_its_ultimate_gain(warnings_of, delay, limit, share):
    found = warnings_of(*P, STEP, f"controller.kc={share * limit}", f"controller.delay={delay}")
    assert ("unstable_loop" in found) == (share > 1)
    if share > 1:
        radius = math.sqrt(share) if delay else share * (1 + A) - A
        assert f"doubles every {math.log(2) / math.log(radius):.3g} s" in found["unstable_loop"]
        assert ("controller.delay" in found["unstable_loop"]) == bool(delay)


@pytest.mark.parametrize("share", [0.98, 1.02])
def test_a_sensor_that_reads_every_fifth_sample_has_the_ultimate_gain_of_that_sample_time(warnings_of, share):
    limit = (1 + A**5) / (2 * (1 - A**5))
    found = warnings_of(*P, STEP, f"controller.kc={share * limit}", "plant.outputs.y.interval=5")
    assert ("unstable_loop" in found) == (share > 1)


@pytest.mark.parametrize("kc", [0.4, 0.7])
def test_pid_is_judged_on_a_dead_time_too_long_for_the_general_check(warnings_of, kc):
    found = warnings_of(*P, STEP, f"controller.kc={kc}", "plant.inputs.u.dead_time=400")
    assert ("unstable_loop" in found) == (2 * kc > 1)  # the lag is short beside it


def test_an_mpc_that_cycles_between_its_limits_warns_although_its_sensor_reads_rarely(warnings_of):
    words = ("controller=lmpc", "controller.move_weight=1e-3", STEP, "plant.outputs.y.interval=3")
    assert not warnings_of(*words, "scenario.setpoints.y=[{prbs:{amplitude:5,interval:5}}]", "scenario.duration=120")
    assert (
        "stable without the delay"
        in warnings_of(*words, "controller.delay=3", "scenario.duration=120")["unstable_loop"]
    )


def test_an_mpc_that_a_delay_upsets_warns_in_every_run_from_one_analysis(warnings_of, monkeypatch):
    words = ("controller=lmpc", "controller.horizon=7", "controller.move_weight=1e-3", STEP)
    assert not warnings_of(*words)
    first = warnings_of(*words, "controller.delay=3")
    monkeypatch.setattr(design, "broken_loop", None)
    assert "stable without the delay of 3 s" in first["unstable_loop"]
    assert warnings_of(*words, "controller.delay=3", "seed=1") == first


def test_an_unscored_state_that_grows_is_named_by_both_checks(warnings_of):
    found = warnings_of(*P, STEP, "controller.kc=1", "plant.arguments.rate=0.3")
    assert f"of w doubles every {math.log(2) / 0.3:.3g} s" in found["unstable_loop"]
    assert found["runaway"].startswith("w ran away")


@pytest.mark.parametrize("controller", [(*P, "controller.kc=1"), ("controller=lmpc",), ("controller=open_loop",)])
@pytest.mark.parametrize("start", [0, 25, 37])
def test_integrators_that_nothing_holds_raise_no_alarm(warnings_of, controller, start):
    moved = "inputs.u" if "open_loop" in controller[0] else "setpoints.y"
    assert not warnings_of(*controller, "plant.arguments.rate=0", f"scenario.{moved}=[{{at:{start},to:1}}]")


@pytest.mark.parametrize(
    ("words", "idle"),
    [
        ("scenario.disturbances.d=1", True),
        ("scenario.setpoints.y=[{at:50,to:1}]", True),
        ("scenario.noise=true estimator=ideal", True),
        ("scenario.noise=true", False),
        ("", False),
    ],
)
def test_a_scenario_that_tries_and_fails_to_excite_the_loop(warnings_of, words, idle):
    assert set(warnings_of("controller=lmpc", *words.split())) == ({"nothing_excited"} if idle else set())


@pytest.mark.parametrize(
    ("words", "stuck"),
    [
        ("controller=lmpc scenario.corruption.y=[{at:0,missing:true}] scenario.initial_state.w=1", False),
        ("controller=lmpc controller.move_weight=1e14 scenario.setpoints.y=1", True),
        ("controller=lmpc controller.output_weight=0 scenario.setpoints.y=1", False),
        ("controller=lmpc scenario.inputs._all=0 scenario.setpoints.y=1", False),
        ("controller=open_loop scenario.setpoints.y=1", False),
        ("controller=pid scenario.corruption.y=[{at:0,missing:true}] scenario.setpoints.y=1", True),
    ],
)
def test_a_controller_that_never_answers_an_error_it_is_meant_to(warnings_of, words, stuck):
    assert ("never_moves" in warnings_of(*words.split())) == stuck


@pytest.mark.parametrize(
    ("words", "mixed"),
    [
        ("plant.inputs.v.unit=l/h", True),
        ("plant.inputs.v.unit=W", True),
        ("plant.inputs.v.unit=KW", False),
        ("plant.inputs.v.unit=l/h plant.inputs._all.scale=1", False),
        ("plant.inputs.v.unit=l/h plant.inputs.v.scale=20", False),
        ("plant.inputs.v.unit=l/h scenario.inputs.v=0", False),
    ],
)
def test_a_total_over_unlike_units_needs_a_scale(warnings_of, words, mixed):
    both = ("controller=open_loop", "plant.inputs.u.unit=kW", "scenario.inputs._all=1", "scenario.duration=3")
    assert ("mixed_units" in warnings_of(*both, *words.split())) == mixed


def test_many_failed_solves_are_a_warning_and_one_is_not(warnings_of):
    def with_infeasible_samples(count):
        """A hard limit on w cannot be met while an override drives it away."""
        push = f"scenario.inputs.u=[{{at:5,until:{5 + count},to:5}}]"
        words = ("controller=lmpc", "estimator=ideal", "controller.constraints.w.max=0.5", "plant.inputs.u.min=-1")
        return warnings_of(*words, push, "controller.sees_overrides=false")

    assert "failed_solves" not in with_infeasible_samples(1)
    assert "10 of 40 samples" in with_infeasible_samples(10)["failed_solves"]
