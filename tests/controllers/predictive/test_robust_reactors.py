"""Multi-stage NMPC on the two reactors for which do-mpc is known."""

import runpy

import numpy as np
import pytest
from loop_support import job
from pytest import approx

from loopwright.model.from_dompc import import_do_mpc
from support import ROOT

HOT = ("plant=van_de_vusse_robust", "scenario=van_de_vusse_robust/setpoint", "controller=nmpc_robust")
BATCH = ("plant=polymer", "scenario=polymer/uncertain")


@pytest.mark.parametrize(
    ("samples", "horizon", "depth"), [(4, 8, 1), pytest.param(12, 20, 1, marks=pytest.mark.slow), (1, 3, 2)]
)
def test_the_closed_loop_is_that_of_a_plain_do_mpc_script(samples, horizon, depth):
    import_do_mpc()
    script = runpy.run_path(str(ROOT / "benchmarks/scripts/van_de_vusse_dompc.py"))
    plain = np.array(script["run"](samples, horizon, depth, 1e-12, alpha=0.96, beta=1.08)["rows"])
    keys = f"controller={{horizon:{horizon},robust_horizon:{depth},tolerance:1e-12}}"
    words = ("scenario.mismatch={alpha:0.96,beta:1.08}", f"scenario.duration={samples} samples")
    rows = job(*HOT, keys, *words, "scenario.tolerance=1e-11").trajectory
    assert rows[["cA", "cB", "T", "TK", "F"]].to_numpy() == approx(plain[:, :5], rel=1e-6)
    assert rows.Q.to_numpy() == approx(plain[:, 5], abs=0.01)  # of a range of 8500


def test_the_first_feed_is_near_the_one_that_do_mpc_has_published():
    """That run starts from zero inputs. The plain script is 0.16 % off too. Q has not converged."""
    from_zero = ("plant.operating_point=none", "plant.inputs={F:{nominal:0,min:0},Q:{nominal:0}}")
    keys = "controller={constraints:{F:{min:5}},degree:2,elements:2}"
    assert job(*HOT, *from_zero, keys, "scenario.duration=1 sample").trajectory.F[0] == approx(10.207752, rel=2e-3)


@pytest.mark.slow
def test_on_a_hot_batch_it_keeps_the_limits_that_empc_breaks_and_takes_longer():
    """The first tenth of the batch, on a tree of the four corners."""
    words = (*BATCH, "scenario.goal.mP.min=2000", "controller.horizon=8", "seed=6")
    corners = "controller.uncertain={dH:[665,1235],k0:[4.9,9.1]}"
    nominal, robust = job(*words, "controller=empc").metrics, job(*words, "controller=nmpc_robust", corners).metrics
    assert nominal["failures"] == robust["failures"] == 0
    assert nominal["Tad_max"] > 382.15 + 1 and robust["time_outside"] == 0
    assert robust["time_to_goal"] > nominal["time_to_goal"]
