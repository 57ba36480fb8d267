"""Multi-stage NMPC on a lag, x⁺ = x + (u + d − x) / tau, whose tree can be solved by hand."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from loop_support import job, scenario_of, toy
from pytest import approx

import loopwright as lw
from loopwright.base.errors import SolveFailure, UserError
from loopwright.controllers.predictive.robust import RobustNmpc
from loopwright.estimators.direct import Ideal
from loopwright.loop.loop import run_loop
from loopwright.optimize.problem.tree import Tree
from loopwright.optimize.solvers.dompc import DompcSolver
from loopwright.results.plan import plan_figure
from loopwright.schema.base import validate
from loopwright.schema.robust import RobustMpcConfig

TAU, ON_MOVES = 2.0, 0.3
ECONOMIC = {"input_weight": 1e6, "input_target": "economic", "input_cost": 1}
TANK = ("controller=nmpc_robust", "scenario=steady", "scenario.duration=3 samples", "controller.horizon=4")
VALVE = "controller.uncertain={gamma1:{relative:0.1}}"


def lag(kind="discrete", u=None, x=None, d=None):
    inputs, outputs = {"u": {"nominal": 0, "min": -100, "max": 100} | (u or {})}, {"x": {"step": 1} | (x or {})}
    disturbances = {"d": {"nominal": 0, "step": 1} | (d or {})}
    return toy(kind, TAU, inputs=inputs, outputs=outputs, disturbances=disturbances, operating_point="inputs")


def closed_loop(plant, keys, plan_at=0, **scenario):
    keys = {"kind": "nmpc_robust", "horizon": 4, "output_weight": 1, "move_weight": ON_MOVES, "tolerance": 1e-10} | keys
    controller = RobustNmpc(plant, validate(RobustMpcConfig, keys, "controller"))
    scenario = scenario_of(**{"duration": 1, "setpoints": {"x": 1}} | scenario)
    return run_loop(plant, controller, Ideal(plant, None), scenario, 0, [plan_at])


def fan(plant, keys, **scenario):
    result = closed_loop(plant, keys, **scenario)
    assert set(result.trajectory.status) == {"ok"}
    return result.plans[0].scenarios


def by_least_squares(branches, depth, moves, horizon=4):
    """Each scenario's inputs. There is an unknown for each history of branches that is known at a move."""
    paths = [(*path, *[path[-1]] * (horizon - depth)) for path in product(range(len(branches)), repeat=depth)]
    histories = sorted({path[:k] for path in paths for k in range(moves)})

    def inputs(unknowns, path):
        return [unknowns[histories.index(path[: min(k, moves - 1)])] for k in range(horizon)]

    def residuals(unknowns):
        rows = []
        for path in paths:
            x = before = 0.0
            for u, (tau, d) in zip(inputs(unknowns, path), (branches[i] for i in path), strict=True):
                x += (u + d - x) / tau
                rows += [x - 1, np.sqrt(ON_MOVES) * (u - before)]
                before = u
        return np.array(rows)

    free = residuals(np.zeros(len(histories)))
    best = np.linalg.lstsq(np.column_stack([residuals(unit) - free for unit in np.eye(len(histories))]), -free)[0]
    return np.array([inputs(best, path) for path in paths])


@pytest.mark.parametrize(("depth", "moves"), [(1, 4), (2, 4), (2, 2), (3, 1), (3, 3)])
def test_every_scenarios_inputs_minimise_the_mean_cost_without_foresight(depth, moves):
    random = np.random.default_rng([depth, moves])
    taus, loads = random.uniform(1, 4, 2).tolist(), random.uniform(-1, 1, 2).tolist()
    keys = {"uncertain": {"tau": taus, "d": loads}, "robust_horizon": depth, "control_horizon": moves}
    planned = np.array([each.inputs[:-1, 0] for each in fan(lag(), keys)])
    assert planned == approx(by_least_squares(list(product(taus, loads)), depth, moves), abs=1e-7)


