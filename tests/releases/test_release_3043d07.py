"""What release 3043d07 stored opens whole, and its configs repeat their numbers. See README.md."""

import csv
import json
import os
import shutil
from importlib.metadata import version
from pathlib import Path

import pytest
import yaml

import loopwright as lw
from loopwright.cli import main

STORED = Path(__file__).parent / "3043d07"
LINES = (STORED / "commands.txt").read_text(encoding="utf-8").splitlines()
COMMANDS = {folder: words for folder, *words in map(str.split, LINES) if folder != "#"}
RUNS = [folder for folder in COMMANDS if folder.startswith("runs/")]

EXACT = os.environ.get("LOOPWRIGHT_EXACT") == "1"
ROUNDING, SOLVER = 1e-9, 1e-5
WITHOUT_SOLVER = {"runs/open_loop", "runs/pid", "runs/own_classes", "runs/study_file"}

CLOCKS = ("solve_time", "feedback_time", "estimate_time")
# When and where a job ran, and prose, which may be reworded.
INCIDENTAL = {"started", "seconds", "versions", "folder", "command", "iterations", "notes", "description"}


@pytest.fixture
def release(tmp_path, monkeypatch):
    """A copy of the stored folder, as the working directory."""
    root = shutil.copytree(STORED, tmp_path / "release")
    for path in root.rglob("config.yaml"):
        path.write_bytes(path.read_bytes().replace(b"/RELEASE_DATA", bytes(root)))
    monkeypatch.chdir(root)
    return root


def cell_value(cell):
    try:
        return float(cell or "nan")
    except ValueError:
        return cell


def read(path):
    """A file as plain data, by readers that are not the program's."""
    if path.suffix == ".csv":
        rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
        return {name: [cell_value(cell) for cell in cells] for name, *cells in zip(*rows, strict=True)}
    return (json.loads if path.suffix == ".json" else yaml.safe_load)(path.read_text(encoding="utf-8"))


