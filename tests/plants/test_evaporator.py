"""The evaporator against Table 1 of Cao and Al-Seyab, and its closed loops against an independent calculation."""

import numpy as np
import pytest
from loop_support import built_in, job
from pytest import approx

from loopwright.model.linear import linearise

RAMP = ("plant=evaporator", "scenario=evaporator/ramp")
NMPC, LMPC = ("controller=nmpc", "controller.solver=sqp"), ("controller=lmpc",)
SECOND_MOVE = (*NMPC, "controller.apply_move=2")


def test_nominal_point_reproduces_the_papers_table():
    plant = built_in("plant=evaporator")
    table = {"F4": 8, "F5": 8, "T2": 84.6, "T3": 80.6, "T100": 119.9, "F100": 9.3, "Q100": 339, "Q200": 307.9}
    table["T201"] = 46.1
    assert plant.dynamics.values(plant.nominal, list(table)) == approx(list(table.values()), rel=0.0015, abs=0.05)
    assert plant.nominal.x == approx([1, 25, 50.5])
    assert plant.nominal.u == approx([2, 194.679, 208.052], abs=1e-3)


def test_steady_inputs_at_the_end_of_the_ramp():
    plant = built_in("plant=evaporator", "plant.outputs.X2.nominal=15", "plant.outputs.P2.nominal=70")
    assert plant.nominal.u == approx([3.3333, 214.501, 65.557], abs=1e-3)


def test_level_integrates():
    plant = built_in("plant=evaporator")
    poles = np.linalg.eigvals(linearise(plant.dynamics, plant.nominal, ["L2"]).A)
    assert np.sort(poles) == approx([-0.1, -0.0558, 0], abs=5e-5)


@pytest.mark.parametrize(
    ("controller", "undisturbed", "digit", "disturbed"),
    [(NMPC, 0.012, 0.001, 0.36), (LMPC, 3.7, 0.1, 4.3), (SECOND_MOVE, 3.3, 0.1, 2.9)],
)
def test_ramp_costs_what_the_reference_does(controller, undisturbed, digit, disturbed):
    assert job(*RAMP, *controller, "~scenario.disturbances").metrics["NISE"] == approx(undisturbed, abs=digit / 2)
    runs = [job(*RAMP, *controller, f"seed={seed}").metrics for seed in range(6)]
    assert sum(run["failures"] for run in runs) == 0
    assert np.mean([run["NISE"] for run in runs]) == approx(disturbed, rel=0.3)  # the reference had other draws


@pytest.mark.parametrize(
    ("controller", "scenario"),
    [*((("controller=pid",), f"sim{n}") for n in range(1, 6)), (LMPC, "sim3"), (NMPC, "sim2"), (NMPC, "sim5")],
)
def test_standard_scenario_ends_near_the_setpoints(controller, scenario):
    result = job("plant=evaporator", f"scenario={scenario}", *controller)
    assert (result.outcome, result.metrics["failures"]) == ("complete", 0)
    rows = result.trajectory
    assert rows.L2.between(0, 2).all()
    for name, step in {"L2": 0.1, "X2": 2, "P2": 2}.items():
        assert abs((rows[name] - rows[f"{name}_sp"])[-20:].mean()) < 0.2 * step
