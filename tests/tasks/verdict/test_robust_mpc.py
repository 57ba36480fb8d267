"""`nmpc_robust` in the tasks that tune and compare."""

import pytest
from lag_support import PLANTS

import loopwright as lw
from loopwright.schema.kinds import CONTROLLERS
from loopwright.tasks.verdict.verdict import _BY_COMPLEXITY

pytestmark = pytest.mark.filterwarnings("ignore:.*(has not converged|is left out for|no linear form)")

SHORT = ("plant=lag", "plant.period=5", "tune.seeds=1", "tune.scoring_seeds=2", "tune.trials=3", "sweep.workers=1")
LOAD = "controller.uncertain={d:[0.5,-0.5]}"


def test_every_kind_of_controller_has_a_rank():
    assert set(CONTROLLERS) <= set(_BY_COMPLEXITY)


@pytest.mark.slow
def test_it_is_tuned_and_ranked_after_the_simpler_ones(tmp_path):
    words = ("controller=nmpc_robust,pid", LOAD, "scenario=sim3", "controller.horizon=4", "figures=false")
    result = lw.compare(*SHORT, *words, config_dir=PLANTS, folder=tmp_path)
    verdict = result.verdict.set_index("controller")
    assert verdict.index.tolist() == ["open_loop", "pid", "nmpc_robust"]
    assert verdict.NISE.nmpc_robust < verdict.NISE.open_loop and verdict.peak_sensitivity.nmpc_robust >= 1
    assert (result.trials.controller == "nmpc_robust").sum() == 3
    assert "the range of d (-0.5 to 0.5)" in (tmp_path / "report.html").read_text(encoding="utf-8")