def differences(new, old, tolerance, ignored, where=""):
    """Where `new` lacks or changes something of `old`. It may hold more keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in (key for key in old if not ignored(key)):
            if key in new:
                yield from differences(new[key], old[key], tolerance, ignored, f"{where}.{key}")
            else:
                yield f"{where}.{key} is missing"
    elif isinstance(old, list) and isinstance(new, list | tuple) and len(new) == len(old):
        for index, (new_item, old_item) in enumerate(zip(new, old, strict=True)):
            yield from differences(new_item, old_item, tolerance, ignored, f"{where}[{index}]")
    elif new != (pytest.approx(old, rel=tolerance, abs=tolerance, nan_ok=True) if isinstance(old, float) else old):
        yield f"{where} is {new!r}, and was {old!r}"


def assert_holds(new, old):
    assert not list(differences(new, old, 0, ignored=lambda key: False))


def assert_repeats(new_folder, old_folder, names, tolerance):
    def ignored(key):
        return key in INCIDENTAL or key.startswith(CLOCKS)

    for name in names:
        new, old = read(new_folder / name), read(old_folder / name)
        found = list(differences(new, old, 0 if EXACT else tolerance, ignored, name))
        assert not found, "\n".join(found[:10])
        if name.endswith(".csv"):
            assert [column for column in new if column in old] == list(old)


def tables(folder):
    return sorted(path.name for path in folder.glob("*.csv"))


def assert_run_repeats(new_folder, folder):
    tolerance = ROUNDING if folder in WITHOUT_SOLVER else SOLVER
    assert_repeats(new_folder, STORED / folder, [*tables(STORED / folder), "run.json"], tolerance)


def job_files(folder):
    return {path: path.read_bytes() for path in folder.glob("jobs/*/*")}


@pytest.mark.parametrize("folder", RUNS)
def test_a_run_opens_whole_without_the_users_code(folder):
    stored = STORED / folder  # its config names code at a path that does not exist
    result = lw.load(stored)
    assert result.complete
    assert_holds(result.trajectory.to_dict("list"), read(stored / "trajectory.csv"))
    assert_holds({name: [value] for name, value in result.metrics.items()}, read(stored / "metrics.csv"))
    assert_holds(dict(result.record), read(stored / "run.json"))
    config = read(stored / "config.yaml")
    assert result.config.seed == config["seed"]
    for block in ("plant", "controller", "estimator", "scenario"):
        opened = getattr(result.config, block)
        assert opened.name == config[block]["name"]
        assert [key for key in config[block] if not hasattr(opened, key)] == []


@pytest.mark.parametrize(
    ("folder", "figure", "column"),
    [("lmpc_kf", "outputs", "h1"), ("own_classes", "inputs", "v2"), ("dae", "states", "outflow")],
)
def test_a_runs_figures_are_drawn_from_its_files(folder, figure, column):
    values = read(STORED / "runs" / folder / "trajectory.csv")[column]
    panels = lw.load(STORED / "runs" / folder).plot(figure).axes
    assert values in [list(line.get_ydata())[: len(values)] for panel in panels for line in panel.lines]


@pytest.mark.parametrize("folder", RUNS)
def test_a_saved_config_repeats_its_run(release, folder):
    assert main(["--from", f"{folder}/config.yaml", "hydra.run.dir=again"]) == 0
    assert_run_repeats(release / "again", folder)


@pytest.mark.parametrize("folder", ["runs/study_file", "runs/own_classes", "runs/open_equations"])
def test_a_users_files_and_command_give_the_same_run(release, folder):
    assert main([*COMMANDS[folder], "--config-dir", "own", "figures=false", "hydra.run.dir=again"]) == 0
    assert_run_repeats(release / "again", folder)


def test_a_report_holds_every_stored_run_with_its_scores(release):
    assert main(["task=report", "report.folders=[runs]", "report.figures=false", "hydra.run.dir=report"]) == 0
    summary = read(release / "report/summary.csv")
    assert summary["status"] == ["ok"] * len(RUNS)
    for score in ("NISE", "NIAE", "NISdU"):
        assert sorted(summary[score]) == sorted(read(STORED / run / "metrics.csv")[score][0] for run in RUNS)


def test_a_saved_config_repeats_its_fit(release):
    # The release saved the record's path as it was typed, relative to the working directory.
    assert main(["--from", "fit", "data.file=prbs/trajectory.csv", "hydra.run.dir=again"]) == 0
    assert_repeats(release / "again", STORED / "fit", [*tables(STORED / "fit"), "fit.json"], SOLVER)


def test_a_fitted_plant_runs_with_the_fitted_values():
    fitted = read(STORED / "fit/parameters.csv")
    result = lw.run("scenario.duration=10", config_dir=STORED / "fit", plant="qtank_fitted", controller="pid")
    assert result.complete
    assert [result.record["true_parameters"][name] for name in fitted["name"]] == fitted["value"]


def test_a_saved_config_repeats_its_inspection(release):
    assert main(["--from", "inspection", "hydra.run.dir=again"]) == 0
    assert_repeats(release / "again", STORED / "inspection", ["inspect.json", "step_responses.csv"], SOLVER)


def test_a_report_of_a_stored_sweep_gives_its_tables(release):
    assert main(["task=report", "report.folders=[sweep]", "report.figures=false", "hydra.run.dir=report"]) == 0
    assert_repeats(release / "report", STORED / "sweep", ["summary.csv", "differences.csv"], ROUNDING)


def test_a_sweep_goes_on_in_its_folder_to_the_same_numbers_and_keeps_its_jobs(release):
    folder, names = release / "sweep", ["summary.csv", "differences.csv"]
    before = job_files(folder)
    for name in names:
        (folder / name).unlink()
    words = [word for word in COMMANDS["sweep"] if word != "-m"]
    result = lw.sweep(*words, config_dir="own", figures=False, folder=folder)
    assert_repeats(folder, STORED / "sweep", names, SOLVER)
    assert before and before.items() <= job_files(folder).items()

    stored = read(next(folder.glob("jobs/*/run.json")))["versions"]
    if all(stored[name] == version(name) for name in ("loopwright", "casadi", "do-mpc", "numpy")):
        assert result.reused == 4

    assert isinstance(result, lw.SweepResult) and result.complete and not result.interrupted
    assert result.folder == folder and all(hasattr(result, name) for name in ("comparison", "place", "reused"))
    assert [run.outcome.result().metrics["NISE"] for run in result.runs] == list(result.summary["NISE"])


def test_a_study_goes_on_in_its_folder_to_the_same_numbers_and_keeps_its_jobs(release):
    folder, names = release / "tuning", ["trials.csv", "conf/controller/pid_tuned.yaml"]
    before = job_files(folder)
    for name in names:
        (folder / name).unlink()
    assert main([*COMMANDS["tuning"], "--config-dir", "own", "figures=false", "hydra.run.dir=tuning"]) == 0
    assert_repeats(folder, STORED / "tuning", [*names, "tune.json"], ROUNDING)
    assert before and before.items() <= job_files(folder).items()


@pytest.mark.parametrize("pattern", ["sweep/jobs/*-lmpc-*-seed1-*", "tuning/jobs/*-seed1000001-*"])
def test_a_jobs_saved_config_repeats_it(release, pattern):
    (job,) = release.glob(pattern)
    assert main(["--from", str(job), "task=run", "hydra.run.dir=again"]) == 0
    assert_repeats(release / "again", job, ["trajectory.csv", "metrics.csv"], SOLVER)


def test_a_tuned_controller_scores_what_its_study_said():
    trials = read(STORED / "tuning/trials.csv")
    keys = {"controller": "pid_tuned", "scenario": "sim4", "scenario.duration": 40}
    scores = [lw.run(keys, config_dir=STORED / "tuning/conf", seed=seed).metrics["NISE"] for seed in (0, 1)]
    assert sum(scores) / 2 == pytest.approx(trials["NISE"][trials["chosen"].index("True")], rel=ROUNDING)
