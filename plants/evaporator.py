"""The forced-circulation evaporator of Newell and Lee (1989), as Cao and Al-Seyab give it.

Time is in min, flows are in kg/min, pressures in kPa, temperatures in °C, compositions in % and duties in kW.
"""

from do_mpc.model import Model

LIQUOR_LATENT_HEAT = 38.5  # kW min/kg
STEAM_LATENT_HEAT = 36.6  # kW min/kg
HEAT_CAPACITY = 0.07  # kW min/(kg K), of liquor and of water


def build() -> Model:
    """Steam boils solvent off a circulating liquor; a separator parts them, and cooling water condenses the vapour."""
    model = Model("continuous")
    _, X2, P2 = (model.set_variable("_x", name) for name in ("L2", "X2", "P2"))
    F2, P100, F200 = (model.set_variable("_u", name) for name in ("F2", "P100", "F200"))
    F1, X1, T1, T200 = (model.set_variable("_tvp", name) for name in ("F1", "X1", "T1", "T200"))
    F3, rho_A, M, C, UA1_per_flow, UA2 = (
        model.set_variable("_p", name) for name in ("F3", "rho_A", "M", "C", "UA1_per_flow", "UA2")
    )

    T2 = 0.5616 * P2 + 0.3126 * X2 + 48.43
    T3 = 0.507 * P2 + 55.0
    T100 = 0.1538 * P100 + 90.0
    Q100 = UA1_per_flow * (F1 + F3) * (T100 - T2)
    F4 = (Q100 - HEAT_CAPACITY * F1 * (T2 - T1)) / LIQUOR_LATENT_HEAT
    # The condenser works against the mean of the water's inlet and outlet temperatures.
    warming = 2 * UA2 * (T3 - T200) / (2 * HEAT_CAPACITY * F200 + UA2)
    Q200 = HEAT_CAPACITY * F200 * warming
    F5 = Q200 / LIQUOR_LATENT_HEAT

    model.set_rhs("L2", (F1 - F4 - F2) / rho_A)
    model.set_rhs("X2", (F1 * X1 - F2 * X2) / M)
    model.set_rhs("P2", (F4 - F5) / C)
    flows = {"F4": F4, "F5": F5, "F100": Q100 / STEAM_LATENT_HEAT, "Q100": Q100, "Q200": Q200}
    for name, value in (flows | {"T2": T2, "T3": T3, "T100": T100, "T201": T200 + warming}).items():
        model.set_expression(name, value)
    model.setup()
    return model
