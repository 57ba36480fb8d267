"""One-state plants whose responses have closed forms: dy/dt = (gain (u + load) - y) / tau, in several guises."""

import casadi as ca
from do_mpc.model import Model


def build(form: str = "ode") -> Model:
    model = Model("discrete" if form == "discrete" else "continuous")
    y, u, load = model.set_variable("_x", "y"), model.set_variable("_u", "u"), model.set_variable("_tvp", "load")
    gain, tau, idle = (model.set_variable("_p", name) for name in ("gain", "tau", "idle"))
    target = gain * (u + load)
    if form == "dae":
        root = model.set_variable("_z", "root")
        model.set_alg("root", root**3 + root - target)
        model.set_rhs("y", (root**3 + root - y) / tau)
        model.set_expression("feed", root**3 + root)
    elif form == "stiff":
        fast = model.set_variable("_x", "fast")
        model.set_rhs("fast", 1e7 * (target - fast))
        model.set_rhs("y", (fast - y) / tau)
    elif form == "switching":
        model.set_rhs("y", (target - y) / ca.if_else(y > 2.8, idle, tau))
    elif form == "guarded":
        model.set_rhs("y", (target - y) / tau - ca.if_else(y > 2.8, ca.sqrt(y - 2.8) ** 3, 0))
    elif form == "saturating":
        model.set_rhs("y", ((1 - ca.exp(-(gain**2))) * u - y) / tau)
    elif form == "two lags":
        inner = model.set_variable("_x", "inner")
        model.set_rhs("inner", (target - inner) / idle)
        model.set_rhs("y", (inner - y) / tau)
    elif form == "discrete":
        model.set_rhs("y", target + (y - target) * ca.exp(-1 / tau))
    else:
        model.set_rhs("y", (target - y) / tau)
    model.setup()
    return model
