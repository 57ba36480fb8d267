"""The example of docs/methods/loop.md, and the four controllers on a linear plant."""

import pytest

from support import ROOT, run

SQP = ("controller.solver=sqp",)


def nise(controller, delay):
    overrides = (f"controller={controller}", *SQP, f"controller.delay={delay}")
    metrics = run("scenario=sim3", "estimator=ideal", *overrides).metrics
    assert metrics["failures"] == 0
    return metrics["NISE"]


def test_delayed_nmpc_loses_to_the_controllers_that_work_ahead():
    prompt, late = nise("nmpc", "none"), nise("nmpc", 4)
    assert prompt == pytest.approx(1.508e-5, rel=0.005)  # from do-mpc alone
    for controller in ("asnmpc", "rti"):
        assert prompt < nise(controller, 0.2) < late / 10


@pytest.mark.parametrize("controller", ["nmpc", "rti", "asnmpc"])
def test_on_a_linear_plant_all_agree_with_lmpc(controller):
    problem = ("plant=lag", "plant.inputs.u.min=0.5", "plant.inputs.u.max=1.7", "controller.control_horizon=2")
    scenario = ("scenario=sim1", "plant.period=10", "estimator=ideal")
    linear, other = (
        run(*chosen, *problem, *scenario, config_dir=ROOT / "tests" / "model" / "user").trajectory.u.to_numpy()
        for chosen in (("controller=lmpc",), (f"controller={controller}", *SQP))
    )
    assert (linear.min(), linear.max()) == pytest.approx((0.5, 1.7))
    assert other == pytest.approx(linear, abs=1e-5)
