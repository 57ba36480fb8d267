"""Sweeps with real workers. Each start of a worker costs seconds, so a sweep serves several tests."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from sweep_support import CONF, JOB, SCORES, SHORT, alone, is_running, sweep, wait_for, words

from loopwright.base.errors import UserError
from loopwright.base.files import read_csv
from loopwright.cli import main
from loopwright.config.request import Request
from loopwright.schema.sweep import SweepConfig
from loopwright.sweeps.jobs import Job
from loopwright.sweeps.pool import Pool
from loopwright.tasks.driver import call

GRID = ("controller.options.gain=0.5,2", "seed=range(4)", "scenario.mismatch.c13={relative:0.1}")


@pytest.fixture(scope="module")
def parallel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parallel") / "it's ${odd} 100%"
    return call("sweep", Request((*JOB, "figures=false", *GRID, "sweep.workers=2"), (CONF,), multirun=True), folder)


def test_a_parallel_sweep_gives_exactly_the_scores_of_single_runs(parallel):
    expected = [alone(f"controller.options.gain={g}", f"seed={seed}", GRID[2]) for g in (0.5, 2) for seed in range(4)]
    assert parallel.summary[SCORES].to_numpy().tolist() == expected
    written = read_csv(parallel.folder / "summary.csv")
    assert written[SCORES].to_numpy().tolist() == expected
    assert all((parallel.folder / name / "trajectory.csv").is_file() for name in written["folder"])


def test_workers_serve_many_jobs_with_one_thread_and_then_end(parallel):
    records = [each.outcome.result().record["tuning"]["controller"] for each in parallel.runs]
    processes = {record["process"] for record in records}
    assert len(processes) <= 2 and os.getpid() not in processes
    assert {record["threads"] for record in records} == {"1"}
    wait_for(lambda: not any(map(is_running, processes)))


def test_controllers_share_the_mismatch_that_each_seed_draws(parallel):
    drawn = [each.outcome.result().record["true_parameters"]["c13"] for each in parallel.runs]
    assert drawn[:4] == drawn[4:] and len(set(drawn)) == 4


def test_the_page_has_the_command_the_tables_and_the_figures(parallel):
    page = (parallel.folder / "report.html").read_text(encoding="utf-8")
    for part in ("seed=range(4)", "Paired differences", "Scores against controller.options.gain", "Time per sample"):
        assert part in page
    overlay = parallel.plot("trajectories-1").axes[0].lines[1].get_ydata()
    assert overlay.tolist() == parallel.runs[4].outcome.result().trajectory["h1"].tolist()


@pytest.mark.posix
def test_a_report_rebuilds_the_table_and_pools_only_runs_of_the_same_config(parallel, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sweep").symlink_to(parallel.folder)
    report = ["task=report", "report.figures=false"]
    assert main([*report, "report.folders=sweep", "hydra.run.dir=same"]) == 0
    assert Path("same/summary.tex").read_text() == Path("sweep/summary.tex").read_text()

    single = ["--config-dir", str(CONF), *JOB, GRID[2], "figures=false", "controller.options.gain=2"]
    for name, overrides in {"repeat": ["seed=0"], "more": ["seed=9"], "other": ["plant.parameters.km=3.3"]}.items():
        assert main([*single, *overrides, f"hydra.run.dir=runs/{name}"]) == 0
    assert main([*report, "report.folders=[sweep,runs/*]", "hydra.run.dir=mixed"]) == 0
    counts = pd.read_csv("mixed/summary.csv").value_counts(["plant.parameters.km", "controller.options.gain"])
    assert counts.to_dict() == {(3.444, 2): 5, (3.444, 0.5): 4, (3.3, 2): 1}


def test_an_outdated_job_whose_file_a_spreadsheet_holds_is_neither_lost_nor_counted(tmp_path, hold):
    own = shutil.copytree(CONF, tmp_path / "conf")
    (own / "controller/moody.py").write_text(
        "GAIN = open(__file__ + '.gain').read()\n" + (CONF / "controller/moody.py").read_text("utf-8"), "utf-8"
    )
    request, gain = (
        Request((*SHORT, "seed=0,1", "sweep.workers=1"), (own,), multirun=True),
        own / "controller/moody.py.gain",
    )
    gain.write_text("1")
    before = call("sweep", request, tmp_path / "out").runs[0].outcome.folder
    gain.write_text("2")
    hold(before / "trajectory.csv")
    summary = call("sweep", request, tmp_path / "out").summary
    assert summary["status"].tolist() == ["failed", "ok"] and "another program holds" in summary["error"][0]
    assert (before / "run.json").is_file() and len(list(before.parent.iterdir())) == 3


def test_a_second_sweep_cannot_enter_a_folder_in_use(tmp_path):
    with Pool(tmp_path, Request(), SweepConfig()), pytest.raises(UserError, match="another sweep is running"):
        sweep(tmp_path, "seed=1,2")


def test_failed_jobs_cost_only_themselves_and_give_their_reasons(tmp_path, capsys):
    moods = "controller.options.mood=calm,raises,fine,dies,well,good"
    assert main(words(tmp_path, moods, "sweep.workers=1")) == 1
    summary = read_csv(tmp_path / "summary.csv")
    assert summary["status"].tolist() == ["ok", "failed", "ok", "failed", "ok", "ok"]
    assert summary["NISE"].dropna().tolist() == alone()[:1] * 4
    for shown in (
        " ".join(summary["error"].dropna()),
        capsys.readouterr().err,
        (tmp_path / "report.html").read_text("utf-8"),
    ):
        assert (
            "out of ideas" in shown
            and f"its worker died ({'signal' if os.name == 'posix' else 'exit status'} 9" in shown
        )


def test_a_job_that_overruns_fails_and_can_stop_the_sweep(tmp_path):
    options = ("sweep.workers=1", "sweep.timeout=0.3", "sweep.stop_on_failure=true")
    summary = sweep(tmp_path, "controller.options.mood=hangs,calm", *options).summary
    assert summary["status"].tolist() == ["failed", "unfinished"]
    assert "sweep.timeout" in summary["error"][0]


@pytest.mark.slow
@pytest.mark.posix
def test_submitit_runs_a_sweep_and_a_worker_that_it_loses_is_replaced(tmp_path):
    pytest.importorskip("submitit")
    jobs = [["controller.options.mood=loses_worker", f"controller.options.flag={tmp_path / 'flag'}"], ["seed=-1"], []]
    request = Request((*SHORT, "hydra/launcher=submitit_local", "sweep.workers=1"), (CONF,))
    composed = [Job.compose(request.composer(), [*request.overrides, *overrides]) for overrides in jobs]
    with Pool(tmp_path / "out", request, composed[0].config.sweep) as pool:
        lost, refused, plain = pool.run(composed)
    assert (tmp_path / "flag").exists() and (tmp_path / "out/.workers/.submitit").is_dir()
    assert lost.metrics["NISE"] == plain.metrics["NISE"] == alone()[0]
    assert refused.status == "failed" and "seed is -1" in refused.error


@pytest.mark.slow
@pytest.mark.parametrize("launcher", [(), ("+hydra.job.env_set.OPENBLAS_NUM_THREADS=2",)], ids=["forks", "joblib"])
def test_a_lost_worker_on_this_machine_is_replaced_and_gets_the_environment_asked_for(tmp_path, launcher):
    mood = ("controller.options.mood=loses_worker", f"controller.options.flag={tmp_path / 'flag'}")
    result = sweep(tmp_path / "out", *mood, "seed=0,1,2", "sweep.workers=2", *launcher)
    assert (tmp_path / "flag").exists() and result.complete
    threads = {each.outcome.result().record["tuning"]["controller"]["threads"] for each in result.runs}
    assert threads == {"2" if launcher else "1"}


def test_a_job_that_kept_only_its_scores_is_reused_for_them_and_runs_again_for_its_trajectory(tmp_path):
    request = Request(SHORT, (CONF,))
    jobs = [Job.compose(request.composer(), SHORT)]
    with Pool(tmp_path, request, SweepConfig(workers=1)) as pool:
        (brief,) = pool.run(jobs, scores_only=True)
        assert {path.name for path in brief.folder.iterdir()} == {"config.yaml", "job.json", "metrics.csv", "run.json"}
        with pytest.raises(UserError, match=r"only its scores.*--from"):
            brief.result()
        pool.run(jobs, scores_only=True)
        assert pool.reused == 1
        (whole,) = pool.run(jobs)
        assert pool.reused == 1 and len(whole.result().trajectory) == 20
        pool.run(jobs, scores_only=True)
        assert pool.reused == 2 and list(tmp_path.glob("jobs/*/trajectory.csv")) == [whole.folder / "trajectory.csv"]
    assert [brief.metrics[score] for score in SCORES] == [whole.metrics[score] for score in SCORES] == alone()


def test_a_refused_sweep_ends_the_process_that_it_started_for_its_workers(tmp_path, monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *words, **keys: started.append(popen(*words, **keys)) or started[-1]
    )
    with pytest.raises(UserError, match="horizn"):
        sweep(tmp_path, "seed=0,1", "controller.horizn=3")
    assert [process.returncode for process in started] == [-signal.SIGTERM if os.name == "posix" else 1]


@pytest.mark.posix
def test_the_job_of_one_lost_worker_goes_to_another_while_the_launcher_waits(tmp_path, monkeypatch):
    pytest.importorskip("submitit")
    monkeypatch.setattr("loopwright.sweeps.pool._SILENCE", 3.0)
    mood = ("controller.options.mood=loses_second_worker", f"controller.options.flag={tmp_path / 'flag'}")
    result = sweep(tmp_path / "out", *mood, "seed=0,1", "hydra/launcher=submitit_local", "sweep.workers=2")
    assert (tmp_path / "flag").exists() and result.complete
    assert len(list(tmp_path.glob("out/.workers/.submitit/*/*_submitted.pkl"))) == 2  # there was one launch


def test_a_full_disk_gives_a_message_and_the_rows_so_far(parallel, tmp_path, monkeypatch, capsys):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    def fill(*_):
        monkeypatch.setattr(Path, "write_text", full)
        monkeypatch.setattr("loopwright.base.files.csv_pieces", full)
        full()

    folder = shutil.copytree(parallel.folder, tmp_path / "out")
    monkeypatch.setattr("loopwright.sweeps.queue.Queue.put", fill)
    assert main(words(folder, *(word.replace("range(4)", "range(5)") for word in GRID))) == 1
    said = capsys.readouterr()
    assert "NISE" in said.out and "No space left" in said.err and f"hydra.sweep.dir={folder}" in said.err
    assert len(list(folder.glob("jobs/*/run.json"))) == 8


@pytest.mark.slow
@pytest.mark.posix
@pytest.mark.parametrize(("sign", "status"), [(signal.SIGINT, 130), (9, -9)])
def test_a_stopped_sweep_leaves_no_worker_and_goes_on_where_it_was(sign, status, tmp_path):
    flag, folder = tmp_path / "flag", tmp_path / "out"
    grid = ("controller.options.mood=calm,waits", "seed=0,1", f"controller.options.flag={flag}", "sweep.workers=1")
    command = [sys.executable, "-P", "-m", "loopwright", *words(folder, *grid)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        wait_for(lambda: flag.exists() or process.poll() is not None)
        process.send_signal(sign)
        _, errors = process.communicate()
    assert process.returncode == status and "Traceback" not in errors
    worker = int(flag.read_text())
    wait_for(lambda: not is_running(worker))
    if sign == signal.SIGINT:
        assert pd.read_csv(folder / "summary.csv")["status"].tolist() == ["ok", "ok", "unfinished", "unfinished"]
        assert f"hydra.sweep.dir={folder}" in errors
        return

    resumed = sweep(folder, *grid)
    records = [json.loads((each.outcome.folder / "run.json").read_text()) for each in resumed.runs]
    assert [record["tuning"]["controller"]["process"] == worker for record in records] == [True, True, False, False]
    assert resumed.summary[SCORES].to_numpy().tolist() == [alone("seed=0"), alone("seed=1")] * 2
