import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from loopwright.base.errors import UserError
from loopwright.base.interval import Interval
from loopwright.schema.base import validate
from loopwright.schema.paper import Claim
from loopwright.tasks.papers.expressions import integral, settling
from loopwright.tasks.papers.verdicts import is_within, singles, written


def claim(**keys):
    return next(singles("paper", "claim", validate(Claim, {"says": "", "value": "0", **keys})))


@pytest.mark.parametrize(
    ("keys", "value", "verdict"),
    [
        ({"published": 2, "tolerance": 0.1}, 2.1, "reproduced"),
        ({"published": 2, "tolerance": 0.1}, 1.89, "differs"),
        ({"published": -200, "tolerance": "1%"}, -201.9, "reproduced"),
        ({"published": -200, "tolerance": "1%"}, -202.1, "differs"),
        ({"published": [1, 2], "tolerance": 0.1}, [1, 2.2], "differs"),
        ({"published": 2, "tolerance": 0.1}, np.inf, "differs"),
        ({"below": 1}, [0.2, 0.9], "reproduced"),
        ({"below": 1}, [0.2, 1], "differs"),
        ({"published": 1, "tolerance": "30%"}, Interval(1.1, 0.15, 5), "reproduced"),
        ({"published": 1, "tolerance": "30%"}, Interval(1.1, 0.25, 5), "differs"),
        ({"above": 0.5, "below": 1}, Interval(0.8, 0.1, 5), "reproduced"),
        ({"above": 0.5, "below": 1}, Interval(0.8, 0.25, 5), "differs"),
    ],
)
def test_verdict(keys, value, verdict):
    row = claim(**keys).judged(value)
    assert row.verdict == verdict
    assert bool(row.reason) == (verdict == "differs")


@pytest.mark.parametrize("value", [np.nan, [1, 2, 3], 1, "text", []])
def test_a_value_that_cannot_be_compared_gets_no_verdict(value):
    with pytest.raises(UserError, match=r"paper\.claims\.claim"):
        claim(published=[1, 1], tolerance=1).judged(value)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"published": 1},
        {"published": 1, "tolerance": 1, "below": 2},
        {"published": 1, "tolerance": -1},
        {"published": {"a": 1, "b": 2}, "tolerance": {"a": 1}},
        {"published": {"a": 1}, "tolerance": 1, "calibrated": ["b"]},
        {"above": 2, "below": 1},
    ],
)
def test_a_claim_that_cannot_be_judged_is_refused(keys):
    with pytest.raises(UserError):
        claim(**keys)


@settings(derandomize=True, max_examples=100)
@given(st.lists(st.floats(allow_nan=False, min_value=-1e300, max_value=1e300, allow_subnormal=False), min_size=1))
def test_written_numbers_read_back_to_six_digits(values):
    assert is_within(json.loads(written(values)), values, "0.001%")


@pytest.mark.parametrize(
    "keys",
    [
        {"published": 10**400, "tolerance": 1},
        {"published": 1, "tolerance": 10**400},
        {"published": [[1], [1, 2]], "tolerance": 1},
        {"below": 1, "value": "-" * 3000 + "1"},
        {"below": 1, "value": "1" + "+1" * 5000},
    ],
)
def test_a_claim_beyond_what_a_number_or_the_parser_holds_is_refused(keys):
    with pytest.raises(UserError):
        validate(Claim, {"says": "", "value": "1"} | keys)


@pytest.mark.parametrize("value", [10**400, "0.5", np.array([5j]), None, [pd.Series([1.0]), 2]])
def test_only_real_numbers_are_judged(value):
    (single,) = singles("paper", "title", validate(Claim, {"says": "", "value": "1", "below": 1}))
    with pytest.raises(UserError, match="should give numbers"):
        single.judged(value)


def test_integral_and_settling_count_whole_samples():
    error = pd.Series([5, -3, 0.05, 0.2, 0.01, 0.0], index=[0, 10, 20, 30, 40, 50])
    assert integral(error, 10, 40) == pytest.approx(32.5)
    assert settling(error, 10, 0.1) == 30
    assert settling(error, 40, 0.1) == 0
    assert settling(error.loc[:30], 0, 0.1) == np.inf