def test_each_scenario_of_a_plan_follows_the_model_with_its_own_values():
    scenarios = fan(lag(), {"uncertain": {"tau": [2, 3], "d": [0.5, -0.5]}, "robust_horizon": 2})
    assert len({(*each.uncertain["tau"], *each.uncertain["d"]) for each in scenarios}) == 16
    for each in scenarios:
        x, u, tau, d = each.states[:, 0], each.inputs[:, 0], each.uncertain["tau"], each.uncertain["d"]
        assert x[1:] == approx((x + (u + d - x) / tau)[:-1]) and each.outputs[:, 0] == approx(x)


@pytest.mark.parametrize(("branches", "depth"), [(1, 0), (1, 2), (3, 1), (2, 3), (4, 2)])
def test_the_trees_paths_are_connected_and_share_out_the_probability(branches, depth):
    tree = Tree(4, branches, depth)
    assert (tree.start[tree.paths[:, 1:]] == tree.end[tree.paths[:, :-1]]).all()
    assert (tree.previous[tree.paths[:, 1:]] == tree.start[tree.paths[:, :-1]]).all()
    assert np.bincount(tree.paths.ravel()) / branches**depth == approx(tree.probability[tree.interval])


LIMITS = {
    "soft output": ({"max": 0.8}, {}),
    "hard": ({}, {"constraints": {"x": {"max": 0.8}}}),
    "worst point": ({}, {"constraints": {"x": {"max": 0.8, "weight": 50, "shared_slack": True}}}),
}


@pytest.mark.parametrize("kind", ["discrete", "dae"])
@pytest.mark.parametrize(("limit", "keys"), LIMITS.values(), ids=LIMITS)
def test_the_loop_rests_one_samples_worst_case_below_a_limit(kind, limit, keys):
    """At rest u = x, and the worst load adds its share of one sample's response."""
    keys = keys | {"uncertain": {"d": [0, 0.4, -0.4]}}
    result = closed_loop(lag(kind, x=limit), keys, duration=25, plan_at=24)
    share = 1 / TAU if kind == "discrete" else 1 - np.exp(-1 / TAU)
    assert result.final["x"] == approx(0.8 - 0.4 * share, abs=1e-5)
    assert max(each.outputs.max() for each in result.plans[24].scenarios) == approx(0.8, abs=1e-6)


def test_a_soft_limit_costs_its_full_price_on_an_unlikely_branch():
    """x = u / 2 on nine branches and 1 more on the tenth: 2 (1 - mean x) = 0.5 where that one is beyond the limit."""
    keys = {"horizon": 1, "move_weight": 0, "constraints": {"x": {"max": 1, "weight": 0.5}}}
    scenarios = fan(lag(), keys | {"uncertain": {"d": [0] * 9 + [2]}})
    assert np.mean([each.outputs[1, 0] for each in scenarios]) == approx(0.75)


def test_bounds_and_move_limits_hold_on_every_branch():
    keys = {"uncertain": {"d": [2, -2]}, "robust_horizon": 2, "move_cost": 0.01}
    inputs = np.array([each.inputs[:, 0] for each in fan(lag(u={"max": 0.7, "max_move": 0.3}), keys)])
    moves = np.diff(inputs, prepend=0)
    assert (inputs.max(), moves.max(), moves.min()) == approx((0.7, 0.3, -0.3), abs=1e-6)


@pytest.mark.parametrize(
    "keys",
    [
        {"tail": [1, 1], "tail_input": "target"},
        {"input_weight": 1e6},
        ECONOMIC,
        {"terminal_weight": "riccati", "horizon": 25},
    ],
    ids=["tail", "input target", "economic target", "terminal weight"],
)
def test_each_branch_ends_at_its_own_steady_input(keys):
    scenarios = fan(lag(), keys | {"uncertain": {"d": [0.5, -0.25]}})
    assert [each.inputs[-1, 0] for each in scenarios] == approx([0.5, 1.25], abs=1e-4)


