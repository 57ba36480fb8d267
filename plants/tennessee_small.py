"""Ricker's simplified Tennessee Eastman process, J. Process Control 3, 109 (1993).

Time is in h, holdups are in kmol, flows in kmol/h, volumes in m³ and the pressure in kPa. The valves, the level and the
gas's composition are in %, and the feed's composition is in mole fractions.
"""

import casadi as ca
from do_mpc.model import Model

GAS_CONSTANT, TEMPERATURE = 8.314, 373.0  # kJ/(kmol K), K
VOLUME, MOST_LIQUID, LIQUID_DENSITY = 122.0, 30.0, 8.3  # m³, m³, kmol/m³
DOWNSTREAM_PRESSURE = 100.0  # kPa
VALVE_LAG = 0.00277  # h
PRODUCT_VALVE_BIAS, LEVEL_GAIN = 47.03024823, -1.4  # of the level's proportional loop


def within_travel(command: ca.SX) -> ca.SX:
    """The command from 1 to 99 %. Beyond those it bends smoothly towards 0 and 100 %."""
    low, high = ca.fmin(command, 1), ca.fmax(command, 99)
    return ca.if_else(command < 1, ca.exp(low - 1), ca.if_else(command > 99, 100 - ca.exp(99 - high), command))


def build() -> Model:
    """The gases A and C react to the liquid D in one vessel. A purge lets out the inert B, which comes with feed 1."""
    model = Model("continuous")
    NA, NB, NC, ND = (model.set_variable("_x", f"N{species}") for species in "ABCD")
    X1, X2, X3, X4 = valves = [model.set_variable("_x", f"X{i}") for i in range(1, 5)]
    u1, u2, u3, u4 = (model.set_variable("_u", f"u{i}") for i in range(1, 5))
    zA, zB = (model.set_variable("_tvp", name) for name in ("zA", "zB"))
    k0, nu, Cv1, Cv2, Cv3, Cv4 = (model.set_variable("_p", name) for name in ("k0", "nu", "Cv1", "Cv2", "Cv3", "Cv4"))

    liquid, gas = ND / LIQUID_DENSITY, NA + NB + NC
    level = 100 * liquid / MOST_LIQUID
    yA, yB, yC = NA / gas, NB / gas, NC / gas
    P = GAS_CONSTANT * TEMPERATURE * gas / (VOLUME - liquid)
    F1, F2 = Cv1 * X1, Cv2 * X2
    F3, F4 = (opening * ca.sqrt(P - DOWNSTREAM_PRESSURE) for opening in (Cv3 * X3, Cv4 * X4))
    rate = k0 * (yA * P) ** 1.2 * (yC * P) ** nu

    model.set_rhs("NA", zA * F1 + F2 - yA * F3 - rate)
    model.set_rhs("NB", zB * F1 - yB * F3)
    model.set_rhs("NC", (1 - zA - zB) * F1 - yC * F3 - rate)
    model.set_rhs("ND", rate - F4)
    commands = u1, u2, u3, PRODUCT_VALVE_BIAS + LEVEL_GAIN * (u4 - level)
    for i, (valve, command) in enumerate(zip(valves, commands, strict=True), 1):
        model.set_rhs(f"X{i}", (within_travel(command) - valve) / VALVE_LAG)

    signals = {"F1": F1, "F2": F2, "F3": F3, "F4": F4, "P": P, "level": level}
    signals |= {"yA": 100 * yA, "yB": 100 * yB, "yC": 100 * yC, "cost": F3 * (2.206 * yA + 6.177 * yC) / F4}
    for name, value in signals.items():
        model.set_expression(name, value)
    model.setup()
    return model
