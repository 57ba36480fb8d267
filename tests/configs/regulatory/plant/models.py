from do_mpc.model import Model


def square_law():
    """10 dy/dt = u² - flow · y."""
    model = Model("continuous")
    y, u, flow = model.set_variable("_x", "y"), model.set_variable("_u", "u"), model.set_variable("_tvp", "flow")
    model.set_rhs("y", (u**2 - flow * y) / 10)
    model.setup()
    return model
