"""A 40-tray column that separates methanol from n-propanol, reconstructed from Diehl et al. (2001).

Stage 0 is the reboiler, 1..40 are trays and 41 is a total condenser. The model's time is in s, molar flows are in
mol/h, volume flows in l/h, heat in kW, temperatures in °C and pressures in Pa.
See docs/reference/columns.md.

Mixtures are ideal and molar holdups are constant. h and H are the molar enthalpies of liquid and vapour, and s is dh/dx
along the boiling curve. The reboiler's vapour is in equilibrium with its liquid, and on tray i:

    pressure    P_i = P_top + (41 - i) dP
    vapour      y_i = y_(i-1) + alpha (Ps_methanol(T_i) x_i / P_i - y_(i-1))
    methanol    n dx_i/dt = L_(i+1) x_(i+1) - L_i x_i + V_(i-1) y_(i-1) - V_i y_i + F_i x_F
    mass        0 = L_(i+1) - L_i + V_(i-1) - V_i + F_i
    energy      n s_i dx_i/dt = L_(i+1) h_(i+1) - L_i h_i + V_(i-1) H_(i-1) - V_i H_i + F_i h_F
    boiling     P_i = x_i Ps_methanol(T_i) + (1 - x_i) Ps_propanol(T_i)

Below about 0.6 l/h of reflux, the liquid flows above the feed turn slightly negative. They are not clipped, so the
balances still close.
"""

from collections.abc import Mapping

import casadi as ca
import numpy as np
from do_mpc.model import Model
from scipy.special import expit, logit

from . import methanol_propanol as mixture
from .large_model import LargeModel
from .methanol_propanol import METHANOL, ZERO_CELSIUS, Scalar

REBOILER, FEED_TRAY, TOP_TRAY, CONDENSER = 0, 21, 40, 41
STAGES = range(REBOILER, CONDENSER + 1)
TRAYS = STAGES[1:-1]

SECONDS_PER_HOUR = 3600
JOULES_PER_KWH = 3.6e6
TYPICAL_FLOW = 100  # mol/h
TYPICAL_HEAT_FLOW = TYPICAL_FLOW * 4e4  # J/h: what it takes to evaporate that flow
TYPICAL_HOLDUP = 4  # mol


def build() -> Model:
    """The column as an index-1 DAE with 42 differential and 122 algebraic states. Every holdup is constant."""
    return _column(has_weirs=False)


def build_with_weirs() -> Model:
    """The column with tray hydraulics: 40 more states `fill_i`, each tray's holdup in units of TYPICAL_HOLDUP.

    In that unit a state that starts from 1 is above its weir, where the search for its value at rest has a slope.
    """
    return _column(has_weirs=True)


