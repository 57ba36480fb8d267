"""The command line from end to end. Most tests call `main` in this process, which saves loading the solvers again."""

import json
import os
import signal

import pandas as pd
import pytest

import loopwright as lw
from loopwright.cli import main
from loopwright.config.source import GROUPS
from support import cli

QUICK = ("controller=pid", "scenario=sim4", "scenario.duration=50", "figures=false")


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("os.environ", os.environ.copy())  # main sets the numbers of threads
    return lambda *words: (main([str(word) for word in words]), *capfd.readouterr())


def rows_of(folder):
    return pd.read_csv(folder / "trajectory.csv").filter(regex="^(?!.*_time$)")


def test_the_main_job_prints_only_its_table_and_leaves_its_files(tmp_path):
    done = cli("plant=qtank", "controller=nmpc", "scenario=sim3", "scenario.duration=350", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    (folder,) = (tmp_path / "results").iterdir()
    figures = {f"{name}.png" for name in ("outputs", "inputs", "disturbances", "states")}
    assert {path.name for path in folder.iterdir()} == {
        "trajectory.csv",
        "metrics.csv",
        "step_metrics.csv",
        "config.yaml",
        "run.json",
        "report.html",
    } | figures
    rows, metrics = rows_of(folder), pd.read_csv(folder / "metrics.csv").iloc[0]
    nise = ((rows["h1_sp"] - rows["h1"]) ** 2 + (rows["h2_sp"] - rows["h2"]) ** 2).mean()
    assert metrics["NISE"] == pytest.approx(nise, rel=1e-9) and nise > 1e-5
    lines = done.stdout.splitlines()
    assert len(lines) <= 13
    assert lines[3].split()[:2] == ["total", f"{nise:.4g}"]
    assert {"casadi", "do-mpc", "python"} <= json.loads((folder / "run.json").read_text())["versions"].keys()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["+controller.horizn=5"], "Did you mean horizon?"),
        (["controller.horizon=5", "controller.control_horizon=9"], "controller.control_horizon"),
        (["controller=pid", "scenario.duration=1e12"], "scenario.duration"),
        (["controller=pid", "scenario.setpoints.h9=[{to:1}]"], "scenario.setpoints.h9"),
        (["plant.inputs.v3.max=1"], "plant.inputs.v3"),
        (["controller.output_weight.h3=1"], "controller.output_weight.h3"),
        (["--config-dri", "x"], "Did you mean --config-dir?"),
        (["--seed=3"], "seed=3"),
        (["--config-dir"], "expected one argument"),
        (["--config-dir", "absent"], "no such folder"),
        (["--from", "absent.yaml"], "absent.yaml"),
        (["hydra.sweep.dir=out"], "-m"),
        (["task=new"], "new.plant=NAME"),
        (["task=new", "new.plant=../up"], "new.plant"),
        (["task=new", "plant=surge"], "new.plant=surge"),
    ],
)
def test_a_wrong_request_exits_with_2_and_one_message_and_leaves_nothing(run, tmp_path, words, message):
    status, out, err = run(*words)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("error: ") and message in err
    assert [path for path in tmp_path.rglob("*") if path.name != "results"] == []


@pytest.mark.parametrize("flags", [["--from", "a/config.yaml"], ["--from=a"], ["-cp", "a", "-cn", "config"]])
def test_a_saved_config_repeats_its_run(run, tmp_path, flags):
    assert run(*QUICK, "seed=3", "plant.parameters.gamma1=0.6", "hydra.run.dir=a")[0] == 0
    assert run("hydra.run.dir=b", *flags, "figures=false")[0] == 0
    pd.testing.assert_frame_equal(rows_of(tmp_path / "a"), rows_of(tmp_path / "b"), check_exact=True)
    assert (tmp_path / "a/config.yaml").read_bytes() == (tmp_path / "b/config.yaml").read_bytes()
    assert run(*flags, "--cfg")[1] == (tmp_path / "a/config.yaml").read_text(encoding="utf-8")


def test_a_second_job_cannot_overwrite_the_first(run, tmp_path):
    run(*QUICK, "hydra.run.dir=a")
    before = {path: path.read_bytes() for path in (tmp_path / "a").iterdir()}
    status, _, err = run(*QUICK, "seed=1", "hydra.run.dir=a")
    assert status == 2 and "never overwritten" in err
    assert {path: path.read_bytes() for path in (tmp_path / "a").iterdir()} == before


def test_a_plant_fault_exits_with_1_and_keeps_the_samples(run, tmp_path):
    fault = ("plant.expressions.h3.fault_above=3", "scenario.inputs.v2=[{to:6}]", "scenario.duration=300")
    status, out, err = run(*QUICK, *fault, "hydra.run.dir=a")
    assert status == 1 and "INCOMPLETE" in out and "h3" in err
    result = lw.load(tmp_path / "a")
    assert result.outcome == "plant_fault" and 0 < len(result.trajectory) < 60
    assert "INCOMPLETE" in result.plot().get_suptitle()


@pytest.mark.parametrize("sample", [0, 7])
def test_ctrl_c_keeps_the_samples_so_far_marked_as_incomplete(run, tmp_path, sample):
    (tmp_path / "presses.py").write_text(
        "import signal\nclass Presses:\n    def __init__(self, plant): pass\n    def decide(self, sample):\n"
        f"        if sample.index == {sample}: signal.raise_signal(signal.SIGINT)\n        return 3, 3\n"
    )
    words = ["controller=open_loop", "controller.kind=custom", "controller.factory=presses.py:Presses"]
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell ignores it
    try:
        status, out, _ = run(*words, f"figures={sample == 0}", "hydra.run.dir=a")
    finally:
        signal.signal(signal.SIGINT, before)
    assert status == 130 and "INCOMPLETE" in out
    result = lw.load(tmp_path / "a")
    assert (result.outcome, len(result.trajectory), pd.isna(result.metrics["NISE"])) == ("interrupted", sample, True)


def test_what_task_new_writes_runs_as_it_says_and_is_never_overwritten(run, tmp_path):
    names = [f"new.{group}=mine" for group in GROUPS[:4]]
    status, out, _ = run("task=new", "--config-dir", "my own", *names)
    out = out.replace('"', "'")  # Windows's quotes
    assert status == 0 and "run --config-dir 'my own' plant=mine controller=mine estimator=mine scenario=mine" in out
    choices = ["--config-dir", "my own", "plant=mine", "scenario=mine", "figures=false"]
    assert run(*choices, "controller=mine", "estimator=mine", "hydra.run.dir=a")[0] == 0
    assert run(*choices, "controller=open_loop", "hydra.run.dir=b")[0] == 0
    assert lw.load("a").metrics["NISE"] < 0.3 * lw.load("b").metrics["NISE"]

    (tmp_path / "my own/plant/mine.py").write_text("my work")
    assert run("task=new", "new.dir=my own", "new.plant=mine", "new.scenario=other")[0] == 2
    assert (tmp_path / "my own/plant/mine.py").read_text() == "my work"
    assert not (tmp_path / "my own/scenario/other.yaml").exists()
