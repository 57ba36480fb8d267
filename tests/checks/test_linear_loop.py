"""The linear loop against runs of the real one, on linear plants, where the two must agree."""

import numpy as np
import pytest
from generated_plants import KINDS, generate

from loopwright.checks.linear_loop import broken_loop
from loopwright.job.parts import built_parts
from support import config_of, run

SAMPLES = 15
SHORT = ("controller=lmpc", "controller.horizon=6")


def assert_the_loop_repeats_the_run(generated, folder, *words):
    """An unmeasured pulse leaves the plant's state off its rest and all else at rest, once a filter's gain has settled.

    `ideal` would see the pulse, so that run starts off its rest.
    """
    words = (f"plant={generated.write(folder)}", "scenario=steady", *words)
    if "estimator=ideal" in words:
        start, upset = 0, f"scenario.initial_state.x1={generated.nominal['x1'] + 1}"
    else:
        start, upset = 60, "scenario.disturbances.d0=[{at:59,until:60,offset:1 step}]"
    words = (*words, upset, f"scenario.duration={start + SAMPLES}")
    result, config = run(*words, config_dir=folder), config_of(*words, config_dir=folder)
    delay = 0 if config.controller.delay == "none" else config.controller.delay
    with built_parts(config) as parts:
        loop = broken_loop(parts.plant, parts.estimator, parts.controller, delay)
    factors = np.array([generated.factors.get(name, 1.0) for name in generated.names("x")])
    states, closed = generated.deviations(result, "x")[start:] * factors, loop.A + loop.B @ loop.C
    expected = [np.linalg.matrix_power(closed, k)[:3, :3] @ states[0] for k in range(SAMPLES)]
    assert np.abs(generated.deviations(result, "u")).max() > 1e-3
    assert states / factors == pytest.approx(expected / factors, abs=1e-3 * np.abs(states / factors).max())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("controller", [SHORT, ("controller=pid", "estimator=none")], ids=["lmpc", "pid"])
def test_every_kind_of_plant(tmp_path, kind, controller):
    assert_the_loop_repeats_the_run(generate(kind).in_other_units(), tmp_path, *controller, "controller.delay=1.3")


@pytest.mark.parametrize(
    "words",
    [
        "estimator=ideal",
        "estimator=ideal controller.delay=2",
        "estimator=ekf controller.delay=0.4",
        "estimator=mhe estimator.horizon=2",
        "controller.control_horizon=2 controller.reference_time_constant=4",
        "controller.apply_move=2",
        "controller.interval=2 controller.weighting=integral controller.input_weight=3",
        "controller.tail=[5,5] controller.tail_input=target",
        "controller.input_weight=3 controller.input_target=nominal",
        "controller.terminal_weight=riccati controller.delay=1",
        "controller=rti",
        "controller=asnmpc controller.solver=sqp",
    ],
)
def test_the_keys_that_shape_an_mpcs_law(tmp_path, words):
    controller = SHORT[1:] if "controller=" in words else SHORT
    assert_the_loop_repeats_the_run(generate("feedthrough", 1), tmp_path, *controller, *words.split())


@pytest.mark.parametrize(
    "words", ["estimator=kf", "estimator=none plant.inputs.u0.dead_time=1.6 plant.outputs.y1.dead_time=2"]
)
def test_a_pid_on_estimates_or_with_dead_time(tmp_path, words):
    assert_the_loop_repeats_the_run(
        generate("stable"), tmp_path, "controller=pid", "controller.delay=0.7", *words.split()
    )


def test_an_mpc_and_its_filter_with_dead_time(tmp_path):
    late = ("plant.inputs.u0.dead_time=1.6", "plant.inputs.u1.dead_time=1", "plant.outputs.y1.dead_time=2")
    assert_the_loop_repeats_the_run(generate("stable"), tmp_path, *SHORT, *late, "controller.delay=1")