def _column(has_weirs: bool) -> Model:
    model = LargeModel()
    x = {i: model.set_variable("_x", f"x_{i}") for i in STAGES}
    L = {i: model.set_variable("_z", f"L_{i}") for i in TRAYS}
    V = {i: model.set_variable("_z", f"V_{i}") for i in TRAYS}
    T = {i: model.set_variable("_z", f"T_{i}") + ZERO_CELSIUS for i in STAGES}
    L_vol, Q = (model.set_variable("_u", name) for name in ("L_vol", "Q"))
    F_vol, x_F = (model.set_variable("_tvp", name) for name in ("F_vol", "x_F"))
    Q_loss, alpha_stripping, alpha_rectifying, n_reboiler = (
        model.set_variable("_p", name) for name in ("Q_loss", "alpha_stripping", "alpha_rectifying", "n_reboiler")
    )
    if has_weirs:
        n = {i: TYPICAL_HOLDUP * model.set_variable("_x", f"fill_{i}") for i in TRAYS}
        weir_volume, weir_constant = (model.set_variable("_p", name) for name in ("weir_volume", "weir_constant"))
    else:
        n = dict.fromkeys(TRAYS, model.set_variable("_p", "n_tray"))
    n_condenser, P_top, dP = (model.set_variable("_p", name) for name in ("n_condenser", "P_top", "dP"))
    T_F, T_R = (model.set_variable("_p", name) + ZERO_CELSIUS for name in ("T_F", "T_R"))

    P = {i: _pressure(i, P_top, dP) for i in STAGES}
    y: dict[int, Scalar] = {}
    for i in STAGES[:-1]:
        in_equilibrium = METHANOL.vapour_pressure(T[i]) * x[i] / P[i]
        efficiency = alpha_stripping if i <= FEED_TRAY else alpha_rectifying
        y[i] = in_equilibrium if i == REBOILER else (1 - efficiency) * y[i - 1] + efficiency * in_equilibrium
    h = {i: mixture.liquid_enthalpy(x[i], T_R if i == CONDENSER else T[i]) for i in STAGES}
    H = {i: mixture.vapour_enthalpy(y[i], T[i]) for i in y}
    slope = {i: mixture.boiling_enthalpy_slope(x[i], T[i]) for i in y}

    F = F_vol / mixture.molar_volume(x_F, T_F)
    reflux_volume = mixture.molar_volume(x[CONDENSER], T_R)
    L[CONDENSER] = L_vol / reflux_volume
    if has_weirs:  # a controller whose model is wrong may ask for more reflux than condenses
        L[CONDENSER] = ca.fmin(L[CONDENSER], V[TOP_TRAY])
    net_heat = Q - Q_loss
    # The reboiler's energy balance, solved for the boil-up.
    V[0] = (JOULES_PER_KWH * net_heat + L[1] * (h[1] - h[0] - slope[0] * (x[1] - x[0]))) / (
        H[0] - h[0] - slope[0] * (y[0] - x[0])
    )
    B = L[1] - V[0]
    D = V[TOP_TRAY] - L[CONDENSER]

    def gain_of_tray(
        i: int, in_liquid: Mapping[int, Scalar], in_vapour: Mapping[int, Scalar], in_feed: Scalar
    ) -> Scalar:
        """Inflow minus outflow of a quantity, given how much of it a mole of each stream carries."""

        def rising_from(j: int) -> Scalar:
            return V[j] * in_vapour[j] - L[j + 1] * in_liquid[j + 1]

        return rising_from(i - 1) - rising_from(i) + (F * in_feed if i == FEED_TRAY else 0)

    ones = dict.fromkeys(STAGES, 1.0)
    h_F = mixture.liquid_enthalpy(x_F, T_F)
    liquid_gain = {i: gain_of_tray(i, ones, ones, 1) for i in TRAYS}
    methanol_gain = {i: gain_of_tray(i, x, y, x_F) for i in TRAYS}
    heat_gain = {i: gain_of_tray(i, h, H, h_F) for i in TRAYS}
    if has_weirs:
        # What a tray gains by merely holding more of its own liquid changes neither its composition nor its enthalpy.
        methanol_gain = {i: methanol_gain[i] - x[i] * liquid_gain[i] for i in TRAYS}
        heat_gain = {i: heat_gain[i] - h[i] * liquid_gain[i] for i in TRAYS}
        fill_rates = {f"fill_{i}": liquid_gain[i] / (SECONDS_PER_HOUR * TYPICAL_HOLDUP) for i in TRAYS}
        overflow = {i: _overflow(n[i], mixture.molar_volume(x[i], T[i]), weir_volume, weir_constant) for i in TRAYS}
        flow_laws = {f"weir_{i}": overflow[i] - L[i] for i in TRAYS}
    else:
        fill_rates, flow_laws = {}, {f"mass_{i}": liquid_gain[i] for i in TRAYS}
    rates = {
        "x_0": (L[1] * x[1] - B * x[0] - V[0] * y[0]) / (SECONDS_PER_HOUR * n_reboiler),
        **{f"x_{i}": methanol_gain[i] / (SECONDS_PER_HOUR * n[i]) for i in TRAYS},
        "x_41": V[TOP_TRAY] * (y[TOP_TRAY] - x[CONDENSER]) / (SECONDS_PER_HOUR * n_condenser),
        **fill_rates,
    }
    residuals = {
        **{name: imbalance / TYPICAL_FLOW for name, imbalance in flow_laws.items()},
        **{f"energy_{i}": (heat_gain[i] - slope[i] * methanol_gain[i]) / TYPICAL_HEAT_FLOW for i in TRAYS},
        **{f"boiling_{i}": mixture.vapour_pressure(x[i], T[i]) / P[i] - 1 for i in STAGES},
    }
    expressions = {
        "F": F,
        "B": B,
        "D": D,
        "L_41": L[CONDENSER],
        "V_0": V[REBOILER],
        "D_vol": D * reflux_volume,
        "W": V[TOP_TRAY] * reflux_volume,  # all the condensate: L_vol + D_vol
        "net_heat": net_heat,
        **{f"y_{i}": y[i] for i in y},
    }
    model.set_equations(rates, residuals, expressions)
    return model


def guess(values: Mapping[str, float]) -> dict[str, float]:
    """A start for the search for a steady state, given the parameters, inputs and disturbances by name.

    The flows are constant in each section. The log-odds of methanol run straight from nearly pure propanol in the
    reboiler through the feed's composition to nearly pure methanol in the condenser, as in Fenske's equation.
    """
    x_F = float(np.clip(values["x_F"], 0.01, 0.99))
    x = expit(np.interp(STAGES, [REBOILER, FEED_TRAY, CONDENSER], logit([0.002, x_F, 0.995])))
    T = [mixture.boiling_point(x[i], _pressure(i, values["P_top"], values["dP"])) for i in STAGES]
    feed = values["F_vol"] / mixture.molar_volume(x_F, values["T_F"] + ZERO_CELSIUS)
    reflux = values["L_vol"] / mixture.molar_volume(x[CONDENSER], values["T_R"] + ZERO_CELSIUS)
    boil_up = JOULES_PER_KWH * (values["Q"] - values["Q_loss"]) / mixture.PROPANOL.latent_heat(T[REBOILER])
    return {
        **{f"x_{i}": float(x[i]) for i in STAGES},
        **{f"L_{i}": reflux + (feed if i <= FEED_TRAY else 0) for i in TRAYS},
        **{f"V_{i}": boil_up for i in TRAYS},
        **{f"T_{i}": T[i] - ZERO_CELSIUS for i in STAGES},
    }


def _overflow(holdup: Scalar, molar_volume: Scalar, weir_volume: Scalar, weir_constant: Scalar) -> Scalar:
    """Francis's weir law, in mol/h: the flow in l/s is `weir_constant` times the litres above the weir to the 3/2."""
    above_weir = ca.fmax(holdup * molar_volume - weir_volume, 0)
    return SECONDS_PER_HOUR * weir_constant * above_weir**1.5 / molar_volume


def _pressure(stage: int, top: Scalar, drop_per_stage: Scalar) -> Scalar:
    return top + (CONDENSER - stage) * drop_per_stage
