"""Small models whose best inputs are known in closed form."""

from do_mpc.model import Model


def _model(kind, **groups):
    model = Model(kind)
    return model, [model.set_variable(f"_{group}", name) for group, names in groups.items() for name in names.split()]


def bypass(form="continuous"):
    """y = x + 2 u, where x lags u + d with a time constant of 4."""
    model, (x, u, d) = _model("discrete" if form == "discrete" else "continuous", x="x", u="u", tvp="d")
    model.set_rhs("x", (u + d - x) / 4 + (x if form == "discrete" else 0))
    if form == "dae":
        model.set_alg("mixing", model.set_variable("_z", "y") - x - 2 * u)
    else:
        model.set_expression("y", x + 2 * u)
    model.set_expression("load", u + d)
    model.set_expression("tiny", 1e-9 * x)
    return model


def spring(frequency=7):
    model, (x, v, u, _) = _model("continuous", x="x v", u="u", tvp="d")
    model.set_rhs("x", v)
    model.set_rhs("v", frequency**2 * (u - x) - 0.2 * v)
    model.set_expression("y", x)
    return model


def store():
    model, (x, u, d) = _model("discrete", x="x", u="u", tvp="d")
    model.set_rhs("x", 0.8 * x + u)
    model.set_alg("squaring", model.set_variable("_z", "squared") - (x - 1) ** 2)
    named = {"y": x, "square": (x - 1) ** 2, "sum": (x + u - 1) ** 2, "bill": d * u + u**2, "gap": (x - d) ** 2}
    for name, value in (named | {"quartic": x**4 + x / 100, "effort": u**2}).items():
        model.set_expression(name, value)
    return model


def hidden():
    """The input that moves y = x also drives v, which is unstable and does not show in y."""
    model, (x, v, u, _) = _model("continuous", x="x v", u="u", tvp="d")
    model.set_rhs("x", (u - x) / 4)
    model.set_rhs("v", 0.5 * v + 0.1 * u)
    model.set_expression("y", x)
    return model
