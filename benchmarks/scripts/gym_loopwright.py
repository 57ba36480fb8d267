"""Our stirred tank as an environment, alone and in Gymnasium's two vector forms."""

import json
import time

import gymnasium
import numpy as np
from gym_case import CASES, SAMPLE_TIME, actions, report

ID, COPIES = "loopwright.gym:Plant-v0", 8


def keys(case):
    steps, (concentration, temperature), _ = CASES[case]
    scenario = {"duration": f"{steps} samples", "initial_state": {"cA": concentration, "T": temperature}}
    return {
        "plant": "cstr",
        "scenario": "steady",
        "overrides": {"plant.sample_time": SAMPLE_TIME, "scenario": scenario},
    }


def vector_rate(mode, clock, episodes=5):
    """The step after an episode's end resets each copy. It takes time, but is not counted."""
    vector = gymnasium.make_vec(ID, COPIES, mode, **keys("short"))
    moves = np.repeat(actions("short")[:, None], COPIES, axis=1)
    vector.reset()
    vector.step(moves[0])
    start = clock()
    for _ in range(episodes):
        for move in (*moves, moves[0]):
            vector.step(move)
    rate = episodes * len(moves) * COPIES / (clock() - start)
    vector.close()
    return rate


if __name__ == "__main__":
    reports = {case: report(gymnasium.make(ID, **keys(case)), case, column=0) for case in CASES}
    vectors = {"sync": vector_rate("sync", time.process_time), "async": vector_rate("async", time.perf_counter)}
    print(json.dumps({"cases": reports, "copies": COPIES} | vectors))
