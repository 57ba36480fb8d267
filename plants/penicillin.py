"""A penicillin batch reactor, after Lozano Santamaría and Gómez (2016). Only the temperature has a unit, °C."""

import casadi as ca
from do_mpc.model import Model

BEST_FOR_GROWTH, BEST_FOR_PRODUCTION, REFERENCE = 30.0, 20.0, 25.0  # °C


def activity(theta: ca.SX, best: float) -> ca.SX:
    """A rate at the temperature `theta`, relative to the rate at the reference temperature."""
    return (1 - 0.005 * (theta - best) ** 2) / (1 - 0.005 * (REFERENCE - best) ** 2)


def build() -> Model:
    """Biomass grows logistically and makes penicillin. Warmth favours growth and cold favours production."""
    model = Model("continuous")
    X = model.set_variable("_x", "X")
    P = model.set_variable("_x", "P")
    theta = model.set_variable("_u", "theta")
    k1, k2, k3 = (model.set_variable("_p", name) for name in ("k1", "k2", "k3"))

    growth_rate = k1 * activity(theta, BEST_FOR_GROWTH)
    crowding = k1 / k2  # growth rate over capacity, which depend alike on the temperature
    model.set_rhs("X", growth_rate * X - crowding * X**2)
    model.set_rhs("P", k3 * activity(theta, BEST_FOR_PRODUCTION) * X)
    model.set_expression("yield", P)
    model.setup()
    return model
