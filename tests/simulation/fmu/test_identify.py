"""From an FMU with no equations to a model, and to runs whose true plant is the FMU."""

import subprocess
import sys

import pytest
from fmu_support import SURGE, SURGE_EQUATIONS, build_fmu, variable, write_surge

import loopwright
from loopwright.base.errors import UserError
from support import ROOT, cli, run

SHORT = {"identify.test.duration": 300, "figures": False}


def plant(folder, variables, equations, keys="sample_time: 1"):
    (folder / "plant").mkdir(exist_ok=True)
    build_fmu(folder / "plant" / "box.fmu", variables, equations)
    (folder / "plant/box.yaml").write_text(f"fmu: {{file: box.fmu}}\n{keys}", encoding="utf-8")
    return {"plant": "box", "config_dir": folder}


def test_an_fmu_alone_gives_its_transfer_function_and_stays_the_true_plant(tmp_path):
    """In minutes, its lag is 5. It starts cold, and rests at 3 * 2 + 1."""
    variables = {"valve.u": variable("input", 2, min=0, max=4, unit="V"), "T[1]": variable("state", 0, unit="K")}
    box = plant(
        tmp_path,
        variables | {"bias": variable("parameter", 0)},
        "der_T_1_ = (3 * valve_u + bias - T_1_) / 300;",
        "time_unit: min\nsample_time: 1",
    )
    found = loopwright.identify(SHORT, "plant.fmu.parameters.bias=1", **box, folder=tmp_path / "found")
    values = dict(zip(found.parameters["symbol"], found.parameters["value"], strict=True))
    assert (values["K"], values["tau"]) == pytest.approx((3, 5), rel=1e-2)
    assert found.plant["inputs"]["valve_u"] == {"unit": "V", "min": 0, "max": 4, "nominal": 2, "step": 0.4}
    assert found.plant["outputs"]["T_1"]["nominal"] == pytest.approx(7, rel=1e-3)
    keys = ("plant=identified", "controller=open_loop", "scenario=steady", "scenario.mismatch.bias=2")
    assert run(*keys, config_dir=tmp_path / "found").record["final"]["T_1"] == pytest.approx(8)
    mixed = run("plant=identified", "controller=pid", "scenario=mixed", config_dir=tmp_path / "found")
    assert mixed.complete and not mixed.warnings


@pytest.mark.slow
def test_an_integrator_and_an_unmeasured_disturbance_are_identified(tmp_path):
    variables = {"u": variable("input", 1), "d": variable("input", 1), "y": variable("state", 50)}
    box = plant(tmp_path, variables, "der_y = 0.5 * (u - d);", "sample_time: 1\ndisturbances: {d: {}}")
    found = loopwright.identify(SHORT, **box)
    gains = found.parameters[found.parameters["symbol"] == "K"]
    assert dict(zip(gains["input"], gains["value"], strict=True)) == pytest.approx({"u": 0.5, "d": -0.5}, rel=1e-3)
    assert found.plant["disturbances"]["d"]["measured"] is False


@pytest.mark.slow
@pytest.mark.parametrize(
    "start, equations, words",
    [
        (1, "der_y = u;", "does not come to rest"),
        (1, "der_y = (y + u - 1) / 400;", "runs away"),
        (0, "", "Set plant.inputs.u.step"),
    ],
)
def test_an_fmu_that_cannot_be_tested_is_refused(tmp_path, start, equations, words):
    box = plant(tmp_path, {"u": variable("input", start), "y": variable("state", 0)}, equations)
    with pytest.raises(UserError, match=words):
        loopwright.identify(**box)
    with pytest.raises(UserError, match="Make one with task=identify"):
        loopwright.run(**box)


def test_the_kept_fmu_gets_as_its_own_what_the_tested_plant_gave_it(tmp_path):
    build_fmu(tmp_path / "surge.fmu", SURGE, SURGE_EQUATIONS)
    keys = {
        "plant.fmu.file": str(tmp_path / "surge.fmu"),
        "plant.parameters.outlet": 0.01,
        "plant.disturbances.leak.nominal": 0.005,
    }
    keys |= {"plant": "surge", "identify.test.duration": 1200}
    kept = loopwright.identify(keys, config_dir=write_surge(tmp_path)).plant["fmu"]
    assert kept["parameters"] == {"area": 1.5, "outlet": 0.01}
    assert kept["start"] == pytest.approx({"level": (0.015 / 0.01) ** 2, "leak": 0.005})
    with pytest.warns(UserWarning, match="identify_without_fmu"):
        assert "fmu" not in loopwright.identify(keys, "plant.inputs.inflow.dead_time=8", config_dir=tmp_path).plant


@pytest.mark.slow
def test_the_guides_fmu_is_identified_and_controllers_are_compared_on_it(tmp_path):
    build = [sys.executable, "-m", "pythonfmu", "build", "-f", ROOT / "examples/fmu/surge.py"]
    subprocess.run(build, cwd=tmp_path, check=True)
    words = ["--config-dir", ROOT / "examples", "plant=surge_fmu", "plant.fmu.file=surge.fmu", "figures=false"]
    done = cli(*words, "task=identify", "hydra.run.dir=found", cwd=tmp_path)
    assert done.returncode == 0 and "plant=identified task=compare" in done.stdout, done.stderr
    small = ["controller=pid,lmpc", "tune.trials=2", "tune.seeds=1", "tune.scoring_seeds=2", "sweep.max_seeds=2"]
    small += ["plant.period=40", "sweep.workers=1", "figures=false", "hydra.sweep.dir=verdict"]
    done = cli("--config-dir", "found", "plant=identified", "task=compare", *small, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    records = [path.read_text() for path in tmp_path.glob("verdict/jobs/*/run.json")]
    assert records and all("the true plant is surge.fmu" in record for record in records)
