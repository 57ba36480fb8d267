"""The exothermic stirred tank of Seborg, Edgar, Mellichamp and Doyle, Process Dynamics and Control, chapter 2.

Time is in min, concentrations are in mol/L, temperatures in K, volumes in L, masses in g and heat in J.
"""

import casadi as ca
from do_mpc.model import Model


def build() -> Model:
    """A → B releases heat, which a coil removes. At the nominal coolant temperature there are three steady states."""
    model = Model("continuous")
    cA, T = (model.set_variable("_x", name) for name in ("cA", "T"))
    Tc = model.set_variable("_u", "Tc")
    cAf, Tf = (model.set_variable("_tvp", name) for name in ("cAf", "Tf"))
    q, V, rho, C, dH, E_over_R, k0, UA = (
        model.set_variable("_p", name) for name in ("q", "V", "rho", "C", "dH", "E_over_R", "k0", "UA")
    )

    rate = k0 * ca.exp(-E_over_R / T) * cA
    model.set_rhs("cA", q / V * (cAf - cA) - rate)
    model.set_rhs("T", q / V * (Tf - T) + (-dH * rate + UA * (Tc - T) / V) / (rho * C))
    model.setup()
    return model
