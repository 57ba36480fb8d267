"""A lag, dT/dt = (20 - T + 0.5 heat) / 10, whose heat or sensor has a kink, a switch or a rounding."""

import casadi as ca
from do_mpc.model import Model


def _table(Q, slopes):
    return ca.interpolant("table", "linear", [[-50, 0, 50]], [-50 * slopes[0], 0, 50 * slopes[1]])(Q)


HEATS = {
    "plain": lambda Q, T: Q,
    "clip": lambda Q, T: ca.fmin(ca.fmax(Q, 0), 50),
    "if_else": lambda Q, T: ca.if_else(Q > 0, ca.if_else(Q < 50, Q, 50), 0),
    "fabs": lambda Q, T: ca.fabs(Q),
    "sign": lambda Q, T: Q * ca.sign(Q),
    "mask": lambda Q, T: (Q > 0) * (Q + 1) + (Q <= 0) * (1 - Q) - 1,
    "valve": lambda Q, T: 0.1 * ca.floor(Q / 0.1 + 0.5),
    "loss": lambda Q, T: Q - 2 * ca.fmax(T - 20, 0),
    "no_loss": lambda Q, T: Q - 2 * ca.if_else(T > 20, 0, T - 20),
    "split": lambda Q, T: ca.if_else(Q > 0, Q, 0.2 * Q),
    "slight": lambda Q, T: ca.if_else(Q > 0, 1.02 * Q, 0.98 * Q),
    "drag": lambda Q, T: Q - (T - 20) * ca.sqrt((T - 20) ** 2 + Q**2),
    "pilot": lambda Q, T: ca.if_else(Q > 0, 5 + Q, 0),
    "friction": lambda Q, T: Q - ca.sign(T - 20),
    "root": lambda Q, T: ca.sqrt(ca.fmax(Q, 0)),
    "guard": lambda Q, T: Q + ca.fmax(Q, 0) ** 1.5,
    "dead_zone": lambda Q, T: ca.fmax(Q - 5, 0),
    "unused": lambda Q, T: 0,
    "table": lambda Q, T: _table(Q, (0.2, 1)),
    "clipped_table": lambda Q, T: _table(ca.fmax(Q, 0), (1, 1)),
}
READINGS = {
    "floor": lambda T: 0.02 * ca.floor(T / 0.02 + 0.5),
    "ceil": lambda T: 0.02 * ca.ceil(T / 0.02 - 0.5),
    "fmod": lambda T: T + 0.01 - ca.fmod(T + 0.01, 0.02),
    "remainder": lambda T: T - ca.remainder(T, 0.02),
    "wrapped": lambda T: T - 7 * ca.floor(T / 7),
    "switch": lambda T: T > 25,
    "plain": lambda T: 1 * T + 0,
}


def build(heat="plain", reading=None, form="ode"):
    model = Model("discrete" if form == "discrete" else "continuous", "MX" if "table" in heat else "SX")
    T, Q = model.set_variable("_x", "T"), model.set_variable("_u", "Q")
    power = HEATS[heat](Q, T)
    if form == "dae":
        flow = model.set_variable("_z", "flow")
        model.set_alg("flow", flow - power)
        power = flow
    rate = (20 - T + 0.5 * power) / 10
    model.set_rhs("T", T + rate if form == "discrete" else rate)
    if reading:
        model.set_meas("reading", READINGS[reading](T))
    return model


def with_gain():
    model = Model("continuous")
    T, Q, gain = model.set_variable("_x", "T"), model.set_variable("_u", "Q"), model.set_variable("_p", "gain")
    model.set_rhs("T", (20 - T + gain * ca.fmax(Q, 0)) / 10)
    model.set_meas("reading", READINGS["floor"](T))
    return model


def timetable():
    model = Model("continuous")
    T, clock, Q = model.set_variable("_x", "T"), model.set_variable("_x", "clock"), model.set_variable("_u", "Q")
    model.set_rhs("T", Q - T + ca.floor(clock / 24))
    model.set_rhs("clock", ca.SX(1))
    return model


def matrix():
    model = Model("continuous")
    x, u, B = (
        model.set_variable("_x", "x", (2, 1)),
        model.set_variable("_u", "u", 3),
        model.set_variable("_p", "B", (2, 3)),
    )
    model.set_rhs("x", B @ u - x)
    return model


def several(count):
    return "settings", *(build() for _ in range(count))
