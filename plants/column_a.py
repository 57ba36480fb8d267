"""Column A of Skogestad and Morari, Ind. Eng. Chem. Res. 27, 1848 (1988), with both levels under proportional control.

Stage 1 is the reboiler and 41 a total condenser. Time is in min, flows are in kmol/min and holdups in kmol; x and y are
the light component's mole fractions in the liquid and the vapour.
"""

from collections.abc import Mapping

import numpy as np
from do_mpc.model import Model

REBOILER, FEED_STAGE, CONDENSER = 1, 21, 41
STAGES = range(REBOILER, CONDENSER + 1)
TRAYS = STAGES[1:-1]

# The design point, about which the trays' hydraulics and the level loops are linear.
HOLDUP, REFLUX, FEED, PRODUCT = 0.5, 2.70629, 1.0, 0.5


def build() -> Model:
    """A binary mixture of constant relative volatility, with constant molar flows and no vapour holdup."""
    model = Model("continuous")
    x = {i: model.set_variable("_x", f"x_{i}") for i in STAGES}
    M = {i: model.set_variable("_x", f"M_{i}") for i in STAGES}
    reflux, boil_up = (model.set_variable("_u", name) for name in ("L", "V"))
    F, zF = (model.set_variable("_tvp", name) for name in ("F", "zF"))
    alpha, qF, tau_L, level_gain = (model.set_variable("_p", name) for name in ("alpha", "qF", "tau_L", "level_gain"))

    y = {i: alpha * x[i] / (1 + (alpha - 1) * x[i]) for i in STAGES[:-1]}
    V = {i: boil_up if i < FEED_STAGE else boil_up + (1 - qF) * F for i in STAGES[:-1]}
    L = {i: (REFLUX + FEED if i <= FEED_STAGE else REFLUX) + (M[i] - HOLDUP) / tau_L for i in TRAYS}
    L[CONDENSER] = reflux
    B, D = (PRODUCT + level_gain * (M[i] - HOLDUP) for i in (REBOILER, CONDENSER))

    # Each stage's streams as (flow into it, composition). A liquid that leaves has the stage's own composition.
    streams = {i: [(L[i + 1], x[i + 1]), (V[i - 1], y[i - 1]), (-V[i], y[i]), (-L[i], x[i])] for i in TRAYS}
    streams[FEED_STAGE].append((F, zF))
    streams[REBOILER] = [(L[2], x[2]), (-V[1], y[1]), (-B, x[1])]
    streams[CONDENSER] = [(V[40], y[40]), (-reflux - D, x[41])]
    for i in STAGES:
        model.set_rhs(f"M_{i}", sum(flow for flow, _ in streams[i]))
        model.set_rhs(f"x_{i}", sum(flow * (fraction - x[i]) for flow, fraction in streams[i]) / M[i])

    for name, value in {"yD": x[CONDENSER], "xB": x[REBOILER], "D": D, "B": B}.items():
        model.set_expression(name, value)
    model.setup()
    return model


def guess(_: Mapping[str, float]) -> dict[str, float]:
    """A straight composition profile."""
    return {f"x_{i}": float(x) for i, x in zip(STAGES, np.linspace(0.01, 0.99, len(STAGES)), strict=True)}
