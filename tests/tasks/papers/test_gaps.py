"""Missing data never reads as success."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from loopwright.base.errors import UserError
from loopwright.sweeps.jobs import Outcome
from loopwright.sweeps.runs import Run
from loopwright.tasks.papers.expressions import evaluate
from loopwright.tasks.papers.views import Jobs, Loop


def loop(score):
    """Rows every 10 s until 50 s. The reading is missing at 20 s."""
    frame = pd.DataFrame({"time": np.arange(5) * 10.0, "y": [4.0, 2, 1, 0, 0], "read": [4, 2, np.nan, 3, 0]})
    view = Loop(Run({}, {}, Outcome("ok", "", {"score": score})))
    result = SimpleNamespace(trajectory=frame, record={"final": {"y": 0.0, "read": None}})
    view.run = SimpleNamespace(outcome=SimpleNamespace(metrics={"score": score}, result=lambda: result))
    return view


def value(expression):
    return evaluate(expression, "claim", {"run": Jobs([loop(1.0)]), "runs": Jobs([loop(1.0), loop(np.nan)])})


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ('settling(run["y"], 500, 0.1)', "starts at 500"),
        ('integral(run["y"], 500, 900)', "starts at 500"),
        ('integral(run["y"], 0, 60)', "rows end at 50"),
        ('integral(run["y"], 11, 19)', "no row"),
        ('run["y"].loc[500:].sum()', "starts at 500"),
        ('run["y"].loc[30:900].max()', "ends at 900"),
        ('run["y"].loc[11:19].sum()', "empty"),
        ('(run["y"].iloc[50:] > 1).any()', "empty"),
        ('settling(run["read"].loc[:20], 0, 3)', "read has missing"),
        ('integral(run["read"])', "read has missing"),
        ('run["read"].max()', "read has missing"),
        ('(run["read"] < -1).sum()', "read has missing"),
        ('run.frame["read"].mean()', "missing"),
        ("max(runs.score)", "score has missing"),
        ("sum(runs.score > 2)", "score has missing"),
    ],
)
def test_a_value_that_rests_on_missing_data_is_refused(expression, words):
    with pytest.raises(UserError, match=words):
        value(expression)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ('integral(run["y"], 0, 50)', 70),
        ('settling(run["read"], 0, 1)', 40),  # it is outside the band after the gap
        ('run["read"].loc[30:].max()', 3),
        ('run["read"].dropna().sum()', 9),
        ('run.frame["y"].iloc[::2].sum()', 5),
        ('len(run["y"][run["y"] > 9])', 0),
        ('run.final["y"]', 0),
        ("np.nanmax(runs.score)", 1),
    ],
)
def test_gaps_that_cannot_matter_or_are_dealt_with_do_no_harm(expression, expected):
    assert value(expression) == expected
