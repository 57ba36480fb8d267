"""The peers' equations as do-mpc models."""

import runpy
from collections.abc import Callable
from pathlib import Path

import casadi as ca
from do_mpc.model import Model

MECHANICS = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "mechanics.py"))


def cart_pole() -> Model:
    return _model(MECHANICS["cart_pole"], ["position", "angle", "speed", "turning"], ["force"], ["load"])


def chain(balls: int) -> Model:
    groups = ["handle", *(f"v{i}" for i in range(balls)), *(f"p{i}" for i in range(balls))]
    states, inputs, disturbances = ([f"{g}_{axis}" for g in of for axis in "xyz"] for of in (groups, ["u"], ["wind"]))
    return _model(MECHANICS["chain"], states, inputs, disturbances)


def _model(rates: Callable[..., ca.SX], *names: list[str]) -> Model:
    model = Model("continuous")
    kinds = zip(("_x", "_u", "_tvp"), names, strict=True)
    symbols = [ca.vertcat(*(model.set_variable(kind, name) for name in group)) for kind, group in kinds]
    for name, rate in zip(names[0], ca.vertsplit(rates(*symbols)), strict=True):
        model.set_rhs(name, rate)
    model.setup()
    return model
