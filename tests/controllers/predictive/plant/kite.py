"""A towing kite on a tether of fixed length, after Erhard and Strauch (2013), with round numbers of our own."""

import casadi as ca
from do_mpc.model import Model

TETHER, AREA, WIND, GLIDE, DRAG = 400.0, 300.0, 10.0, 6.0, 0.028


def build():
    model = Model("continuous")
    theta, phi, psi = (model.set_variable("_x", name) for name in ("theta", "phi", "psi"))
    steering = model.set_variable("_u", "steering")
    glide = GLIDE - DRAG * steering**2
    turning = WIND * glide * ca.cos(theta) / TETHER
    sideways = -turning * ca.sin(psi) / ca.sin(theta)
    model.set_rhs("theta", turning * (ca.cos(psi) - ca.tan(theta) / glide))
    model.set_rhs("phi", sideways)
    model.set_rhs("psi", turning * steering + sideways * ca.cos(theta))
    model.set_expression("thrust", WIND**2 * AREA / 2 * ca.cos(theta) ** 3 * (glide + 1) * ca.sqrt(glide**2 + 1))
    model.set_expression("height", TETHER * ca.sin(theta) * ca.cos(phi))
    return model
