"""A car on an elliptic rail, after Lozano Santamaría and Gómez (2016). Time is in s."""

from do_mpc.model import Model


def build() -> Model:
    """The velocities are the inputs. Keeping to the rail and to the speed limit is the controller's task."""
    model = Model("continuous")
    x, y = (model.set_variable("_x", name) for name in ("x", "y"))
    v_x, v_y = (model.set_variable("_u", name) for name in ("v_x", "v_y"))
    top_speed = model.set_variable("_p", "top_speed")

    model.set_rhs("x", v_x)
    model.set_rhs("y", v_y)
    # The paper's eq. 5d has -4, which its own starting point violates; its listing has +4.
    model.set_expression("off_rail", x**2 + 4 * (y - 0.5) ** 2 - 1)
    model.set_expression("effort", (v_x**2 + v_y**2) / top_speed**2)  # squared, to be smooth at a standstill
    model.setup()
    return model
