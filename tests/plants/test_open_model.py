"""Writing a model as open equations."""

import re
from pathlib import Path

import casadi as ca
import numpy as np
import pytest

from loopwright.base.errors import UserError
from support import run

HEAD = """
import casadi as ca
from loopwright.plants.open_model import OpenModel

def build():
    model = OpenModel()
    dt, equation = model.dt, model.set_equation
    left, right = model.set_variable("_x", "left"), model.set_variable("_x", "right")
    crossflow, feed = model.set_variable("_z", "crossflow"), model.set_variable("_u", "feed")
"""
YAML = """
model: tanks.py:build
sample_time: 0.5
period: 10
states: {left: {initial: 1}, right: {initial: 1}}
inputs: {feed: {nominal: 1, min: 0, max: 5}}
outputs: {right: {step: 0.2}}
"""
BALANCES = ["equation(dt(2 * left), feed - crossflow)", "equation(dt(3 * right), crossflow - right)"]


def run_source(folder, source, *overrides):
    (folder / "plant").mkdir()
    (folder / "plant/tanks.py").write_text(source)
    (folder / "plant/tanks.yaml").write_text(YAML)
    start = ["plant=tanks", "controller=open_loop", "scenario=steady", "scenario.duration=5"]
    return run(*start, *overrides, config_dir=folder)


def run_equations(folder, lines, *overrides):
    return run_source(folder, HEAD + "".join(f"    {line}\n" for line in [*lines, "return model"]), *overrides)


def test_the_example_of_the_manual_follows_its_closed_form_from_unequal_levels(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/guides/open-equations.md").read_text(encoding="utf-8")
    source = re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1]
    rows = run_source(tmp_path, source, "scenario.initial_state={left:3,right:2}").trajectory
    start = rows["left"][0]
    assert 2 < start < 3
    decay = (start - 1) * np.exp(-rows["time"].to_numpy() / 5)  # 5 dh/dt = 1 - h
    assert rows["left"].to_numpy() == pytest.approx(1 + decay, abs=1e-7)
    assert rows["right"].to_numpy() == pytest.approx(1 + decay, abs=1e-7)


def test_a_derivative_that_cannot_be_solved_for_is_simulated(tmp_path):
    lines = [
        "equation(dt(left) + dt(left) ** 3, (feed - left) + (feed - left) ** 3)",  # only dl/dt = feed - l fits
        "equation(dt(right) + dt(left), crossflow - right)",
        "equation(crossflow, feed + dt(left))",
    ]
    rows = run_equations(tmp_path, lines, "scenario.initial_state={left:3,right:2}").trajectory
    assert rows["left"].to_numpy() == pytest.approx(1 + 2 * np.exp(-rows["time"].to_numpy()), abs=1e-6)
    assert rows["right"].to_numpy() == pytest.approx(1 + np.exp(-rows["time"].to_numpy()), abs=1e-6)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (BALANCES, "2 equations for 3 unknowns.*Too few equations determine left, right, crossflow"),
        (
            [*BALANCES, "equation(crossflow, 1, 'valve')", "equation(crossflow, 2, 'pump')"],
            r"4 equations for 3 unknowns.*Too many equations \(valve, pump\) hold crossflow:",
        ),
        (
            ["equation(dt(left), 1)", "equation(left, feed)", "equation(dt(right), crossflow)"],
            "3 equations for 3 unknowns.*Too few equations determine right, crossflow.*Too many.*hold left:",
        ),
        ([BALANCES[0], "equation(left, right)", "equation(crossflow, right)"], "derivative of right"),
        ([*BALANCES, "equation(dt(crossflow), 1)"], r"dt\(\) depends on crossflow"),
        ([*BALANCES, "equation(left == right)"], "equation 3 is a comparison"),
    ],
)
def test_an_unsound_model_is_refused_with_the_names_of_its_variables(tmp_path, lines, message):
    with pytest.raises(UserError, match=message):
        run_equations(tmp_path, lines)


def test_index_four_is_refused():
    from loopwright.model.index import reduce_index

    x, force = ca.SX.sym("x", 3), ca.SX.sym("force")
    with pytest.raises(UserError, match=r"do not determine force.*index is above 3"):
        reduce_index(x, force, ca.vertcat(x[1], x[2], force), x[0] - 1, 1.0, ["force"])


def test_a_pendulum_of_no_known_form_is_refused():
    with pytest.raises(UserError, match="index is 4"):
        run("plant=pendulum", "plant.arguments.index=4")
