"""The command, the test of a plant, and the plant that is written."""

import json

import numpy as np
import pandas as pd
import pytest
from step_tests import codes, identify, response, switching, write

import loopwright as lw
from loopwright.cli import main
from support import ROOT, config_of, plant_of, run, shared_data

DRYER = [
    "task=identify",
    f"data.file='{ROOT / 'examples/records/dryer.csv'}'",
    "identify.inputs=[gas,feed]",
    "identify.disturbances=wetness",
    "identify.outputs=[moisture,exhaust]",
]
OVEN = """
sample_time: 1
period: 25
inputs: {u: {nominal: 50, step: 10, min: 45, max: 100, max_move: 4}}
disturbances: {d: {nominal: 2, step: 1, measured: true}}
outputs: {y: {nominal: 300, step: 20, noise: 0.05}}
transfer: {y: {u: 2 * exp(-3.4*s) / (10*s + 1), d: -4 / (6*s + 1)}}
"""
RIG = """
class Rig:
    rise = 0.0

    def __call__(self, inputs, dt):
        self.rise += (1 - 0.8**dt) * (0.5 * (inputs["u"] - 50) - self.rise)
        return {"y": 300 + self.rise}
"""


@pytest.fixture
def oven(tmp_path):
    (tmp_path / "plant").mkdir()
    (tmp_path / "plant/oven.yaml").write_text(OVEN)

    def test(*overrides, **keys):
        return lw.identify("plant=oven", "figures=false", *overrides, config_dir=tmp_path, **keys)

    return test


def step_of(folder, cause, output, size=1.0):
    """The written plant's answer to a step at time 0, in the closed loop's own simulator."""
    step = f"scenario.inputs.{cause}=[{{offset:{size}}}]"
    keys = ("plant=identified", "controller=open_loop", "scenario=steady", "scenario.duration=60", step)
    return run(*keys, config_dir=folder).trajectory[output].to_numpy()


def test_the_example_gives_its_true_model_and_a_plant_that_a_controller_can_run(tmp_path, capsys):
    assert main([*DRYER, f"hydra.run.dir={tmp_path}"]) == 0
    assert "plant=identified" in capsys.readouterr().out
    assert json.loads((tmp_path / "identify.json").read_text())["warnings"] == []
    assert {"step_responses.png", "validation.png"} <= {path.name for path in tmp_path.iterdir()}
    table = pd.read_csv(tmp_path / "parameters.csv")
    true = [-0.3, 18, 6.5, 1.2, 10, 9, 0.5, 12, 9, 1.5, 8, 3, 1.5, -3, 7, 2]
    assert (np.abs(table["value"] - true) < 3 * table["std_error"]).all()

    plant = plant_of("plant=identified", config_dir=tmp_path)
    assert (plant.config.time_unit, plant.sample_time, plant.outputs.units) == ("min", 1, ("%", "°C"))
    result = run("plant=identified", "controller=lmpc", "scenario=sim2", config_dir=tmp_path)
    assert result.warnings == []
    assert result.trajectory["moisture"].iloc[-1] == pytest.approx(plant.outputs.nominal[0], abs=0.05)


