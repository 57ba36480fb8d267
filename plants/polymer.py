"""The semi-batch polymerisation reactor of Lucia, Andersson, Brandt, Diehl and Engell (2014).

Time is in h, masses are in kg, energies in kJ and temperatures in K.
"""

import casadi as ca
from do_mpc.model import Model

ACTIVATION_TEMPERATURE = 8500 / 8.314  # K
RATE_OF_MONOMER, RATE_OF_POLYMER = 4, 32  # factors on k0 at no conversion and at full conversion: the gel effect
WATER_IN_FEED, MONOMER_IN_FEED = 0.333, 0.667
FEED_TEMPERATURE = 298.15  # K
CP_MIXTURE, CP_FEED, CP_STEEL, CP_WATER = 5.0, 3.0, 0.47, 4.2  # kJ/(kg K)
STEEL, JACKET_WATER, EXCHANGER_MIXTURE, EXCHANGER_WATER = 39_000, 5000, 200, 1000  # kg
JACKET_FLOW, CIRCULATION, COOLANT_FLOW = 300_000, 20_000, 100_000  # kg/h
WALL_AREA = 65  # m²
K_WATER, K_MONOMER, K_POLYMER = 17_280, 3600, 360  # kJ/(h m² K), between the wall and each pure component
EXCHANGER_CONDUCTANCE = 3.6e6  # kJ/(h K)


def build() -> Model:
    """Monomer is fed in water and reacts. A jacket cools the vessel, and a side stream passes an external exchanger."""
    model = Model("continuous")
    mW, mA, mP = (model.set_variable("_x", name) for name in ("mW", "mA", "mP"))
    TR, TS, TM, TE, TC = (model.set_variable("_x", name) for name in ("TR", "TS", "TM", "TE", "TC"))
    model.set_variable("_x", "fed")
    F, TMin, TCin = (model.set_variable("_u", name) for name in ("F", "TMin", "TCin"))
    dH, k0 = (model.set_variable("_p", name) for name in ("dH", "k0"))

    mass, conversion = mW + mA + mP, mP / (mA + mP)
    rate = k0 * (RATE_OF_MONOMER * (1 - conversion) + RATE_OF_POLYMER * conversion) * mA
    in_exchanger = EXCHANGER_MIXTURE / mass
    r1 = rate * ca.exp(-ACTIVATION_TEMPERATURE / TR) * (1 - in_exchanger)
    r2 = rate * ca.exp(-ACTIVATION_TEMPERATURE / TE) * in_exchanger

    # Heat flows, in kJ/h.
    conductance = WALL_AREA * (K_WATER * mW + K_MONOMER * mA + K_POLYMER * mP) / mass
    to_steel, to_jacket = conductance * (TR - TS), conductance * (TS - TM)
    to_exchanger, to_coolant = CIRCULATION * CP_MIXTURE * (TR - TE), EXCHANGER_CONDUCTANCE * (TE - TC)
    to_feed = F * CP_FEED * (TR - FEED_TEMPERATURE)

    model.set_rhs("mW", WATER_IN_FEED * F)
    model.set_rhs("mA", MONOMER_IN_FEED * F - r1 - r2)
    model.set_rhs("mP", r1 + r2)
    model.set_rhs("TR", (dH * r1 - to_feed - to_steel - to_exchanger) / (CP_MIXTURE * mass))
    model.set_rhs("TS", (to_steel - to_jacket) / (CP_STEEL * STEEL))
    model.set_rhs("TM", (JACKET_FLOW * CP_WATER * (TMin - TM) + to_jacket) / (CP_WATER * JACKET_WATER))
    model.set_rhs("TE", (dH * r2 + to_exchanger - to_coolant) / (CP_MIXTURE * EXCHANGER_MIXTURE))
    model.set_rhs("TC", (COOLANT_FLOW * CP_WATER * (TCin - TC) + to_coolant) / (CP_WATER * EXCHANGER_WATER))
    model.set_rhs("fed", F)
    model.set_expression("Tad", TR + dH * mA / (CP_MIXTURE * mass))  # what the reactor reaches if the cooling fails
    model.setup()
    return model
