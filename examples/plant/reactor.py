"""A cooled stirred tank with an exothermic reaction A -> B. Time in min."""

import casadi as ca
from do_mpc.model import Model

VOLUME = 100.0  # L
FLOW = 100.0  # L/min
HEAT_CAPACITY = 239.0  # J/(L K)
HEAT_OF_REACTION = 5e4  # J/mol, released
ACTIVATION = 8750.0  # K


def build() -> Model:
    model = Model("continuous")
    c_A = model.set_variable("_x", "c_A")
    T = model.set_variable("_x", "T")
    T_cool = model.set_variable("_u", "T_cool")
    T_feed = model.set_variable("_tvp", "T_feed")
    c_feed, k0, UA = (model.set_variable("_p", name) for name in ("c_feed", "k0", "UA"))

    rate = k0 * ca.exp(-ACTIVATION / T) * c_A
    heating = HEAT_OF_REACTION * rate + UA * (T_cool - T) / VOLUME
    model.set_rhs("c_A", FLOW / VOLUME * (c_feed - c_A) - rate)
    model.set_rhs("T", FLOW / VOLUME * (T_feed - T) + heating / HEAT_CAPACITY)
    model.setup()
    return model
