"""Whatever signal ends a run, its rows are saved and its rig is closed."""

import json
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from lag_support import PLANTS

from loopwright.cli import main

RIG = """
import signal, time as clock
from pathlib import Path

class Rig:
    def __call__(self, time):
        if time == 3:
            {strike}
        return {{"y": 2.0}}

    def close(self):
        {closing}
        with Path(__file__).with_name("closed").open("a") as file:
            file.write("x")
"""
HANG = "Path(__file__).with_name('hangs').touch(); clock.sleep(600)"


def words(folder, strike, closing="pass"):
    (folder / "rig.py").write_text(RIG.format(strike=strike, closing=closing))
    keys = ["plant=lag", "controller=open_loop", "scenario=steady", "scenario.duration=9", "figures=false"]
    return ["--config-dir", str(PLANTS), *keys, f"plant.true_step={folder / 'rig.py'}:Rig"]


def saved(folder):
    """The outcome, the number of rows, and how often the rig was closed."""
    (record,) = folder.glob("out/**/run.json")
    rows = pd.read_csv(record.with_name("trajectory.csv"))
    return json.loads(record.read_text())["outcome"], len(rows), len((folder / "closed").read_text())


@pytest.fixture
def handle():
    before = {}
    yield lambda number, handler: before.setdefault(number, signal.signal(number, handler))
    for number, handler in before.items():
        signal.signal(number, handler)


@pytest.mark.posix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR2", "SIGXCPU"])
def test_a_signal_ends_a_run_like_ctrl_c_even_if_it_comes_again_while_the_rig_closes(name, tmp_path, handle, capsys):
    number, strike = getattr(signal, name), f"signal.raise_signal(signal.{name})"
    handle(number, signal.SIG_DFL)
    assert main([*words(tmp_path, strike, strike), f"hydra.run.dir={tmp_path / 'out'}"]) == 128 + number
    assert saved(tmp_path) == ("interrupted", 4, 1)
    assert f"interrupted by {name} at t = 3" in capsys.readouterr().err
    assert signal.getsignal(number) is signal.SIG_DFL


def test_a_signal_after_the_last_sample_waits_until_the_results_are_saved(tmp_path, handle):
    handle(signal.SIGTERM, signal.SIG_DFL)
    keys = words(tmp_path, "pass", "signal.raise_signal(signal.SIGTERM)")
    assert main([*keys, f"hydra.run.dir={tmp_path / 'out'}"]) == 143
    assert saved(tmp_path) == ("complete", 9, 1)


@pytest.mark.posix
def test_a_signal_that_the_caller_ignores_stays_ignored(tmp_path, handle):
    handle(signal.SIGHUP, signal.SIG_IGN)
    assert main([*words(tmp_path, "signal.raise_signal(signal.SIGHUP)"), f"hydra.run.dir={tmp_path / 'out'}"]) == 0


def sweep_words(folder):
    return ["-m", *words(folder, HANG), "report.figures=false", f"hydra.sweep.dir={folder / 'out'}"]


def test_a_job_that_overruns_keeps_its_rows(tmp_path):
    assert main([*sweep_words(tmp_path), "sweep.timeout=3"]) == 1
    assert saved(tmp_path) == ("interrupted", 4, 1)
    assert "sweep.timeout" in pd.read_csv(tmp_path / "out/summary.csv")["error"][0]


@pytest.mark.posix
def test_a_stopped_sweep_keeps_the_rows_of_its_running_job(tmp_path):
    command = [sys.executable, "-P", "-m", "loopwright", *sweep_words(tmp_path)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while not (tmp_path / "hangs").exists() and process.poll() is None:
            time.sleep(0.05)
        os.kill(process.pid, signal.SIGTERM)
    assert process.returncode == 143
    assert saved(tmp_path) == ("interrupted", 4, 1)
    assert pd.read_csv(tmp_path / "out/summary.csv")["status"].tolist() == ["unfinished"]
