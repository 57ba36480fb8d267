"""Skewed scores, the practical margin and the rule that adds seeds, held to known means by simulation."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

from loopwright.summary.statistics import (
    is_skewed,
    mean_interval,
    paired_difference,
    seeds_wanted,
    tied_for_best,
    winner,
)
from support import run

SKEWED = [0.15, 0.15, 0.38, 0.40, 0.20, 0.37, 0.18, 0.17, 0.28, 0.94]
WOBBLE = np.array([-0.002, 0.001, 0.0, 0.002, -0.001])
DISTRIBUTIONS = {
    "normal": stats.norm(5, 1),
    "exponential": stats.expon(),
    "lognormal": stats.lognorm(1),
    "chi-squared": stats.chi2(1),
}


def share_covering(samples, truth):
    return np.mean([interval.low <= truth <= interval.high for interval in map(mean_interval, samples)])


def student_share_covering(samples, truth):
    return np.mean(stats.ttest_1samp(samples, truth, axis=1).pvalue >= 0.05)


def until_precise(supply, precision):
    count = 1
    while (wanted := seeds_wanted([supply[:count]], precision, len(supply))) > count:
        count = wanted
    return supply[:count]


def test_the_end_towards_the_tail_solves_halls_equation_and_the_other_is_students():
    count, error = len(SKEWED), stats.sem(SKEWED)
    a = stats.skew(SKEWED, bias=False) / (6 * math.sqrt(count))

    def transformed(mean):
        t = (np.mean(SKEWED) - mean) / error
        return t + 2 * a * t**2 + 4 / 3 * a**2 * t**3 + a

    high = brentq(lambda mean: transformed(mean) - stats.t.ppf(0.025, count - 1), 0, 10)
    low = stats.ttest_1samp(SKEWED, 0).confidence_interval().low
    interval, mirrored = mean_interval(SKEWED), paired_difference(np.zeros(count), SKEWED)
    assert (interval.low, interval.high, interval.half_width) == pytest.approx((low, high, high - np.mean(SKEWED)))
    assert (mirrored.low, mirrored.high) == pytest.approx((-high, -low))


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (SKEWED, True),
        (1e-30 * np.array(SKEWED), True),
        ([1, 2, 3, 4, 6], False),
        ([1, 1, 1, 9], False),
        ([1, 1, 1, 1, 1 + 1e-15], False),
        ([*SKEWED, math.inf], False),
        ([], False),
    ],
)
def test_skew_needs_five_finite_values_that_differ_by_more_than_rounding(values, expected):
    assert is_skewed(values) is expected


@pytest.mark.parametrize(("name", "least"), [("exponential", 0.935), ("chi-squared", 0.935), ("lognormal", 0.92)])
def test_intervals_of_twenty_skewed_values_hold_where_students_do_not(name, least):
    distribution = DISTRIBUTIONS[name]
    samples = distribution.rvs((4000, 20), random_state=0)
    assert student_share_covering(samples, distribution.mean()) < least < share_covering(samples, distribution.mean())


def test_two_equal_controllers_with_skewed_scores_rarely_have_a_winner():
    samples = np.random.default_rng(0).lognormal(size=(3000, 2, 10))
    assert np.mean([winner(dict(enumerate(sample))) is not None for sample in samples]) <= 0.05


@pytest.mark.parametrize(
    ("best", "rival", "wins"),
    [(0.94, 1, True), (0.96, 1, False), (-1, -0.94, True), (-1, -0.96, False), (0, 0.01, True), (-0.01, 0.01, True)],
)
def test_a_winner_leads_by_the_margin_whatever_the_signs(best, rival, wins):
    samples = {"rival": rival + WOBBLE, "best": np.full(5, best)}
    assert winner(samples) == "best"
    assert winner(samples, margin=0.05) == ("best" if wins else None)
    assert tied_for_best(samples, margin=0.05) == (["best"] if wins else ["rival", "best"])


def test_a_lead_beyond_the_margin_is_a_tie_if_its_interval_includes_zero():
    samples = {"best": 1 + WOBBLE, "erratic": 2 + 900 * WOBBLE, "worse": 1.5 + WOBBLE}
    assert winner(samples, margin=0.05) is None
    assert tied_for_best(samples, margin=0.05) == ["best", "erratic"]


@pytest.mark.parametrize(
    ("samples", "most", "wanted"),
    [
        ([[1.0]], 99, 20),
        ([1 + WOBBLE], 99, 20),
        ([1 + WOBBLE], 8, 8),
        ([[1, 3] * 10], 99, 40),
        ([[1, 3] * 10], 30, 30),
        ([[1, 3] * 10], 10, 20),
        ([[7, 9] * 10], 99, 29),  # (2.093 / √19 / 8 / 0.05)² · 20 = 28.8
        ([[99, 101] * 10, [0] * 20], 99, 20),
        ([[99, 101] * 10, [-1, 1] * 10], 99, 40),
        ([[-99, -101] * 10, [math.nan, 1] * 10], 99, 20),
        ([], 99, 0),
    ],
)
def test_seeds_are_added_for_the_least_precise_sample_up_to_the_most(samples, most, wanted):
    assert seeds_wanted(samples, 0.05, most) == wanted


@pytest.mark.parametrize(
    ("name", "precision"), [("normal", 0.05), ("exponential", 0.1), ("chi-squared", 0.2), ("lognormal", 0.2)]
)
def test_intervals_hold_when_the_rule_chooses_the_number_of_seeds(name, precision):
    distribution = DISTRIBUTIONS[name]
    samples = [until_precise(supply, precision) for supply in distribution.rvs((1000, 3000), random_state=1)]
    assert share_covering(samples, distribution.mean()) >= 0.93
    errors = np.array([sample.mean() for sample in samples]) / distribution.mean() - 1
    assert np.mean(np.abs(errors) <= precision) >= 0.93
    needed = (1.96 * distribution.std() / distribution.mean() / precision) ** 2
    assert np.median(list(map(len, samples))) < 2 * needed


@pytest.mark.slow
def test_intervals_and_the_rule_hold_on_the_evaporators_sensor_faults():
    """The scores of 200 seeds stand for all, so the true mean of a draw from them is known."""
    job = ("plant=evaporator", "scenario=sim5", "controller=pid")
    scores = np.array([run(*job, f"seed={seed}").metrics["NISE"] for seed in range(200)])
    assert is_skewed(scores)
    supplies = np.random.default_rng(0).choice(scores, (2000, 2000))
    assert student_share_covering(supplies[:, :10], scores.mean()) < 0.88
    assert share_covering(supplies[:, :10], scores.mean()) >= 0.91
    assert share_covering([until_precise(supply, 0.2) for supply in supplies], scores.mean()) >= 0.93
