"""PC-Gym's stirred tank, with its default integrator."""

import json

import numpy as np
from gym_case import CASES, SAMPLE_TIME, report
from pcgym import make_env


def environment(case):
    steps, start, (low, high) = CASES[case]
    points = steps + 1  # its episode has one step less than N
    return make_env(
        {
            "model": "cstr",
            "N": points,
            "tsim": points * SAMPLE_TIME,
            "x0": np.array([*start, 350.0]),
            "SP": {"T": [350.0] * points},
            "a_space": {"low": np.array([low]), "high": np.array([high])},
            "o_space": {"low": np.array([0.0, 250.0, 250.0]), "high": np.array([1.0, 600.0, 600.0])},
            "r_scale": {"T": 1},
            "normalise_a": False,
            "normalise_o": False,
        }
    )


print(json.dumps({case: report(environment(case), case, column=1) for case in CASES}))
