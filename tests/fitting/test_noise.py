"""Standard errors under noise that is correlated in time and between outputs, on a straight line."""

import numpy as np
import pytest
from scipy.signal import lfilter

from loopwright.fitting.search import Found, Objective, Unknowns
from loopwright.fitting.uncertainty import estimate

ROWS = 300
LINE = np.column_stack([np.ones(ROWS), np.linspace(-1, 1, ROWS)])


def drift(random, memory, correlation):
    shocks = random.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 2 * ROWS)
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)[ROWS:].T


def z_scores(noise, read):
    """Of one line fitted to two outputs by least squares, where the true parameters are 0."""
    channels, instants = np.nonzero(read)
    jacobian, count = LINE[instants], len(instants)
    values = np.linalg.lstsq(jacobian, noise[read])[0]
    unknowns = Unknowns(np.zeros(2), np.full(2, -np.inf), np.full(2, np.inf), np.ones(2), np.zeros(2))
    found = Found(values, jacobian @ values - noise[read], jacobian, 1.0, 1)
    return (
        values
        / estimate(Objective("l2", np.ones(count), np.zeros(count), unknowns), found, channels, 2, instants).std_errors
    )


@pytest.mark.parametrize(
    ("memory", "correlation", "white", "missing"),
    [(0.95, 0.9, 0, 0), (0.9, -0.7, 0, 0), (0.9, 0.9, 1, 0), (0.9, 0.9, 0, 0.3), (0, 0.9, 0, 0.3)],
)
def test_the_errors_have_the_spread_that_the_standard_errors_state(memory, correlation, white, missing):
    """Taking the outputs as independent gives 1.4 for a correlation of 0.9, and 0.55 for one of -0.7."""
    random, scores = np.random.default_rng(0), []
    for _ in range(60):
        noise = drift(random, memory, correlation) + white * random.normal(size=(2, ROWS))
        scores.append(z_scores(noise, random.random((2, ROWS)) >= missing))
    assert 0.8 < np.std(scores) < 1.22
