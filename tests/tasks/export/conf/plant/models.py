import casadi as ca
from do_mpc.model import Model


def build():
    """A kiln in awkward units: a hopper that integrates, a vent with a kink, and a draught that follows at once."""
    model = Model("continuous")
    heat = model.set_variable("_x", "heat")
    model.set_variable("_x", "hopper")
    fuel, feed = model.set_variable("_u", "fuel"), model.set_variable("_u", "feed")
    draw, wind = model.set_variable("_tvp", "draw"), model.set_variable("_tvp", "wind")
    loss = model.set_variable("_p", "loss")
    model.set_rhs("heat", 2e8 * fuel - loss * heat - 0.2 * ca.fmax(heat - 1.3e6, 0) - 1e4 * wind)
    model.set_rhs("hopper", 1e-3 * (feed - draw))
    model.set_expression("draught", 1e-5 * heat + 2e3 * fuel)
    model.setup()
    return model


def with_table():
    model = Model("continuous", "MX")
    level, flow = model.set_variable("_x", "level"), model.set_variable("_u", "flow")
    model.set_rhs("level", flow - ca.interpolant("outflow", "linear", [[0, 2, 4]], [0, 2, 3])(level))
    model.setup()
    return model


def runaway():
    """Unstable at its nominal point."""
    model = Model("continuous")
    excess, cooling = model.set_variable("_x", "excess"), model.set_variable("_u", "cooling")
    model.set_rhs("excess", 0.3 * ca.sin(excess) - cooling + model.set_variable("_tvp", "load"))
    model.setup()
    return model


def implicit():
    model = Model("continuous")
    level, outflow = model.set_variable("_x", "level"), model.set_variable("_z", "outflow")
    model.set_rhs("level", model.set_variable("_u", "flow") + model.set_variable("_tvp", "rain") - outflow)
    model.set_alg("valve", outflow + 0.1 * outflow**3 - 1.1 * level)
    model.setup()
    return model


def stock():
    model = Model("discrete")
    held, order = model.set_variable("_x", "held"), model.set_variable("_u", "order")
    model.set_rhs("held", 0.9 * held - 0.001 * held**2 + order - model.set_variable("_tvp", "sales"))
    model.setup()
    return model
