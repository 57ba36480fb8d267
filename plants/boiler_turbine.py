"""The 160 MW boiler and turbine of Bell and Åström, Lund report TFRT-3192 (1987).

Time is in s, the drum pressure p in kg/cm², the power P in MW, the fluid's density rho in kg/m³ and the level L in m.
The inputs are the openings, from 0 to 1, of the valves for fuel (u1), steam (u2) and feedwater (u3).
"""

from do_mpc.model import Model


def build() -> Model:
    """The density integrates the imbalance of water. The level follows the valves at once, as the bubbles swell."""
    model = Model("continuous")
    p, P, rho = (model.set_variable("_x", name) for name in ("p", "P", "rho"))
    u1, u2, u3 = (model.set_variable("_u", name) for name in ("u1", "u2", "u3"))

    model.set_rhs("p", -0.0018 * u2 * p ** (9 / 8) + 0.9 * u1 - 0.15 * u3)
    model.set_rhs("P", (0.073 * u2 - 0.016) * p ** (9 / 8) - 0.1 * P)
    model.set_rhs("rho", (141 * u3 - (1.1 * u2 - 0.19) * p) / 85)

    steam_quality = (1 - 0.001538 * rho) * (0.8 * p - 25.6) / (rho * (1.0394 - 0.0012304 * p))
    evaporation = (0.854 * u2 - 0.147) * p + 45.59 * u1 - 2.514 * u3 - 2.096
    model.set_expression("L", 0.05 * (0.13073 * rho + 100 * steam_quality + evaporation / 9 - 67.975))
    model.setup()
    return model
