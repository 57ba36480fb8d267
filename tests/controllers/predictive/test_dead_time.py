"""The MPCs and filters on plants with dead time, against textbook forms that hold the delays as states."""

import casadi as ca
import numpy as np
import pandas as pd
import pytest
import yaml
from pytest import approx

from loopwright.base.errors import UserError
from loopwright.checks.linear_loop import broken_loop
from loopwright.job.job import run_job
from loopwright.job.parts import built_parts
from loopwright.model.from_dompc import import_do_mpc
from support import config_of

# gain, lag and dead time from each of u, v and d
PATHS = {"y": [(2, 5, 2.4), (-1, 8, 4), (0.5, 3, 3.7)], "w": [(1, 4, 3.75), (1.5, 6, 2), (-1, 5, 0)]}
PAIR = {
    "sample_time": 1,
    "inputs": {"u": {"nominal": 3}, "v": {"nominal": -1}},
    "disturbances": {"d": {"nominal": 2, "measured": True}},
    "outputs": {"y": {"nominal": 10, "step": 1}, "w": {"step": 1}},
    "transfer": {
        name: {cause: f"{k} * exp(-{dead}*s) / ({lag}*s + 1)" for cause, (k, lag, dead) in zip("uvd", row, strict=True)}
        for name, row in PATHS.items()
    },
}
TANK = {
    "model": f"{__file__}:tank",
    "sample_time": 1,
    "states": {"h": {"initial": 4, "min": 0}},
    "inputs": {"q": {"nominal": 2, "min": 0, "max": 5, "dead_time": 12}},
    "outputs": {"h": {"step": 0.5}},
}


def tank(algebraic=False):
    """Its lag is 4 at the nominal point."""
    model = import_do_mpc().model.Model("continuous")
    h, q = model.set_variable("_x", "h"), model.set_variable("_u", "q")
    outflow = model.set_variable("_z", "outflow") if algebraic else ca.sqrt(h)
    if algebraic:
        model.set_alg("orifice", outflow**2 - h)
    model.set_rhs("h", q - outflow)
    return model


@pytest.fixture
def run_on(tmp_path):
    def running(plant, *keys, folder=None):
        (tmp_path / "plant").mkdir(exist_ok=True)
        (tmp_path / "plant" / "mine.yaml").write_text(yaml.safe_dump(plant, sort_keys=False))
        words = ("plant=mine", "scenario=steady", "figures=false", *" ".join(keys).split())
        result = run_job(config_of(*words, config_dir=tmp_path), folder)
        assert (result.outcome, set(result.trajectory.status)) == ("complete", {"ok"})
        return result

    return running


def step_responses(times):
    """By time, output and cause."""
    k, lag, dead = np.array(list(PATHS.values())).transpose(2, 0, 1)
    return k * (1 - np.exp(-np.maximum(np.asarray(times)[..., None, None] - dead, 0) / lag))


def dynamic_matrix_control(samples, horizon, moves, load_at, weight):
    """The inputs of DMC on the closed-form step responses, for a setpoint of (1, 0) and a measured unit load."""
    changes, ahead = np.zeros((samples, 3)), np.arange(1, horizon + 1)
    matrix = step_responses(ahead[:, None] - np.arange(moves))[..., :2].transpose(0, 2, 1, 3).reshape(2 * horizon, -1)
    for k in range(samples):
        changes[k, 2] = k == load_at
        free = np.einsum("tjyc,jc->ty", step_responses(k + ahead[:, None] - np.arange(samples)), changes)
        error = ([1, 0] - free).ravel()
        changes[k, :2] = np.linalg.solve(matrix.T @ matrix + weight * np.eye(2 * moves), matrix.T @ error)[:2]
    return np.array([3, -1]) + changes[:, :2].cumsum(axis=0)


