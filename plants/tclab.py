"""Two models of Hedengren's Temperature Control Lab, a board with two heaters that warm each other.

See Park, Martin, Kelly and Hedengren, Comput. Chem. Eng. 135, 106736 (2020). Time is in s, temperatures are in °C and
the heaters' settings in %. The other units are SI.
"""

import casadi as ca
from do_mpc.model import Model

ZERO_CELSIUS = 273.15  # K
STEFAN_BOLTZMANN = 5.67e-8  # W/(m² K⁴)


def build() -> Model:
    """An energy balance on each heater, which exchanges heat with the room and with the other heater."""
    model = Model("continuous")
    T1, T2 = (model.set_variable("_x", name) for name in ("T1", "T2"))
    Q1, Q2 = (model.set_variable("_u", name) for name in ("Q1", "Q2"))
    Ta = model.set_variable("_tvp", "Ta")
    U, m, Cp, A, As, alpha1, alpha2, epsilon = (
        model.set_variable("_p", name) for name in ("U", "m", "Cp", "A", "As", "alpha1", "alpha2", "epsilon")
    )

    def flux(source: ca.SX, sink: ca.SX) -> ca.SX:
        """By convection and radiation, in W/m²."""
        radiation = STEFAN_BOLTZMANN * ((source + ZERO_CELSIUS) ** 4 - (sink + ZERO_CELSIUS) ** 4)
        return U * (source - sink) + epsilon * radiation

    model.set_rhs("T1", (A * flux(Ta, T1) + As * flux(T2, T1) + alpha1 * Q1) / (m * Cp))
    model.set_rhs("T2", (A * flux(Ta, T2) + As * flux(T1, T2) + alpha2 * Q2) / (m * Cp))
    model.setup()
    return model


def build_emulator() -> Model:
    """The linear model with which the package tclab 1.0.0 stands in for a board. Each sensor T lags its heater H."""
    model = Model("continuous")
    H1, H2, T1, T2 = (model.set_variable("_x", name) for name in ("H1", "H2", "T1", "T2"))
    Q1, Q2 = (model.set_variable("_u", name) for name in ("Q1", "Q2"))
    Ta = model.set_variable("_tvp", "Ta")
    P1, P2, capacity, tau_room, tau_between, tau_sensor = (
        model.set_variable("_p", name) for name in ("P1", "P2", "capacity", "tau_room", "tau_between", "tau_sensor")
    )

    model.set_rhs("H1", P1 * Q1 / capacity + (Ta - H1) / tau_room + (H2 - H1) / tau_between)
    model.set_rhs("H2", P2 * Q2 / capacity + (Ta - H2) / tau_room + (H1 - H2) / tau_between)
    model.set_rhs("T1", (H1 - T1) / tau_sensor)
    model.set_rhs("T2", (H2 - T2) / tau_sensor)
    model.setup()
    return model
