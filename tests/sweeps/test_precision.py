"""`sweep.precision` with real workers."""

import json
import shutil

import pytest
from scipy import stats

from loopwright.base.errors import UserError
from loopwright.config.request import Request
from loopwright.tasks.driver import call

JOB = ("controller=pid", "scenario=sim4", "scenario.duration=100", "report.figures=false", "report.metrics=NISE")
TOLD = "Told to pid: only its measurements."


def sweep(folder, *overrides):
    return call("sweep", Request((*JOB, *overrides), multirun=True), folder)


def report(folder, source):
    call("report", Request(("task=report", f"report.folders={source}", "report.figures=false")), folder)
    return (folder / "summary.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return sweep(tmp_path_factory.mktemp("precise") / "out", "sweep.precision=0.1", "sweep.workers=2")


def test_seeds_are_added_until_the_interval_is_narrow_enough(whole):
    values = whole.summary["NISE"]
    assert len(values) > 20
    assert whole.summary["seed"].tolist() == list(range(len(values)))
    assert stats.ttest_1samp(values, 0).confidence_interval().high <= 1.1 * values.mean()
    assert not any("precision" in line for line in whole.warnings)


@pytest.mark.slow
def test_a_sweep_that_fell_short_warns_and_goes_on_to_the_same_result_on_one_worker(whole, tmp_path):
    short = sweep(tmp_path, "sweep.precision=0.1", "sweep.max_seeds=20", "sweep.workers=1")
    assert len(short.runs) == 20
    assert "sweep.precision=0.1 is not reached" in short.warnings[-1]
    assert "is not reached" in (tmp_path / "report.html").read_text(encoding="utf-8")
    resumed = sweep(tmp_path, "sweep.precision=0.1", "sweep.workers=1")
    assert resumed.reused == 20
    assert (tmp_path / "summary.md").read_bytes() == (whole.folder / "summary.md").read_bytes()


def test_a_report_reads_the_added_seeds_and_what_was_told_if_that_was_stored(whole, tmp_path):
    assert f"Means over {len(whole.runs)} seeds" in (text := report(tmp_path / "all", whole.folder))
    assert TOLD in text
    job = shutil.copytree(whole.runs[0].outcome.folder, tmp_path / "job")
    assert TOLD in report(tmp_path / "one", job)
    record = json.loads((job / "run.json").read_bytes())
    del record["told"]
    (job / "run.json").write_text(json.dumps(record), encoding="utf-8")
    assert "Told" not in report(tmp_path / "old", job)


def test_the_keys_are_refused_where_they_would_have_no_effect(tmp_path):
    with pytest.raises(UserError, match=r"no effect without sweep\.precision"):
        sweep(tmp_path, "sweep.max_seeds=50")
    with pytest.raises(UserError, match=r"sweep\.precision has no effect"):
        call("tune", Request(("task=tune", "sweep.precision=0.1")), tmp_path)
