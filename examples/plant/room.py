"""A heated room as an identified difference equation, with one step every 10 minutes."""

from do_mpc.model import Model


def build() -> Model:
    model = Model("discrete")
    air = model.set_variable("_x", "air")
    wall = model.set_variable("_x", "wall")
    heater = model.set_variable("_u", "heater")
    outside = model.set_variable("_tvp", "outside")
    leakage = model.set_variable("_p", "leakage")

    model.set_rhs("air", air + 0.2 * (wall - air) + leakage * (outside - air) + 0.5 * heater)
    model.set_rhs("wall", wall + 0.06 * (air - wall) + 0.02 * (outside - wall))
    model.setup()
    return model
