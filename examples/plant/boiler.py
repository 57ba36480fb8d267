"""A hot-water tank with an on/off burner and a bank of electric elements. Time in minutes."""

from do_mpc.model import Model

WATER = 4.18  # kJ/(kg K)


def build() -> Model:
    model = Model("continuous")
    temperature = model.set_variable("_x", "temperature")
    burner, elements = model.set_variable("_u", "burner"), model.set_variable("_u", "elements")
    draw = model.set_variable("_tvp", "draw")
    mass, inlet, burner_power, element_power = (
        model.set_variable("_p", name) for name in ("mass", "inlet", "burner_power", "element_power")
    )

    heating = 60 * (burner_power * burner + element_power * elements)  # kJ/min
    model.set_rhs("temperature", (heating / WATER - draw * (temperature - inlet)) / mass)
    model.setup()
    return model
