import pytest

from loopwright import RunWarning
from loopwright.schema.report import ReportConfig
from loopwright.summary.comparison import Comparison
from loopwright.summary.figures import charts
from loopwright.summary.scoreboard import scoreboard_figure, suits_scoreboard
from loopwright.sweeps.jobs import Outcome
from loopwright.sweeps.runs import Run


def scored(nise, failures=0, warnings=()):
    return Outcome("ok", "", {"NISE": nise, "NISdU": 1 / nise, "failures": failures}, warnings=warnings)


def comparison(outcomes):
    names = {"estimator": "none", "scenario": "sim2", "seed": 0}
    runs = [
        Run(names | {"plant": plant, "controller": controller}, {}, outcome)
        for plant, pair in outcomes.items()
        for controller, outcome in zip("ab", pair, strict=True)
    ]
    return Comparison(runs, ReportConfig())


BOARD = {
    "small": (scored(1e-6), scored(4e-6, failures=1)),
    "$large$": (scored(300.0, warnings=(RunWarning("doubt", ""),)), scored(100.0)),
    "odd": (Outcome("failed", "refused", {}), scored(7.0)),
}


def test_scores_are_multiples_of_the_lowest_and_trouble_is_marked():
    errors, moves = scoreboard_figure(comparison(BOARD)).axes
    marks = [line for line in errors.lines if len(line.get_xdata())]
    assert [line.get_marker() for line in marks] == ["o", "s", "o", "s", "x", "s"]
    assert [line.get_xdata()[0] for line in marks if line.get_marker() != "x"] == pytest.approx([1, 4, 3, 1, 1])
    assert [line.get_markerfacecolor() == "white" for line in marks] == [False, True, True, False, False, False]
    assert [line.get_xdata()[0] for line in moves.lines[:4]] == pytest.approx([4, 1, 1, 3])
    assert [label.get_text() for label in errors.get_yticklabels()] == ["small", r"\$large\$", "odd"]


def test_a_sweep_over_several_plants_leads_with_it():
    assert next(charts(comparison(BOARD))).name == "scoreboard"
    assert not suits_scoreboard(comparison({"small": BOARD["small"]}))
