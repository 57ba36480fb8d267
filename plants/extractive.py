"""A 19-stage column that dries ethanol with glycerol, reconstructed from Lozano Santamaría and Gómez (2016).

Stage 1 is a total condenser, 2..18 are trays and 19 is a partial reboiler. Units are kmol, min, MJ, K, bar and m.
See docs/reference/columns.md.

Stages are in equilibrium, with an NRTL liquid and an ideal vapour. There is no heat loss, heat of mixing or vapour
holdup, and the holdups of condenser and reboiler are constant. On tray n:

    mass        dM_n/dt = F_n + L_(n-1) + V_(n+1) - L_n - V_n
    components  M_n dx_n/dt = F_n (z_n - x_n) + L_(n-1) (x_(n-1) - x_n) + V_(n+1) (y_(n+1) - x_n) - V_n (y_n - x_n)
    energy      M_n dh_n/dt = F_n (h_F - h_n) + L_(n-1) (h_(n-1) - h_n) + V_(n+1) (H_(n+1) - h_n) - V_n (H_n - h_n)
    boiling     Σ_j y_j = 1,   y_j = γ_j(x, T) Psat_j(T) x_j / P

Ethanol's correlations are undefined above 514 K, which the reboiler approaches as it boils dry of water.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import casadi as ca
from do_mpc.model import Model

from . import ethanol_water_glycerol as mixture
from .ethanol_water_glycerol import Composition, Scalar
from .large_model import LargeModel

CONDENSER, SOLVENT_TRAY, FEED_TRAY, REBOILER = 1, 3, 12, 19
STAGES = range(CONDENSER, REBOILER + 1)
TRAYS = STAGES[1:-1]
PARAMETERS = ("F", "T_F", "F_G", "T_G", "P", "M_1", "M_19", "A_T", "h_w", "L_w", "pitch", "C_D", "C_Q")

TYPICAL_LATENT_HEAT = 45  # MJ/kmol; flows are of order 1 kmol/min


@dataclass(frozen=True)
class Phase:
    """What a mole of a liquid or a vapour carries."""

    ethanol: Scalar
    water: Scalar
    enthalpy: Scalar


class Stage:
    """A boiling liquid and the vapour in equilibrium with it. `x_E`, `x_W` and `T` must be plain symbols."""

    def __init__(self, x_E: ca.SX, x_W: ca.SX, T: ca.SX, pressure: ca.SX) -> None:
        self.x = mixture.composition(x_E, x_W)
        self.y = y_E, y_W, _ = mixture.equilibrium_vapour(self.x, T, pressure)
        self.liquid = Phase(x_E, x_W, mixture.liquid_enthalpy(self.x, T))
        self.vapour = Phase(y_E, y_W, mixture.vapour_enthalpy(self.y, T))
        self.boiling_residual = sum(self.y) - 1

        # The temperature follows the composition, so the enthalpy does too. Using these slopes in place of dh/dt
        # makes the energy balance algebraic, and lowers the index from 2 to 1.
        variables = ca.vertcat(x_E, x_W, T)
        g_E, g_W, g_T = ca.vertsplit(ca.gradient(ca.cse(self.boiling_residual), variables))
        h_E, h_W, h_T = ca.vertsplit(ca.gradient(ca.cse(self.liquid.enthalpy), variables))
        self.ethanol_slope = h_E - h_T / g_T * g_E
        self.water_slope = h_W - h_T / g_T * g_W

    def balances(self, streams: list[tuple[Scalar, Phase]]) -> tuple[Scalar, Scalar, Scalar]:
        """M dx_E/dt, M dx_W/dt, and the heat that must leave the stage for it to stay at its boiling point.

        Each stream is a flow into the stage and what it carries. The stage's own liquid drops out of these balances.
        """
        ethanol = sum(flow * (phase.ethanol - self.liquid.ethanol) for flow, phase in streams)
        water = sum(flow * (phase.water - self.liquid.water) for flow, phase in streams)
        heat = sum(flow * (phase.enthalpy - self.liquid.enthalpy) for flow, phase in streams)
        return ethanol, water, heat - self.ethanol_slope * ethanol - self.water_slope * water


def build() -> Model:
    """The column as an index-1 DAE with 55 differential and 37 algebraic states."""
    model = LargeModel()
    x_E = {n: model.set_variable("_x", f"x_E_{n}") for n in STAGES}
    x_W = {n: model.set_variable("_x", f"x_W_{n}") for n in STAGES}
    M = {n: model.set_variable("_x", f"M_{n}") for n in TRAYS}
    T = {n: model.set_variable("_z", f"T_{n}") for n in STAGES}
    V = {n: model.set_variable("_z", f"V_{n}") for n in STAGES[1:]}
    L_R, Q = (model.set_variable("_u", name) for name in ("L_R", "Q"))
    z_E = model.set_variable("_tvp", "z_E")
    p = {name: model.set_variable("_p", name) for name in PARAMETERS}
    M |= {CONDENSER: p["M_1"], REBOILER: p["M_19"]}

    stages = {n: Stage(x_E[n], x_W[n], T[n], p["P"]) for n in STAGES}
    L = {CONDENSER: L_R} | {n: V[n] * _liquid_per_vapour(M[n], stages[n].x, stages[n].y, T[n], p) for n in TRAYS}
    L[REBOILER] = L[REBOILER - 1] - V[REBOILER]
    feeds = {
        SOLVENT_TRAY: (p["F_G"], Phase(0, 0, mixture.GLYCEROL.liquid_enthalpy(p["T_G"]))),
        FEED_TRAY: (p["F"], Phase(z_E, 1 - z_E, mixture.liquid_enthalpy((z_E, 1 - z_E, 0), p["T_F"]))),
    }

    rates: dict[str, Scalar] = {}
    surplus_heat = {}
    for n, stage in stages.items():
        streams = [feeds[n]] if n in feeds else []
        if n != CONDENSER:
            streams += [(L[n - 1], stages[n - 1].liquid), (-V[n], stage.vapour)]
        if n != REBOILER:
            streams += [(V[n + 1], stages[n + 1].vapour)]
        ethanol, water, surplus_heat[n] = stage.balances(streams)
        rates |= {f"x_E_{n}": ethanol / M[n], f"x_W_{n}": water / M[n]}
        if n in TRAYS:
            rates[f"M_{n}"] = sum(flow for flow, _ in streams) - L[n]
    surplus_heat[REBOILER] += Q

    residuals = {
        **{f"boiling_{n}": stages[n].boiling_residual for n in STAGES},
        **{f"energy_{n}": surplus_heat[n] / TYPICAL_LATENT_HEAT for n in V},
    }
    D = V[CONDENSER + 1] - L_R
    expressions = {
        "x_D": x_E[CONDENSER],
        "purity": 100 * x_E[CONDENSER],
        "D": D,
        "B": L[REBOILER],
        "Q_C": surplus_heat[CONDENSER],
        "profit": p["C_D"] * D - p["C_Q"] * Q,
        **{f"L_{n}": L[n] for n in STAGES},
    }
    model.set_equations(rates, residuals, expressions)
    return model


def guess(values: Mapping[str, float]) -> dict[str, float]:
    """A start for the search for a steady state, given the parameters, inputs and disturbances by name.

    Each section has one composition, at its boiling point, and constant flows; the holdups are those that carry them.
    """
    start: dict[str, float] = {}
    vapour_flow = values["Q"] / TYPICAL_LATENT_HEAT
    for n in STAGES:
        x = x_E, x_W, _ = _typical_liquid(n)
        T = mixture.boiling_point(x, values["P"])
        start |= {f"x_E_{n}": x_E, f"x_W_{n}": x_W, f"T_{n}": T}
        if n != CONDENSER:
            start[f"V_{n}"] = vapour_flow
        if n in TRAYS:
            liquid_flow = values["L_R"] + values["F_G"] * (n >= SOLVENT_TRAY) + values["F"] * (n >= FEED_TRAY)
            y = mixture.equilibrium_vapour(x, T, values["P"])
            start[f"M_{n}"] = (liquid_flow / (vapour_flow * _liquid_per_vapour(1, x, y, T, values))) ** 0.25
    return start


def _typical_liquid(stage: int) -> Composition:
    if stage < SOLVENT_TRAY:
        return mixture.composition(ethanol=0.99, water=0.01)
    if stage < FEED_TRAY:
        return mixture.composition(ethanol=0.5, water=0.02)
    if stage < REBOILER:
        return mixture.composition(ethanol=0.6, water=0.15)
    return mixture.composition(ethanol=0.05, water=0.3)


def _liquid_per_vapour(holdup: Scalar, x: Composition, y: Composition, T: Scalar, p: Mapping[str, Scalar]) -> Scalar:
    """L/V of a tray, from M = 0.6 ρ_L A_T √h_w (FP A_T pitch / L_w)^¼ with the flow parameter FP."""
    liquid_volume = mixture.liquid_volume(x, T)
    vapour_volume = mixture.GAS_CONSTANT / p["P"] * T
    geometry = p["L_w"] / (p["A_T"] * p["pitch"] * (0.6 * p["A_T"]) ** 4 * p["h_w"] ** 2)
    flow_parameter = geometry * (holdup * liquid_volume) ** 4
    return flow_parameter * ca.sqrt(vapour_volume * mixture.molar_mass(y) / (liquid_volume * mixture.molar_mass(x)))
