"""A pendulum in Cartesian coordinates, in the four forms of Hedengren et al. (2014). SI units.

The torques at the pivot are this project's addition. With both at zero the equations are the paper's.
"""

import casadi as ca
from do_mpc.model import Model

from .open_model import OpenModel


def build(index: int = 3) -> Model:
    """`index` picks the equation that closes the model: the rod's length, or its first, second or third derivative."""
    if isinstance(index, bool) or index not in (0, 1, 2, 3):
        raise ValueError(f"plant.arguments.index is {index}, but the pendulum's forms have index 0, 1, 2 or 3.")
    model = OpenModel()
    x, y, v, w = (model.set_variable("_x", name) for name in ("x", "y", "v", "w"))
    lam = model.set_variable("_x" if index == 0 else "_z", "lam")  # the rod's tension is 2 s lam
    torque = model.set_variable("_u", "torque") + model.set_variable("_tvp", "load")
    m, s, g = (model.set_variable("_p", name) for name in ("m", "s", "g"))
    dt = model.dt

    model.set_equation(dt(x), v)
    model.set_equation(dt(y), w)
    model.set_equation(m * dt(v), -2 * x * lam - torque * y / s**2)
    model.set_equation(m * dt(w), -m * g - 2 * y * lam + torque * x / s**2)
    if index == 3:
        model.set_equation(x**2 + y**2, s**2)
    elif index == 2:
        model.set_equation(x * v + y * w, 0)
    elif index == 1:
        model.set_equation(m * (v**2 + w**2 - g * y), 2 * lam * (x**2 + y**2))
    else:
        power = torque * (x * w - y * v) / s**2
        model.set_equation(2 * s**2 * dt(lam), 2 * power - 3 * m * g * w)

    model.set_expression("angle", ca.atan2(x, -y))
    model.setup()
    return model
