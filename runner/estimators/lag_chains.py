"""An unmeasured disturbance that reaches some sensors sooner than others, as a filter's model has it.

Its past is unknown, so it has to be estimated. A state for each sample of dead time would make the filter's work grow
with their cube. So the time from its first path to its last becomes a short chain of lags, from which each path draws
at its own mean delay. This shapes the model of the disturbance only: the paths from the inputs stay exact.
"""

from dataclasses import replace
from math import ceil

import casadi as ca
import numpy as np

from ..model.delays import Delays
from ..model.plant import Plant
from ..numerics.symbolic import column

_MOST_LAGS = 10  # for one disturbance


def with_lag_chains(plant: Plant) -> Plant:
    """The lags follow the plant's own states."""
    delays, discrete, nu = plant.delays, plant.dynamics.discrete, len(plant.inputs)
    x, z, u, d, p = plant.dynamics.symbols()
    times, sources, prompt = delays.dead_times(plant.nominal.p), np.array(delays.positions), delays.prompt
    taps = ca.SX.sym("tap", len(times)).elements()
    kept, states, lags, rates = set(range(len(taps))), plant.states, [], []
    for i in np.flatnonzero(~plant.disturbances.measured):
        paths = sorted(np.flatnonzero(sources == nu + i), key=lambda tap: times[tap])
        if not paths:
            continue
        entry, first = (d[int(i)], 0) if prompt[nu + i] else (taps[paths[0]], times[paths.pop(0)])
        spread = times[paths].max(initial=first) - first
        if spread < plant.sample_time / 2:
            continue
        count = min(ceil(spread / plant.sample_time - 1e-9), _MOST_LAGS)
        chain, rate = column([entry, ca.SX.sym("lag", count)]), count / spread
        for tap in paths:
            shares = np.maximum(1 - np.abs(np.arange(count + 1) - (times[tap] - first) * rate), 0)
            taps[tap] = ca.dot(ca.DM(shares), chain)
        kept -= set(paths)
        change = rate * (chain[:-1] - chain[1:])
        lags.append(chain[1:])
        rates.append(chain[1:] + plant.sample_time * change if discrete else change)
        states = states.extended(plant.disturbances.echoes([i] * count, [f"lag {k + 1}" for k in range(count)]))
    if not lags:
        return plant
    rhs, alg, expressions = delays.dynamics.at(x, z, u, column([d, *taps]), p)
    remaining = [(delays.sources[tap], taps[tap], delays.formula(p)[tap]) for tap in sorted(kept)]
    names, symbols = (states.names, *delays.names[1:]), (column([x, *lags]), z, u, d, p)
    chained = Delays.of(names, symbols, remaining, (column([rhs, *rates]), alg, expressions), discrete)
    nominal = plant.nominal._replace(x=np.r_[plant.nominal.x, states.nominal[len(plant.states) :]])
    return replace(plant, dynamics=chained.untapped(), delays=chained, states=states, nominal=nominal)
