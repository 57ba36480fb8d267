"""The exported C, put back into the loop, against the Python that it was made from."""

import numpy as np
import pytest
from export_support import assert_same_run, exported, needs_compiler, vectors_pass

pytestmark = needs_compiler
slow = pytest.mark.slow

BOUNDS = ("plant.inputs.v1.min=2.7", "plant.inputs.v1.max=3.2")


@pytest.mark.parametrize("scenario", ["sim4", "sim5"])
@pytest.mark.parametrize("controller", ["pid", "pid_advanced", "lmpc", "rti"])
def test_the_code_repeats_the_trajectory_with_its_bounds_active(tmp_path, controller, scenario):
    export = exported(tmp_path, f"controller={controller}", f"scenario={scenario}", *BOUNDS)
    assert_same_run(export)
    rows = export.in_c.trajectory
    assert [rows.v1.min(), rows.v1.max()] == pytest.approx([2.7, 3.2])
    assert rows.h1_meas.isna().any() == (scenario == "sim5")
    assert export.difference < 1e-8


@pytest.mark.parametrize("controller", ["pid", pytest.param("lmpc", marks=slow), pytest.param("rti", marks=slow)])
def test_the_code_repeats_the_trajectory_with_a_rate_limit_active(tmp_path, controller):
    export = exported(tmp_path, f"controller={controller}", "scenario=sim5", *BOUNDS, "plant.inputs.v2.max_move=0.05")
    # An active row has a stiffness of 1e8, so rounding shows in lmpc's long step from the nominal point. The loop's
    # own two QP solvers differ by 5e-8 here.
    assert_same_run(export, tolerance=1e-7 if controller == "lmpc" else 1e-8)
    assert export.in_c.trajectory.v2.diff().abs().max() == pytest.approx(0.05)


@pytest.mark.parametrize(
    "words",
    [
        "plant=wood_berry controller=pid_advanced scenario=sim5",
        "plant=late controller=lmpc scenario=sim4",
        pytest.param("plant=wood_berry controller=lmpc scenario=sim5", marks=slow),
        pytest.param("plant=late controller=rti scenario=sim5", marks=slow),
        pytest.param(
            "plant=late controller=lmpc scenario=sim2 scenario.preview=true plant.outputs.y.dead_time=0 "
            "plant.transfer.y.u='2*exp(-2*s)/(6*s+1)' plant.transfer.y.seen='exp(-4*s)/(6*s+1)'",
            marks=slow,
        ),
        pytest.param("plant=kiln controller=rti scenario=sim5 estimator.parameters=[loss]", marks=slow),
        pytest.param(
            "plant=kiln controller=rti scenario=sim4 controller.control_horizon=4 controller.tail=[3,6] "
            "controller.tail_input=target controller.sqp.safeguard=false controller.apply_move=2",
            marks=slow,
        ),
        pytest.param(
            "plant=kiln controller=lmpc estimator=none scenario=sim2 controller.input_weight=0.01 "
            "controller.reference_time_constant=3 controller.feedforward=false scenario.initial_state.hopper=0.4",
            marks=slow,
        ),
        pytest.param("plant=runaway controller=lmpc scenario=sim4 controller.terminal_weight=riccati", marks=slow),
        pytest.param("plant=runaway controller=rti scenario=mixed controller.terminal_weight=riccati", marks=slow),
        pytest.param("plant=implicit controller=lmpc scenario=sim5", marks=slow),
        pytest.param("plant=stock controller=pid scenario=sim4 plant.inputs.order.integer=true", marks=slow),
    ],
)
def test_the_code_repeats_the_trajectory_on_awkward_plants(tmp_path, words):
    assert_same_run(exported(tmp_path, *words.split()))


def test_the_filter_keeps_its_estimates_within_their_limits_as_in_python(tmp_path):
    limits = "estimator.disturbances=[wind]", "plant.states.hopper.max=0.501", "plant.states.heat.min=0.995e6"
    export = exported(tmp_path, "plant=kiln", "controller=pid", "estimator=ekf", "scenario=sim4", *limits)
    rows = export.original.trajectory
    assert (np.isclose(rows.wind_est.abs(), 0.5) & np.isclose(rows.hopper_est, 0.501)).sum() > 3
    assert_same_run(export)


def test_an_infeasible_problem_gets_the_same_fallback_and_the_vectors_hold_it(tmp_path):
    export = exported(
        tmp_path,
        "plant=stock",
        "controller=lmpc",
        "scenario=sim4",
        "controller.constraints.held={max:101}",
        "scenario.disturbances.sales=[{at:20,until:30,to:-25}]",
        "scenario.limits.held.min=[{at:60,to:100.5}]",
    )
    assert (export.in_c.trajectory.status == "the exported controller fell back").sum() > 5
    assert_same_run(export)
    assert vectors_pass(tmp_path)


def test_a_failed_estimate_gets_the_same_fallback(tmp_path):
    outlier = "scenario.corruption.held=[{at:10,outlier:1e99}]"
    export = exported(tmp_path, "plant=stock", "controller=pid", "estimator=ekf", "scenario=steady", outlier)
    assert (export.in_c.trajectory.status == "the exported estimator failed").any()
    assert_same_run(export)


@pytest.mark.parametrize("controller", ["pid", pytest.param("lmpc", marks=slow), pytest.param("rti", marks=slow)])
def test_an_input_in_manual_is_handled_as_in_python(tmp_path, controller):
    manual = "scenario.inputs.v1=[{at:100,until:300,to:5}]"
    export = exported(tmp_path, f"controller={controller}", "scenario=sim4", "scenario.duration=600", manual, *BOUNDS)
    assert (export.in_c.trajectory.v1 == 5).sum() == 40
    assert_same_run(export)
    assert vectors_pass(tmp_path)
