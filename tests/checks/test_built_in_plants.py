"""False alarms teach users to ignore warnings, so the built-in plants' own runs get no false one."""

import pytest

from support import ROOT, config_of, run

BATCHES = {"car": "controller=nmpc scenario=car/round_trip", "penicillin": "controller=empc scenario=penicillin/batch"}
BATCHES["polymer"] = "controller=empc scenario=polymer/batch scenario.goal.mP=null"
# Near its greatest yield this reactor has a zero so slow that no derived horizon outlasts it.
DESERVED = {("van_de_vusse", "controller=lmpc"): ["unstable_loop"]}
PLANTS = sorted(path.stem for path in (ROOT / "conf/plant").glob("*.yaml"))


@pytest.mark.parametrize("plant", PLANTS)
def test_a_short_run_gets_no_warning(plant):
    duration = f"scenario.duration={12 * config_of(f'plant={plant}', 'scenario=steady').plant.sample_time}"
    upset = ["scenario=steady", "scenario.noise=true", "scenario.setpoints._first=[{at:0,offset:0.2 steps}]"]
    loops = [[f"controller={name}", *upset] for name in ("pid", "lmpc")]
    for words in [BATCHES[plant].split()] if plant in BATCHES else loops:
        result = run(f"plant={plant}", *words, duration)
        assert result.complete
        assert [warning.code for warning in result.warnings] == DESERVED.get((plant, words[0]), [])
