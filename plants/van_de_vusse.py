"""The van de Vusse reactor of Klatt and Engell (1998), with the reactions A → B → C and 2A → D.

Time is in h, concentrations are in mol/L, temperatures in °C, the dilution rate in 1/h and the heat flow in kJ/h.
"""

import casadi as ca
from do_mpc.model import Model

ZERO_CELSIUS = 273.15  # K


def build() -> Model:
    """A stirred tank with a cooling jacket. `alpha` and `beta` are factors, nominally 1, on what is least known."""
    model = Model("continuous")
    cA, cB, T, TK = (model.set_variable("_x", name) for name in ("cA", "cB", "T", "TK"))
    F, Q = (model.set_variable("_u", name) for name in ("F", "Q"))
    cA0, T0 = (model.set_variable("_tvp", name) for name in ("cA0", "T0"))
    alpha, beta, k10, k30, E1, E3, H1, H2, H3 = (
        model.set_variable("_p", name) for name in ("alpha", "beta", "k10", "k30", "E1", "E3", "H1", "H2", "H3")
    )
    rho, Cp, kw, AR, VR, mK, CpK = (
        model.set_variable("_p", name) for name in ("rho", "Cp", "kw", "AR", "VR", "mK", "CpK")
    )

    k1 = k10 * ca.exp(-E1 / (T + ZERO_CELSIUS))
    k3 = k30 * ca.exp(-alpha * E3 / (T + ZERO_CELSIUS))
    r1, r2, r3 = beta * k1 * cA, k1 * cB, k3 * cA**2
    heat_of_reaction = -(H1 * r1 + H2 * r2 + H3 * r3)  # kJ/(L h)
    heat_to_jacket = kw * AR * (T - TK)  # kJ/h

    model.set_rhs("cA", F * (cA0 - cA) - r1 - r3)
    model.set_rhs("cB", -F * cB + r1 - r2)
    model.set_rhs("T", F * (T0 - T) + (heat_of_reaction - heat_to_jacket / VR) / (rho * Cp))
    model.set_rhs("TK", (Q + heat_to_jacket) / (mK * CpK))
    model.setup()
    return model