def test_a_terminal_price_counts_at_the_end_of_every_scenario():
    """With -x(2) + 0.3 Σ Δu², the last move is 1 / (0.6 tau), for each branch's own tau."""
    keys = {"horizon": 2, "output_weight": 0, "terminal_cost": {"x": -1}, "uncertain": {"tau": [2, 5]}}
    assert [np.diff(each.inputs[:2, 0])[0] for each in fan(lag(), keys)] == approx([1 / 1.2, 1 / 3])


def test_a_shrinking_tree_ends_with_the_run():
    scenarios = fan(lag("lag"), {"shrinking": True, "uncertain": {"tau": [2, 5]}}, duration=2)
    assert [each.time.tolist() for each in scenarios] == [[0, 1, 2]] * 2


def test_whole_inputs_stay_whole_on_every_branch():
    """A load of ±1 is met exactly by a whole input."""
    keys = {"uncertain": {"d": [1, -1]}, "horizon": 3, "input_weight": 100, "tolerance": None}
    scenarios = fan(lag(u={"integer": True}), keys)
    assert np.array([each.inputs[:3, 0] for each in scenarios]) == approx(np.array([[1, 0, 0], [1, 2, 2]]))


def test_disturbances_spread_about_the_expected_value_and_within_their_limits():
    scenarios = fan(lag(d={"max": 1}), {"uncertain": {"d": {"min": -0.4, "max": 0.4}}}, disturbances={"d": 0.7})
    assert [each.uncertain["d"][0] for each in scenarios] == approx([0.7, 1, 0.3])


def test_parameters_keep_their_ratio_to_the_estimate(tmp_path):
    words = ("estimator.parameters=[gamma1]", "scenario.mismatch.gamma1=0.7", "scenario.duration=30 samples")
    result = lw.run(*TANK, VALVE, *words, "estimator.disturbances=[]", "plan_at=29", "figures=false", folder=tmp_path)
    estimate, plan = result.trajectory.gamma1_est.iloc[-1], pd.read_csv(tmp_path / "plan_29.csv")
    assert lw.load(tmp_path).config.controller.uncertain == result.config.controller.uncertain
    assert abs(estimate / result.config.plant.parameters["gamma1"] - 1) > 0.02
    assert plan.groupby("tree_scenario").gamma1.mean().tolist() == approx([estimate, 1.1 * estimate, 0.9 * estimate])
    assert plan.tree_scenario.value_counts().tolist() == [5] * 3 and plan.query("time == time.min()").v1.nunique() == 1


def test_a_symmetric_load_on_a_linear_plant_leaves_no_offset_and_a_lopsided_one_does():
    ends = [closed_loop(lag(), {"uncertain": {"d": values}}, duration=30).final["x"] for values in ([1, -1], [1, 0])]
    assert ends[0] == approx(1, abs=1e-6) and ends[1] < 0.9


def test_after_a_failed_solve_the_scenario_that_came_true_is_followed(monkeypatch):
    solve, calls = DompcSolver.solve, []

    def once(*arguments):
        calls.append(arguments)
        if len(calls) > 1:
            raise SolveFailure("no")
        return solve(*arguments)

    monkeypatch.setattr(DompcSolver, "solve", once)
    result = closed_loop(lag(), {"uncertain": {"tau": [2, 1.2, 5]}}, duration=3, mismatch={"tau": 5})
    assert result.trajectory.status.tolist() == ["ok", "no", "no"]
    assert result.trajectory.u.tolist() == approx(result.plans[0].scenarios[2].inputs[:3, 0])


