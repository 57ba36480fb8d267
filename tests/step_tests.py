"""Records of known linear systems, simulated by SciPy on a finer grid and so apart from the code that identifies."""

import warnings

import numpy as np
import pandas as pd
from scipy import signal

import loopwright as lw

FINER = 10


def response(numerator, denominator, dead_time, u):
    """To an input that is held for one unit of time, from rest. The dead time is in tenths."""
    top, bottom = numerator, denominator
    if len(denominator) > 1:
        top, bottom, _ = signal.cont2discrete((numerator, denominator), 1 / FINER)
    late = np.concatenate([np.zeros(round(dead_time * FINER)), np.repeat(u, FINER)])[: len(u) * FINER]
    return signal.lfilter(np.ravel(top), bottom, late)[::FINER]


def switching(random, rows, hold=10):
    u = np.repeat(random.choice([-1.0, 1.0], rows // hold + 1), hold)[:rows]
    u[:5] = 0
    return u


def wandering(random, rows, memory=0.95):
    """Noise of standard deviation 1 that is correlated in time."""
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=rows + 200))[200:]


def write(path, **columns):
    rows = len(next(iter(columns.values())))
    pd.DataFrame({"time": np.arange(rows)} | columns).to_csv(path, index=False)
    return str(path)


def identify(file, *overrides, inputs="u", outputs="y", folder=None, **keys):
    """The warnings are left to the result's own list."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        keys |= {"inputs": inputs, "outputs": outputs}
        return lw.identify("figures=false", *overrides, data={"file": file}, identify=keys, folder=folder)


def codes(result):
    return sorted({warning.code for warning in result.warnings})