@pytest.mark.parametrize(
    "keys",
    [
        "controller=lmpc",
        "controller=lmpc estimator=ideal",
        "controller=lmpc estimator=mhe",
        "controller=lmpc controller.solver=interior_point",
        "controller=nmpc",
        "controller=nmpc controller.solver=sqp estimator=kf",
        "controller=rti",
        "controller=asnmpc controller.solver=sqp",
        "controller=lmpc plant.outputs.y.dead_time=2.3 plant.outputs.w.interval=3",
    ],
)
def test_every_mpc_moves_as_dynamic_matrix_control_does(run_on, keys):
    tuning = "controller.horizon=10 controller.control_horizon=4 controller.output_weight=1 controller.move_weight=0.3"
    scenario = "scenario.duration=20 scenario.setpoints.y=11 scenario.disturbances.d=[{at:8,to:3}]"
    inputs = run_on(PAIR, keys, tuning, scenario).trajectory[["u", "v"]].to_numpy()
    assert inputs == approx(dynamic_matrix_control(20, 2 + 10, 4, 8, 0.3), abs=2e-5)


@pytest.mark.parametrize("estimator", ["kf", "ekf", "mhe"])
@pytest.mark.parametrize("late", [3, 2.3])
def test_a_late_reading_counts_for_the_instant_at_which_it_was_taken(run_on, estimator, late):
    """With no process noise, the filter solves a least-squares problem for the initial state."""
    plant = {
        "sample_time": 1,
        "state_space": {"A": [[-0.1]], "B": [[1]]},
        "outputs": {"y1": {"dead_time": late, "interval": 2, "step": 1}},
    }
    keys = (
        f"controller=open_loop estimator={estimator} estimator.offset_free=false estimator.disturbances=[]",
        "estimator.process_noise=0 estimator.measurement_noise=0.5 estimator.initial_state.x1=0",
        "estimator.initial_error=1 scenario.duration=12 scenario.initial_state.x1=2",
    )
    rows = run_on(plant, *keys).trajectory
    seen = np.where((rows.time % 2 == 0) & (rows.time >= late), np.exp(-0.1 * (rows.time - late)), 0)
    information = np.cumsum(seen**2) / 0.5**2
    start = 2 * information / (1 + information)
    assert rows.x1_est.to_numpy() == approx((start * np.exp(-0.1 * rows.time)).to_numpy(), abs=1e-6)


@pytest.mark.parametrize(
    "keys",
    [
        "controller=pid",
        "controller=lmpc",
        "controller=nmpc controller.horizon=15",
        "controller=rti",
        "controller=rti plant.inputs.q.dead_time=11.6",
        "controller=rti plant.inputs.q.dead_time=11.6 plant.arguments.algebraic=true controller.horizon=10",
        "controller=rti plant.inputs.q.dead_time=0 plant.outputs.h.dead_time=12",
    ],
)
def test_no_offset_is_left_with_a_dead_time_of_three_lags(run_on, keys):
    scenario = "scenario.duration=260 scenario.setpoints.h=5 scenario.disturbances.q_load=[{at:40,to:-0.2}]"
    result = run_on(TANK, keys, scenario)
    assert (result.trajectory.h.iloc[-1], result.trajectory.q.iloc[-1]) == approx((5, np.sqrt(5) + 0.2), abs=1e-3)
    assert not result.warnings


@pytest.mark.parametrize("keys", ["controller=lmpc", "controller=rti estimator=kf", "controller=lmpc estimator=ekf"])
def test_hidden_offsets_take_up_errors_in_gain_and_dead_time(run_on, keys):
    scenario = "scenario.duration=200 scenario.setpoints.y=11 scenario.input_gain=0.8 scenario.input_dead_time=0.5"
    result = run_on(PAIR, keys, "controller.horizon=15", scenario)
    assert result.record["tuning"]["estimator"]["offsets"] == ["u_offset", "v_offset"]
    assert result.trajectory[["y", "w"]].iloc[-1].to_numpy() == approx([11, 0], abs=1e-4)


def test_a_linear_filter_leaves_no_offset_under_a_nonlinear_controller(run_on):
    keys = "controller=rti estimator=kf controller.horizon=15 scenario.duration=200 scenario.setpoints.h=6"
    assert run_on(TANK, keys).trajectory.h.iloc[-1] == approx(6, abs=1e-3)