@pytest.mark.parametrize(
    "system",
    [([-8, 1], [60, 19, 1], 2.5), ([1], [25, 2, 1], 0), ([20, 0], [60, 19, 1], 1.5), ([-0.5, 0.05], [4, 1, 0], 1.5)],
)
def test_the_written_plant_answers_a_step_as_the_system_does(system, tmp_path):
    random = np.random.default_rng(0)
    u = switching(random, 400)
    file = write(tmp_path / "r.csv", u=u + 7, y=20 + response(*system, u) + 0.001 * random.normal(size=400))
    assert identify(file, folder=tmp_path / "rig").plant["sample_time"] <= 2
    y = step_of(tmp_path / "rig", "u", "y")
    assert y - y[0] == pytest.approx(response(*system, np.ones(60))[:: 60 // len(y)], abs=0.01)


def test_the_nominal_point_is_a_steady_state_of_the_recorded_system(tmp_path):
    u = 40 + 3 * np.abs(switching(np.random.default_rng(0), 300, 20).cumsum() % 40 > 10)
    lagging = identify(write(tmp_path / "a.csv", u=u, y=100 + response([2], [10, 1], 3, u - u[0]))).plant
    assert lagging["outputs"]["y"]["nominal"] == pytest.approx(
        100 + 2 * (lagging["inputs"]["u"]["nominal"] - u[0]), abs=0.01
    )
    level = response([0.05], [1, 0], 2, u - u[0]) + 0.05 * (u[0] - 41) * np.arange(300)
    assert identify(write(tmp_path / "b.csv", u=u, y=level)).plant["inputs"]["u"]["nominal"] == pytest.approx(41)


def test_a_record_that_is_logged_too_fast_gets_a_longer_sample_time(tmp_path):
    u = 1.0 * (np.arange(1600) >= 100)
    assert identify(write(tmp_path / "r.csv", u=u, y=response([2], [200, 1], 50, u))).plant["sample_time"] == 20


def test_any_heading_stays_text(tmp_path):
    random = np.random.default_rng(0)
    u, v = switching(random, 200), switching(random, 200)
    y = response([2], [10, 1], 3, u) + response([1], [5, 1], 1, v)
    headings = ["Feed flow [kg/h]", "${oc.env:HOME} $x^$", "1: s*"]
    file = write(tmp_path / "${a}.csv", **dict(zip(headings, (u, v, y), strict=True)))
    inputs = [headings[0], "\\" + headings[1]]
    identify(file.replace("${", "\\${"), "figures=true", inputs=inputs, outputs=headings[2], folder=tmp_path / "rig")
    plant = plant_of("plant=identified", config_dir=tmp_path / "rig")
    assert plant.inputs.names == ("Feed_flow", "oc_env_HOME_x")
    assert (*plant.inputs.labels, *plant.outputs.labels) == ("Feed flow", *headings[1:])
    assert plant.inputs.units[0] == "kg/h"
    assert lw.identify("figures=false", start_from=tmp_path / "rig").values["K_x_1_s_Feed_flow"] == pytest.approx(2)


def test_rows_without_times_take_the_interval_in_the_given_unit(tmp_path):
    u = switching(np.random.default_rng(0), 200)
    pd.DataFrame({"u": u, "y": response([2], [10, 1], 3, u)}).to_csv(tmp_path / "r.csv", index=False)
    result = identify(str(tmp_path / "r.csv"), "data.interval=0.5", "data.units.y=K", time_unit="h")
    assert result.values == pytest.approx({"K_y_u": 2, "tau_y_u": 5, "theta_y_u": 1.5})
    assert (result.plant["time_unit"], result.plant["outputs"]["y"]["unit"]) == ("h", "K")


def test_the_test_of_a_plant_keeps_its_limits_and_finds_its_paths(oven):
    result = oven("plant.outputs.y.max=308")
    true = {"K_y_u": 2, "tau_y_u": 10, "theta_y_u": 3.4, "K_y_d": -4, "tau_y_d": 6, "theta_y_d": 0}
    assert result.values == pytest.approx(true, abs=0.1)
    rows = result.trajectory
    assert rows["u"].min() >= 45 and rows["u"].diff().abs().max() <= 4 + 1e-9 and rows["y"].max() < 308
    assert result.plant["inputs"]["u"] == {"min": 45, "max": 100, "max_move": 4, "nominal": 50, "step": 10}
    assert result.plant["outputs"]["y"]["nominal"] == pytest.approx(300, abs=0.05)


def test_the_test_takes_its_keys_and_the_scenario_of_the_true_plant(oven):
    test = {"duration": 200, "interval": 8, "amplitude": {"u": 2}, "noise": 0}
    result = oven("scenario.input_gain=1.5", "scenario.input_dead_time=2", identify={"test": test, "disturbances": []})
    assert result.values == pytest.approx({"K_y_u": 3, "tau_y_u": 10, "theta_y_u": 5.4}, rel=1e-4)
    rows = result.trajectory
    holds = np.diff(np.flatnonzero(rows["u"].diff()[1:]))
    assert (len(rows), set(rows["u"]), set(holds % 8)) == (200, {48, 50, 52}, {0})
    with pytest.warns(UserWarning, match="identify_limits"):
        oven("plant.outputs.y.max=301", identify={"test": test, "disturbances": []})


@pytest.mark.parametrize("text", ["(3*s + 2) / (5*s + 1)", "2 * exp(-2*s)", "2 * exp(-1.5*s)", "2 / (0.01*s + 1)"])
def test_a_plant_that_jumps_is_read_at_the_same_samples_once_identified(text, oven, tmp_path):
    keys = (f"plant.transfer.y.u='{text}'", "plant.inputs.u.max_move=null")
    oven(*keys, "identify.test.noise=0", "identify.disturbances=[]", folder=tmp_path / "rig")
    step = ("controller=open_loop", "scenario=steady", "scenario.duration=20", "scenario.inputs.u=[{at:3,to:51}]")
    true = run("plant=oven", *keys, *step, config_dir=tmp_path).trajectory["y_meas"].to_numpy()
    found = run("plant=identified", *step, config_dir=tmp_path / "rig").trajectory["y_meas"].to_numpy()
    assert found == pytest.approx(true, abs=0.01)


def test_an_outside_simulator_is_what_is_identified(oven, tmp_path):
    (tmp_path / "rig.py").write_text(RIG)
    result = oven(f"plant.true_step={tmp_path / 'rig.py'}:Rig", "identify.disturbances=[]")
    assert result.values == pytest.approx({"K_y_u": 0.5, "tau_y_u": -1 / np.log(0.8), "theta_y_u": 0}, abs=1e-4)


def test_a_record_takes_the_units_and_limits_of_a_plant_only_if_one_is_named(oven, tmp_path):
    u = switching(np.random.default_rng(0), 200)
    file = write(tmp_path / "r.csv", u=50 + u, y=300 + response([2], [10, 1], 3, u))
    keys = {"data": {"file": file}, "identify": {"inputs": "u", "outputs": "y", "disturbances": []}}
    assert oven(**keys, folder=tmp_path / "rig").plant["inputs"]["u"]["max"] == 100
    assert lw.identify(start_from=tmp_path / "rig").plant["inputs"]["u"]["max"] == 100
    assert "max" not in identify(file).plant["inputs"]["u"]


def test_the_laboratory_tank_is_predicted_about_as_well_as_by_its_physical_model():
    keys = {"plant": "qtank", "data": {"file": str(shared_data("prbs360.csv"))}, "figures": False}
    found = lw.identify(**keys)
    with pytest.warns(UserWarning):
        physical = lw.fit("fit.validation=0.25", **keys)
    ours, theirs = (each.quality.query("part == 'validation'")["rmse"].to_numpy() for each in (found, physical))
    assert (ours < 1.5 * theirs).all()
    assert codes(found) == []


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("plant.transfer.y.u='1/(10*s-1)'", "is unstable.*task=fit"),
        ("identify.inputs=[v]", "v is not an input of oven"),
        ("identify.inputs=[u] identify.outputs=[u]", "named twice"),
        ("identify.test.duration=10", "identify.test.duration"),
        ("identify.time_unit=h", "counts in s"),
        ("identify.use_plant=false", "no plant is used"),
        ("data.interval=1", "no record to read"),
        ("scenario.duration=100", "Set identify.test.duration"),
        ("controller=pid", "no effect on task=identify"),
    ],
)
def test_a_test_that_cannot_work_is_refused(words, message, oven):
    with pytest.raises(lw.UserError, match=message):
        oven(*words.split())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("identify.inputs=flat", "no input moves"),
        ("identify.outputs=flat", "no output moves"),
        ("identify.outputs=rare", "rare has 5 readings"),
        ("identify.outputs=yy", "no column is named yy"),
        ("identify.outputs=[]", "columns in both identify.inputs"),
        ("identify.inputs=time", "the record's clock"),
        ("identify.validation_records=1", "none is left to fit"),
        ("identify.test.duration=100", "there is a record"),
        ("scenario.noise=true", "there is a record"),
        ("plant.time_unit=min", "identify.time_unit"),
    ],
)
def test_a_record_that_cannot_work_is_refused(words, message, tmp_path):
    u = switching(np.random.default_rng(0), 50)
    file = write(tmp_path / "r.csv", u=u, v1=u, y=u.cumsum(), flat=0 * u, rare=np.where(np.arange(50) % 10, np.nan, u))
    given = {"identify.inputs": "v1", "identify.outputs": "y"} | dict([words.split("=")])
    with pytest.raises(lw.UserError, match=message):
        lw.identify(*(f"{key}={value}" for key, value in given.items()), data={"file": file})


def test_noise_alone_gives_no_plant_and_status_1(tmp_path):
    random = np.random.default_rng(0)
    file = write(tmp_path / "r.csv", u=switching(random, 100), y=random.normal(size=100))
    words = [f"data.file='{file}'", "identify.inputs=u", "identify.outputs=y", f"hydra.run.dir={tmp_path / 'rig'}"]
    assert main(["task=identify", *words]) == 1
    assert not (tmp_path / "rig/plant").exists()


def test_headings_with_units_can_be_listed_and_one_with_a_comma_is_told_to_be_quoted():
    names = ["task=identify", "identify.inputs=[Valve (%),Fan (rpm)]"]
    found = config_of(*names, "identify.outputs='Flow, gpm'").identify
    assert (found.inputs, found.outputs) == (["Valve (%)", "Fan (rpm)"], ["Flow, gpm"])
    with pytest.raises(lw.UserError, match="quote text that holds a comma"):
        config_of(*names, "identify.outputs=Flow, gpm")
