"""Feedforward is a choice, so having it must not handicap a controller."""

import pytest

import loopwright as lw

# Cancelling d takes the block (30 s + 1) / (s + 1), which first moves u by some twenty times its last move.
SHARP = """
sample_time: 1
period: 30
inputs: {u: {nominal: 0, step: 1}}
disturbances: {d: {nominal: 0, step: 1, measured: true}}
outputs: {y: {nominal: 0, step: 1}}
transfer: {y: {u: 1 / (30*s + 1), d: 1 / (s + 1)}}
"""


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_sharp_block_is_softened_until_it_fits_the_activity_that_plain_pid_is_allowed(tmp_path):
    (tmp_path / "plant").mkdir()
    (tmp_path / "plant/sharp.yaml").write_text(SHARP, encoding="utf-8")
    keys = ("tune.activity=0.01", "tune.seeds=1", "tune.scoring_seeds=2", "sweep.workers=1", "figures=false")
    result = lw.compare(*keys, plant="sharp", scenario="sim3", controller=["pid", "pid_advanced"], config_dir=tmp_path)
    verdict = result.verdict.set_index("controller")
    assert verdict.NISdU.pid_advanced < 0.012
    assert verdict.NISE.pid_advanced < 1.05 * verdict.NISE.pid
