"""The reactor of Williams and Otto (1960), in the form of Forbes and Marlin, Comput. Chem. Eng. 20, 717 (1996).

Time is in s, flows are in kg/s, the holdup in kg, the temperature in °C and prices in $/kg. The states are mass
fractions.
"""

import casadi as ca
from do_mpc.model import Model

ZERO_CELSIUS = 273.15  # K


def build() -> Model:
    """A + B → C, B + C → P + E and C + P → G. P is the product, E sells for little, and G is waste."""
    model = Model("continuous")
    XA, XB, XC, XE, XG, XP = (model.set_variable("_x", f"X{species}") for species in "ABCEGP")
    FB, TR = (model.set_variable("_u", name) for name in ("FB", "TR"))
    FA = model.set_variable("_tvp", "FA")
    W, pP, pE, pA, pB = (model.set_variable("_p", name) for name in ("W", "pP", "pE", "pA", "pB"))

    T, dilution = TR + ZERO_CELSIUS, (FA + FB) / W
    r1 = 1.6599e6 * ca.exp(-6666.7 / T) * XA * XB
    r2 = 7.2117e8 * ca.exp(-8333.3 / T) * XB * XC
    r3 = 2.6745e12 * ca.exp(-11111 / T) * XC * XP

    model.set_rhs("XA", FA / W - dilution * XA - r1)
    model.set_rhs("XB", FB / W - dilution * XB - r1 - r2)
    model.set_rhs("XC", -dilution * XC + 2 * r1 - 2 * r2 - r3)
    model.set_rhs("XE", -dilution * XE + 2 * r2)
    model.set_rhs("XG", -dilution * XG + 1.5 * r3)
    model.set_rhs("XP", -dilution * XP + r2 - 0.5 * r3)
    model.set_expression("profit", (pP * XP + pE * XE) * (FA + FB) - pA * FA - pB * FB)
    model.setup()
    return model
