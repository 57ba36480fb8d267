"""What both sides of the benchmark `gym` share: the episodes, and how they are timed."""

import time

import numpy as np

SAMPLE_TIME = 0.05  # min
# Steps in an episode, the first concentration and temperature, and the range of the random coolant temperatures.
CASES = {
    "long": (500, (0.8, 330.0), (295.0, 302.0)),
    "short": (100, (0.8, 330.0), (295.0, 302.0)),
    "igniting": (100, (0.5, 350.0), (280.0, 330.0)),
}


def actions(case):
    steps, _, (low, high) = CASES[case]
    return np.random.default_rng(0).uniform(low, high, (steps, 1))


def episode(env, moves, column):
    """The temperatures, which are in this column of the observation."""
    env.reset()
    return [float(env.step(move)[0][column]) for move in moves]


def steps_per_second(work, steps, seconds=0.25):
    """In CPU time, over as many calls of `work` as fill the `seconds`."""
    start, calls = time.process_time(), 0
    while (spent := time.process_time() - start) < seconds:
        work()
        calls += 1
    return calls * steps / spent


def report(env, case, column):
    """The first episode pays for what is built once, and is not timed."""
    moves = actions(case)
    temperatures = episode(env, moves, column)
    rates = [steps_per_second(lambda: episode(env, moves, column), len(moves)) for _ in range(8)]
    return {"temperatures": temperatures, "rate": max(rates)}
