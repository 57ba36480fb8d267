"""Plants whose answers are known in closed form."""

import casadi as ca
from do_mpc.model import Model


def lag():
    """tau dy/dt = gain u + d - y"""
    model = Model("continuous")
    y, u = model.set_variable("_x", "y"), model.set_variable("_u", "u")
    d = model.set_variable("_tvp", "d")
    gain, tau = model.set_variable("_p", "gain"), model.set_variable("_p", "tau")
    model.set_rhs("y", (gain * u + d - y) / tau)
    model.set_expression("profit", 6 * y - u**2)
    model.setup()
    return model


def root_dae():
    """dx/dt = u - z with z² = x, so that at rest x = u²."""
    model = Model("continuous")
    x, z, u = model.set_variable("_x", "x"), model.set_variable("_z", "z"), model.set_variable("_u", "u")
    model.set_rhs("x", u - z)
    model.set_alg("root", z**2 - x)
    model.setup()
    return model


def vectors(kind="MX"):
    model = Model("discrete", kind)
    x, u = model.set_variable("_x", "x", (2, 1)), model.set_variable("_u", "u")
    poles = model.set_variable("_p", "poles", (2, 1))
    model.set_rhs("x", poles * x + u)
    model.set_meas("total", ca.sum1(x))
    model.setup()
    return model


def tabulated():
    """dx/dt = table(u) - x, where the table is a spline through u², which SX cannot express."""
    model = Model("continuous", "MX")
    x, u = model.set_variable("_x", "x"), model.set_variable("_u", "u")
    grid = [float(i) for i in range(7)]
    model.set_rhs("x", ca.interpolant("table", "bspline", [grid], [value**2 for value in grid])(u) - x)
    model.setup()
    return model


def accumulator():
    model = Model("continuous")
    model.set_variable("_x", "level")
    model.set_rhs("level", model.set_variable("_u", "inflow") - 2)
    model.setup()
    return model
