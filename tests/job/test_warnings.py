import json
from pathlib import Path

import pandas as pd
import pytest

import loopwright
from loopwright import RunWarning
from loopwright.controllers.open_loop import OpenLoop
from loopwright.job import parts


def test_a_reused_part_repeats_what_it_raised_when_built_but_not_what_it_raised_in_a_run(monkeypatch, tmp_path):
    built, build, seeds = [], OpenLoop.__init__, iter([True, False])

    def warning_build(self, *arguments):
        build(self, *arguments)
        built.append(self)
        loopwright.warn("design", "Of the design.")

    def begin(self, sample):
        if next(seeds):
            loopwright.warn("run", "Of one run.")

    monkeypatch.setattr(parts, "_idle", type(parts._idle)())
    monkeypatch.setattr(OpenLoop, "__init__", warning_build)
    monkeypatch.setattr(OpenLoop, "begin", begin)
    words = ("plant=qtank", "controller=open_loop", "scenario=steady", "scenario.duration=30", "figures=false")
    with pytest.warns(UserWarning, match="Of "):
        first, second = loopwright.run(*words, folder=tmp_path / "first"), loopwright.run(*words)
    assert len(built) == 1
    assert first.warnings == [RunWarning("design", "Of the design."), RunWarning("run", "Of one run.")]
    assert second.warnings == first.warnings[:1]
    assert json.loads((first.folder / "run.json").read_text())["warnings"][1] == {
        "code": "run",
        "message": "Of one run.",
    }
    assert pd.read_csv(first.folder / "metrics.csv")["warnings"].tolist() == [2]
    assert loopwright.load(first.folder).warnings == first.warnings


def test_a_result_of_the_first_release_opens_with_no_warnings():
    stored = next((Path(__file__).parents[1] / "releases/3043d07").rglob("run.json"))
    assert loopwright.load(stored.parent).warnings == []