def test_with_a_perfect_model_the_response_is_that_without_dead_time_but_later(run_on):
    keys = "controller=rti controller.horizon=15 plant.period=30 scenario.duration=40 scenario.setpoints.h=5"
    late, prompt = (run_on(TANK, keys, f"plant.inputs.q.dead_time={time}").trajectory for time in (12, 0))
    assert late.h[12:].to_numpy() == approx(prompt.h[:-12].to_numpy(), abs=1e-3)


def test_a_plan_foresees_the_run(run_on, tmp_path):
    keys = "controller=lmpc controller.horizon=40 scenario.duration=30 scenario.setpoints.y=11 plan_at=[3]"
    rows, columns = run_on(PAIR, keys, folder=tmp_path / "out").trajectory[3:20], ["time", "y", "w", "u", "v"]
    plan = pd.read_csv(tmp_path / "out" / "plan_3.csv")[:17]
    assert plan[columns].to_numpy() == approx(rows[columns].to_numpy(), abs=1e-3)


def test_an_early_sensor_warns_of_an_unmeasured_load(run_on):
    """The input could cancel the load's effect on y exactly, for the load shows 12 samples before it arrives."""
    plant = {
        "sample_time": 1,
        "period": 30,
        "disturbances": {"d": {"step": 1}},
        "outputs": {"y": {"step": 1}},
        "measurements": {"early": {}},
        "transfer": {"y": {"u": "exp(-2*s)/(10*s+1)", "d": "exp(-12*s)/(10*s+1)"}, "early": {"d": "1/(s+1)"}},
    }
    scenario = "controller=lmpc scenario.duration=60 scenario.disturbances.d=[{at:2,to:1}]"
    warned, blind = (run_on(plant, scenario, keys).metrics["NISE"] for keys in ("", "estimator.measurements=[y]"))
    assert warned < blind / 4  # a hidden offset on u takes a share of the load at first


def test_a_horizon_that_ends_before_an_output_answers_gets_a_warning(run_on):
    plant = {"sample_time": 1, "transfer": {"y": {"u": "1/(5*s+1)"}, "w": {"v": "exp(-9*s)/(5*s+1)"}}}
    warnings = run_on(plant, "controller=lmpc controller.horizon=6 scenario.duration=3").warnings
    assert [warning.message[:19] for warning in warnings if warning.code == "short_horizon"] == ["no move reaches w w"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("controller=rti controller.interval=2 plant.inputs.q.dead_time=2.5", "steps by the sample time"),
        (
            "controller=rti plant.inputs.q.dead_time=L plant.parameters.L=2 estimator.parameters.L={}",
            "sets a dead time",
        ),
    ],
)
def test_what_cannot_be_done_with_dead_time_is_refused(run_on, keys, words):
    with pytest.raises(UserError, match=words):
        run_on(TANK, keys)


@pytest.mark.parametrize("late", [0, 2.3])
def test_the_linear_forms_give_the_run_s_response_to_an_unknown_load(tmp_path, run_on, late):
    """The load is a step in the valve, which `broken_loop` takes as its input. By then the filter has settled."""
    keys = f"controller=lmpc controller.horizon=12 plant.period=20 plant.outputs.y.dead_time={late}".split()
    plant = PAIR | {
        "disturbances": {},
        "transfer": {n: {c: row[c] for c in "uv"} for n, row in PAIR["transfer"].items()},
    }
    load = "scenario.duration=140 scenario.disturbances.u_load=[{at:110,to:1}]"
    commands = run_on(plant, *keys, load).trajectory[["u", "v"]][110:] - [3, -1]
    with built_parts(config_of("plant=mine", *keys, config_dir=tmp_path)) as parts:
        loop = broken_loop(parts.plant, parts.estimator, parts.controller)
    state, expected = np.zeros(len(loop.A)), []
    for _ in range(30):
        expected.append(loop.C @ state)
        state = loop.A @ state + loop.B @ (expected[-1] + [1, 0])
    assert commands.to_numpy() == approx(np.array(expected), abs=2e-3)
