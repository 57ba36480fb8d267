"""Sweeps and studies without fork or process groups, as on Windows. They run that way on every system."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from sweep_support import SCORES, alone, is_running, sweep, wait_for, words

import loopwright
from loopwright.base.files import read_csv
from loopwright.sweeps.processes import cause_of_death

BARE = Path(__file__).with_name("bare")


@pytest.fixture(autouse=True)
def without_fork(monkeypatch):
    for name in ("fork", "killpg"):
        monkeypatch.delattr(os, name, raising=False)
    monkeypatch.syspath_prepend(BARE)
    monkeypatch.setenv("PYTHONPATH", str(BARE), prepend=os.pathsep)


def records(result):
    return [run.outcome.result().record["tuning"]["controller"] for run in result.runs if run.ok]


def test_spawned_workers_give_the_scores_of_single_runs_and_outlive_a_crash(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    folder = tmp_path / "Büro 2" / "a\\b"
    result = sweep(folder, "controller.options.mood=dies,prints,calm", "sweep.workers=2")
    summary = result.summary
    assert summary["status"].tolist() == ["failed", "ok", "ok"]
    assert summary[SCORES].dropna().to_numpy().tolist() == [alone()] * 2
    assert "its worker died" in summary["error"][0]
    assert "ΔU" in (folder / ".workers/workers.log").read_text(encoding="utf-8")
    assert {record["start"] for record in records(result)} == {"spawn"}
    wait_for(lambda: not any(is_running(record["process"]) for record in records(result)))


@pytest.mark.slow
@pytest.mark.parametrize("launcher", [(), ("hydra.launcher.n_jobs=2",)], ids=["plain", "joblib"])
def test_a_lost_worker_is_replaced(tmp_path, launcher):
    mood = ("controller.options.mood=loses_worker", f"controller.options.flag={tmp_path / 'flag'}")
    result = sweep(tmp_path / "out", *mood, "seed=0,1", *(launcher or ["sweep.workers=1"]))
    assert (tmp_path / "flag").exists()
    assert result.summary[SCORES].to_numpy().tolist() == [alone("seed=0"), alone("seed=1")]


@pytest.mark.slow
@pytest.mark.parametrize("way", ["interrupted", "killed"])
def test_a_stopped_sweep_leaves_no_process_and_goes_on_where_it_was(way, tmp_path):
    flag, folder = tmp_path / "flag", tmp_path / "out"
    grid = ("controller.options.mood=calm,waits", f"controller.options.flag={flag}", "sweep.workers=1")
    command = [sys.executable, "-P", "-m", "loopwright", *words(folder, *grid)]
    own_group = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, creationflags=own_group) as process:
        wait_for(lambda: flag.exists() or process.poll() is not None)
        started = [each.pid for each in psutil.Process(process.pid).children(recursive=True)]
        if way == "killed":
            process.kill()
        else:
            process.send_signal(getattr(signal, "CTRL_BREAK_EVENT", signal.SIGINT))
        _, errors = process.communicate()
    assert int(flag.read_text()) in started and b"Traceback" not in errors
    wait_for(lambda: not any(map(is_running, started)))
    if way == "interrupted":
        assert read_csv(folder / "summary.csv")["status"].tolist() == ["ok", "unfinished"]
        outcomes = sorted(json.loads(path.read_bytes())["outcome"] for path in folder.glob("jobs/*/run.json"))
        assert outcomes == ["complete", "interrupted"] and b"To go on" in errors  # the running job saved its rows
        return
    resumed = sweep(folder, *grid)
    assert resumed.reused == 1 and resumed.summary[SCORES].to_numpy().tolist() == [alone()] * 2


@pytest.mark.slow
def test_a_study_finds_what_it_finds_with_forks(tmp_path, monkeypatch):
    def trials(name):
        keys = {"scenario.duration": 100, "tune.search": "sampled", "tune.trials": 3, "tune.scoring_seeds": 2}
        loopwright.tune("sweep.workers=1", controller="pid", scenario="sim4", folder=tmp_path / name, **keys)
        return read_csv(tmp_path / name / "trials.csv")["NISE"].dropna().tolist()

    spawned = trials("spawned")
    monkeypatch.undo()
    assert len(spawned) >= 3 and spawned == trials("as usual")


def test_a_crash_on_windows_is_named_by_its_usual_code():
    assert cause_of_death(3221225477) == "exit status 0xC0000005"
