"""A gas vessel whose outlet pipe has both laminar and turbulent friction, so that its flow is implicit. Time in s."""

import casadi as ca
from do_mpc.model import Model


def build() -> Model:
    model = Model("continuous")
    pressure = model.set_variable("_x", "pressure")
    outflow = model.set_variable("_z", "outflow")
    inflow = model.set_variable("_u", "inflow")
    back_pressure = model.set_variable("_tvp", "back_pressure")
    capacity, laminar, turbulent = (model.set_variable("_p", name) for name in ("capacity", "laminar", "turbulent"))

    model.set_rhs("pressure", (inflow - outflow) / capacity)
    model.set_alg("pipe", pressure - back_pressure - laminar * outflow - turbulent * outflow * ca.fabs(outflow))
    model.setup()
    return model
