"""What holds for any rig, on the TCLab's emulator. No test opens a port."""

import itertools
import warnings
from functools import partial

import numpy as np
import pytest
import tclab
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import loopwright
from loopwright.base.errors import RunError, UserError
from loopwright.simulation.rig import pace
from support import config_of, run

LAB = """
sample_time: 10
period: 400
inputs: {Q1: {unit: "%", nominal: 0, min: 0, max: 100}, Q2: {unit: "%", nominal: 0, min: 0, max: 100}}
outputs: {T1: {unit: °C, nominal: 21, step: 10}, T2: {unit: °C, nominal: 21, step: 10}}
transfer:
  T1: {Q1: 0.6 / ((140*s + 1) * (20*s + 1)), Q2: 0.05 / (170*s + 1)}
  T2: {Q1: 0.1 / (170*s + 1), Q2: 0.3 / ((140*s + 1) * (20*s + 1))}
rig: {tclab: emulator, speed: 1e6, safe: 0}
"""
WRITE = "plant.rig.write=true"
HEAT = ("controller=open_loop", "scenario=steady", "scenario.duration=300", "scenario.inputs.Q1={to:50}")


@pytest.fixture(scope="module")
def my(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my")
    (folder / "plant").mkdir()
    (folder / "plant/lab.yaml").write_text(LAB, encoding="utf-8")
    return folder


@pytest.fixture
def lab(my):
    def start(*keys, task=loopwright.run):
        with warnings.catch_warnings(action="ignore"):
            return task("plant=lab", *keys, config_dir=my)

    return start


def test_the_emulator_is_heated_for_the_runs_time_and_read_in_the_plants_units(lab, capsys):
    """Its equations are linear. A reading is rounded down by up to 0.32 °C, with noise of 0.04 °C."""
    rates = np.zeros((5, 5))  # of both heaters, both sensors, and a constant
    rates[:2, :2], rates[0, 4] = [[-0.06, 0.01], [0.01, -0.06]], 200 * 50 / 5720
    rates[2:4, :4] = np.hstack([np.eye(2), -np.eye(2)]) / 140
    rise = np.array([expm(rates * time)[2, 4] for time in range(0, 300, 10)])
    rows = lab(*HEAT, WRITE).trajectory
    np.testing.assert_allclose(rows["T1"], 21 + rise - 0.16, atol=0.33)
    other = ("plant.outputs.T1.unit=K", "plant.time_unit=min", f"plant.sample_time={1 / 6}", "scenario.duration=5")
    np.testing.assert_allclose(lab(*HEAT, WRITE, *other).trajectory["T1"], rows["T1"] + 273.15)
    assert capsys.readouterr().out == ""


def test_without_the_key_the_heaters_stay_off_and_the_commands_are_logged(lab):
    result = lab(*HEAT)
    rows = result.trajectory
    assert (rows["Q1"] == 0).all() and (rows["Q1_cmd"] == 50).all() and rows["T1"].max() < 21.5
    assert not any(np.isfinite(value) for key, value in result.metrics.items() if "IAE" in key or "NIS" in key)


def test_the_page_of_a_run_that_only_reads_has_no_scores_and_no_figure_of_what_nobody_knows(lab, tmp_path):
    lab(*HEAT, task=partial(loopwright.run, folder=tmp_path / "out", figures=True))
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "NO SCORES" in page and ">total<" not in page
    assert {file.stem for file in (tmp_path / "out").glob("*.png")} == {"outputs", "inputs"}


def test_pid_holds_the_emulator_at_its_setpoints_and_declared_dead_times_are_not_added(lab):
    keys = ("controller=pid", "scenario=steady", "scenario.duration=1500", "scenario.setpoints._all={offset:10}", WRITE)
    np.testing.assert_allclose(lab(*keys).trajectory[["T1", "T2"]][-30:].mean(), 31, atol=0.3)
    late = lab(*HEAT, WRITE, "plant.inputs.Q1.dead_time=35", "plant.outputs.T1.dead_time=15").trajectory
    assert late["T1_meas"].equals(lab(*HEAT, WRITE).trajectory["T1_meas"])


def test_a_limit_on_a_reading_trips_the_run(lab):
    result = lab(*HEAT, WRITE, "plant.expressions.T1.fault_above=30")
    assert result.outcome == "plant_fault" and 28 < result.trajectory["T1"].max() <= 30


def test_an_output_that_the_rig_does_not_report_leaves_no_scores(lab):
    result = lab(*HEAT, WRITE, "plant.transfer.core.Q1=1/(20*s+1)", "plant.outputs.core.measured=false")
    assert result.complete and "NO SCORES: the rig gave no reading of core" in str(result)


def test_a_rig_that_may_be_written_can_be_identified(lab):
    keys = ("plant.inputs.Q1.nominal=40", "identify.inputs=[Q1]", "identify.outputs=[T1]", "identify.test.amplitude=30")
    with pytest.raises(UserError, match="a test moves the rig's inputs"):
        lab(*keys, task=loopwright.identify)
    found = lab(*keys, WRITE, task=loopwright.identify)
    assert found.values["K_T1_Q1"] == pytest.approx(200 / 5720 * 0.06 / (0.06**2 - 0.01**2), rel=0.05)
    assert "rig" not in found.plant


class Firmware:
    """In place of the serial port. It echoes a command's number, and gives no answer to the third `T1`."""

    def __init__(self):
        self.heard, self.heaters = [], {"1": "0", "2": "0"}
        self.flush = self.close = self.reset_input_buffer = self.isOpen = lambda: True

    def write(self, line):
        self.heard.append(line := line.decode().strip())
        if line[0] == "Q":
            self.heaters[line[1]] = line.split()[1]
        self.answer = self.heaters[line[1]] if line[0] in "QR" else "25.5"
        if line == "T1" and self.heard.count(line) == 3:
            self.answer = ""

    def readline(self):
        return self.answer.encode()


def test_the_packages_board_is_sent_the_commands_and_a_missed_answer_is_a_missing_sample(lab, monkeypatch):
    firmware = Firmware()
    monkeypatch.setattr(pace, "time", Clock())
    monkeypatch.setattr("tclab.tclab.time", Clock())
    monkeypatch.setattr("tclab.tclab.find_arduino", lambda port: ("COM7", "Arduino Uno"))
    monkeypatch.setattr("tclab.tclab.serial.Serial", lambda **settings: firmware)
    rows = lab(*HEAT, WRITE, "scenario.duration=40", "plant.rig.tclab=board", "plant.rig.speed=1").trajectory
    np.testing.assert_array_equal(rows["T1_meas"], [25.5, 25.5, np.nan, 25.5])
    assert firmware.heard.count("Q1 50.0") == 4 and firmware.heard[-3:] == ["Q1 0", "Q2 0", "X"]


def test_an_inspection_uses_the_model_and_leaves_the_rig_alone(my, tmp_path, monkeypatch):
    from loopwright.cli import main

    monkeypatch.delattr(tclab, "TCLabModel")
    words = ["plant=lab", WRITE, "task=inspect", "controller=pid", "figures=false", f"hydra.run.dir={tmp_path / 'a'}"]
    assert main(["--config-dir", str(my), *words]) == 0


def test_a_board_gets_the_port_and_its_absence_is_told(lab, monkeypatch):
    def absent(port):
        raise RuntimeError(f"Nothing at {port}.")

    monkeypatch.setattr(tclab, "TCLab", absent)
    with pytest.raises(RunError, match="cannot reach the TCLab board: Nothing at COM7"):
        lab(*HEAT, "plant.rig.tclab=board", "plant.rig.port=COM7", "plant.rig.speed=1")


@pytest.mark.parametrize("task", [loopwright.sweep, loopwright.tune, loopwright.compare])
def test_sweeps_and_studies_refuse_a_rig(lab, task):
    with pytest.raises(UserError, match="only a single run or task=identify may use"):
        lab("controller=pid,lmpc", "scenario=sim2", task=task)


def test_whatever_else_builds_the_true_plant_is_refused_a_rig(my):
    from loopwright.model.plant import load_plant
    from loopwright.scenario import make_schedule
    from loopwright.simulation import Simulator

    config = config_of("plant=lab", *HEAT, config_dir=my)
    plant = load_plant(config.plant)
    with pytest.raises(UserError, match="only a single run"):
        Simulator(plant, config.scenario, make_schedule(plant, config.scenario, 0), 0)
    assert run("plant=lab", *HEAT, "plant.rig=null", config_dir=my).complete


@pytest.mark.parametrize(
    "keys, words",
    [
        ("scenario.noise=true scenario.stiction.Q1=1", "sets noise, stiction, which only a simulation"),
        ("scenario.corruption.T1={bias:1}", "sets corruption"),
        (
            "scenario.input_gain=2 scenario.input_lag=1 scenario.input_dead_time=1",
            "input_lag, input_dead_time, input_gain",
        ),
        ("plant.parameters.k=1 scenario.mismatch.k=0", "sets mismatch"),
        ("plant.disturbances.d={} plant.transfer.T1.d=1 scenario.disturbances.d={to:1}", "sets disturbances"),
        ("plant.disturbances.d.measured=true plant.transfer.T1.d=1", "has no node for d"),
        ("scenario.inputs.Q1={to:101}", "beyond its min or max"),
        ("estimator=ideal", "which nobody knows of a rig"),
        ("controller.delay=measured", "feels the real one"),
        ("plant.inputs.Q2.max=null", "needs limits on every input"),
        ("plant.rig.safe=null", "needs a safe value for every input"),
        ("plant.rig.safe=10", "turns both heaters off"),
        ("plant.rig.nodes.Q1=T1", "does not fit"),
        ("plant.rig.nodes.Q1=Q2", "gives two inputs the node Q2"),
        ("plant.time_unit=ticks", "goes by the clock"),
    ],
)
def test_what_cannot_be_done_to_a_rig_is_refused(lab, keys, words):
    with pytest.raises(UserError, match=words):
        lab(*HEAT, WRITE, *keys.split())


@pytest.mark.parametrize(
    "rig, words",
    [
        ("password:hunter2,tclab:emulator", "set LOOPWRIGHT_RIG_PASSWORD"),
        ("url:'opc.tcp://me:hunter2@127.0.0.1:1'", "set LOOPWRIGHT_RIG_PASSWORD"),
        ("url:'opc.tcp://127.0.0.1:1',user:me,encrypt:false", "needs an encrypted connection"),
        ("url:'opc.tcp://127.0.0.1:1',certificate:{file:a}", "belong together"),
        ("url:'127.0.0.1'", "should have the form"),
        ("tclab:board,speed:2", "runs by the clock"),
        ("write:true", "give either url"),
    ],
)
def test_keys_that_do_not_fit_together_are_refused_and_no_password_is_quoted(rig, words):
    with pytest.raises(UserError, match=words) as error:
        config_of(f"plant.rig={{{rig}}}")
    assert "hunter2" not in str(error.value)


class Clock:
    """In place of the module `time`. A sleep takes `excess` longer than it should."""

    def __init__(self, excess=0.0):
        self.now, self.excess = 0.0, excess

    def perf_counter(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds + self.excess


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.sampled_from([0, 0.25, 0.875, 1.25, 7]), min_size=1, max_size=20))
def test_samples_do_not_drift_and_an_overrun_is_not_caught_up(work):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pace, "time", clock := Clock(excess=1 / 64))
        paced = pace.Pace(1.0)
        for seconds, due in zip(work, itertools.accumulate(max(each, 1) for each in work), strict=True):
            clock.now += seconds
            assert (paced.wait() > 0) == (seconds > 1)
            assert 0 <= clock.now - due <= (1 + sum(each > 1 for each in work)) / 64


def test_a_run_is_paced_by_the_clock_and_its_overruns_are_counted(lab, monkeypatch):
    monkeypatch.setattr(pace, "time", clock := Clock())
    update = tclab.TCLabModel.update

    def slow(model, t=None):
        clock.now += 8 * (t in (50, 70))
        update(model, t)

    monkeypatch.setattr(tclab.TCLabModel, "update", slow)
    result = lab(*HEAT, WRITE, "plant.rig.speed=2")
    assert clock.now == pytest.approx(300 / 2 + 2 * 3) and result.metrics["overruns"] == 2
    assert result.trajectory["overrun"][5:9].tolist() == pytest.approx([0, 3, 0, 3])