def test_the_figure_has_a_curve_for_each_scenario_and_the_limit():
    plant = lag(x={"max": 0.8})
    outputs, inputs = plan_figure(closed_loop(plant, {"uncertain": {"d": [0, 1, -1]}}).plans[0], plant).axes
    assert len({line.get_ydata().tobytes() for line in outputs.lines[:3]}) == 3
    assert [line.get_label() for line in outputs.lines[3:]] == ["reference", "bound"]
    assert len({line.get_ydata()[0] for line in inputs.lines[:3]}) == 1


@pytest.mark.parametrize("words", ["controller.robust_horizon=0", "controller.uncertain.gamma1={relative:0}"])
def test_without_branches_it_is_nmpc(words):
    step = ("scenario.setpoints.h1=[{at:0,offset:1 step}]", "plant.outputs.h1.max=13")
    robust, plain = job(*TANK, VALVE, words, *step), job("controller=nmpc", *TANK[1:], *step)
    assert robust.trajectory.v1.tolist() == approx(plain.trajectory.v1.tolist(), abs=1e-7)
    assert not robust.record["notes"]


def test_an_equation_on_the_inputs_alone_holds_on_every_branch():
    result = job(*TANK, VALVE, "controller.constraints.v1={equal:3.3}")
    assert result.trajectory.v1.tolist() == approx([3.3] * 3) and not result.metrics["failures"]


def test_an_overridden_input_stays_put_on_every_branch():
    plain = job(*TANK, VALVE, "scenario.inputs.v1=2", "controller.sees_overrides=false")
    assert job(*TANK, VALVE, "scenario.inputs.v1=2").trajectory.v2[0] > plain.trajectory.v2[0] + 0.01


def test_the_record_says_what_it_was_told_and_that_an_offset_may_stay():
    record = job(*TANK, "controller.uncertain={gamma1:[0.6,0.7],d1:0.5,d2:null}").record
    assert record["told"] == ["a perfect model", "the range of gamma1 (0.6 to 0.7)", "a value of d1 (0.5)"]
    assert record["tuning"]["controller"]["scenarios"] == 2 and "steady offset" in record["notes"][-1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((), r"uncertain is empty.*Names: .*gamma1.*d4\.$"),
        (("controller.uncertain={gama1:[1,2]}",), "not a parameter or disturbance of qtank. Did you mean gamma1"),
        (("controller.uncertain={gamma1:[]}",), "controller.uncertain.gamma1 is"),
        (("controller.uncertain={gamma1:[1,nan]}",), "controller.uncertain.gamma1.1 is nan"),
        (("controller.uncertain={d1:{relative:0.1}}",), "relative, but d1 is 0"),
        (("controller.uncertain={d1:[0,-2]}", "plant.disturbances.d1.min=-1"), "value -2, but qtank limits d1"),
        (("controller.uncertain={_all:[1,2,3]}",), "makes .* scenarios, but the limit is 250"),
        ((VALVE, "controller.horizon=9", "controller.robust_horizon=6"), r"3\^6 scenarios, but the limit is 250"),
        ((VALVE, "controller.horizon=200", "controller.robust_horizon=5"), "unknowns .* limit is 200,000"),
        ((VALVE, "controller.robust_horizon=5"), "above the horizon, which is 4"),
        ((VALVE, "controller.solver=sqp"), "only do-mpc solves a scenario tree"),
        ((VALVE, "controller.apply_move=2"), "share only the first"),
        ((VALVE, "controller.constraints.h1={equal:12}"), "one move cannot meet it on every branch"),
        ((VALVE, "plant.inputs.v1.dead_time=10"), "cannot serve qtank, which has dead time: the tree assumes"),
    ],
)
def test_what_cannot_work_is_refused_before_a_solver_is_built(words, message, monkeypatch):
    monkeypatch.delattr(DompcSolver, "__init__")
    with pytest.raises(UserError, match=message):
        job(*TANK, *words)


def test_a_name_that_no_equation_reads_is_refused():
    with pytest.raises(UserError, match="no equation of toy reads d"):
        closed_loop(toy("root", start=1), {"uncertain": {"d": [0, 1]}})
