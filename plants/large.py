"""The linear test problem of Hedengren et al. (2014): dx/dt = -x + B u, y = x, with m inputs and p outputs.

The disturbance `load`, which acts on every state, is this project's addition.
"""

import casadi as ca
from do_mpc.model import Model

from .large_model import LargeModel

MOST_CHANNELS = 2000


def build(m: int = 10, p: int = 10, coupling: str = "full") -> Model:
    """B is all ones (`full`, as the paper's text says) or has ones in its first row only (`first_row`, as printed)."""
    for key, count in (("m", m), ("p", p)):
        if isinstance(count, bool) or not isinstance(count, int) or not 1 <= count <= MOST_CHANNELS:
            raise ValueError(
                f"plant.arguments.{key} is {count}, but it should be a whole number, 1 to {MOST_CHANNELS}."
            )
    if coupling not in ("full", "first_row"):
        raise ValueError(f"plant.arguments.coupling is {coupling}, which is not a choice. Choose full or first_row.")
    model = LargeModel()
    x = model.set_variable("_x", "x", (p, 1))
    u = model.set_variable("_u", "u", (m, 1))
    load = model.set_variable("_tvp", "load")

    reached = ca.DM.ones(p) if coupling == "full" else ca.vertcat(1, ca.DM.zeros(p - 1))
    model.set_rhs("x", -x + reached * ca.sum1(u) + load)
    model.set_expression("y", x)
    model.set_meas("x", x, meas_noise=False)  # do-mpc's default would add a noise variable for each state
    model.setup()
    return model
