"""The quadruple tank, after Hedengren, Asgharzadeh Shishavan, Powell and Edgar (2014). Lengths in cm, time in s."""

import casadi as ca
from do_mpc.model import Model

AREAS = (28.0, 32.0, 28.0, 32.0)  # cm²
GRAVITY = 981.0  # cm/s²
NEARLY_EMPTY = 0.01  # cm
NEARLY_STOPPED = 0.5  # cm³/s


def smooth_sqrt(level: ca.SX) -> ca.SX:
    """The square root above NEARLY_EMPTY; below it, an odd cubic that joins with the same value and slope.

    The slope at zero is finite, and a solver that strays to a negative level is pushed back.
    """
    size = ca.fmax(ca.fabs(level), NEARLY_EMPTY)
    share = level / size
    return ca.sqrt(size) * share * (5 - share**2) / 4


def forward_only(flow: ca.SX) -> ca.SX:
    """The flow above NEARLY_STOPPED, and 0 for a pump that would draw back. A parabola joins the two, since the
    solvers stall at a corner."""
    near = ca.fmin(ca.fmax(flow, -NEARLY_STOPPED), NEARLY_STOPPED) + NEARLY_STOPPED
    return ca.if_else(flow > NEARLY_STOPPED, flow, near**2 / (4 * NEARLY_STOPPED))


def build() -> Model:
    """Two pumps each feed a lower tank and the upper tank that drains into the other lower tank."""
    model = Model("continuous")
    h1, h2, h3, h4 = (model.set_variable("_x", name) for name in ("h1", "h2", "h3", "h4"))
    v1, v2 = (model.set_variable("_u", name) for name in ("v1", "v2"))
    d1, d2, d3, d4 = (model.set_variable("_tvp", name) for name in ("d1", "d2", "d3", "d4"))
    gamma1, gamma2, c13, c24, km, kb = (
        model.set_variable("_p", name) for name in ("gamma1", "gamma2", "c13", "c24", "km", "kb")
    )

    pump1, pump2 = (forward_only(km * voltage + kb) for voltage in (v1, v2))
    out1, out2, out3, out4 = (
        outlet * (2 * GRAVITY) ** 0.5 * smooth_sqrt(level)
        for outlet, level in ((c13, h1), (c24, h2), (c13, h3), (c24, h4))
    )
    model.set_rhs("h1", (gamma1 * pump1 + out3 - out1 + d1) / AREAS[0])
    model.set_rhs("h2", (gamma2 * pump2 + out4 - out2 + d2) / AREAS[1])
    model.set_rhs("h3", ((1 - gamma2) * pump2 - out3 + d3) / AREAS[2])
    model.set_rhs("h4", ((1 - gamma1) * pump1 - out4 + d4) / AREAS[3])
    model.setup()
    return model
