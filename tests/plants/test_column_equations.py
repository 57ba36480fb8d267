"""The binary column's equations against an independent implementation's values and the conservation laws."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_dae import PlainDae
from pytest import approx

from loopwright.plants import column
from loopwright.plants import methanol_propanol as mixture
from loopwright.plants.methanol_propanol import METHANOL, PROPANOL

NOMINAL = {
    "L_vol": 4.3,
    "Q": 2.5,
    "F_vol": 14.0,
    "x_F": 0.32,
    "T_F": 70.0,
    "T_R": 47.2,
    "P_top": 97000.0,
    "dP": 220.0,
    "Q_loss": 0.6106,
    "alpha_stripping": 0.744,
    "alpha_rectifying": 0.374,
    "n_reboiler": 103.0,
    "n_tray": 4.0,
    "n_condenser": 4.0,
}
SET_POINTS = {"T_14": 88.0, "T_28": 70.0}


@pytest.fixture(scope="module")
def model():
    return column.build()


@pytest.fixture(scope="module")
def dae(model):
    return PlainDae(model)


@pytest.fixture(scope="module")
def nominal(dae):
    return at_set_points(dae)


def at_set_points(dae, **changes):
    values = NOMINAL | changes
    return dae.steady(values | column.guess(values) | SET_POINTS, fixed=SET_POINTS, free=("L_vol", "Q"))


def assert_near(point, expected, tolerance):
    assert {name: point[name] for name in expected} == approx(expected, abs=tolerance)


@pytest.mark.parametrize(
    ("alcohol", "expected"),
    [(METHANOL, (161454, 6490.0, 34299.6, 0.043508)), (PROPANOL, (44396, 11760.2, 43551.3, 0.079897))],
)
def test_properties_at_350_kelvin_match_the_reference(alcohol, expected):
    properties = (alcohol.vapour_pressure, alcohol.liquid_enthalpy, alcohol.latent_heat, alcohol.molar_volume)
    assert [at(350.0) for at in properties] == approx(expected, rel=1e-4)


def test_pure_alcohols_boil_at_their_handbook_temperatures():
    assert [mixture.boiling_point(x, 101325) for x in (1, 0)] == approx([337.7, 370.3], abs=0.1)


@settings(derandomize=True, database=None, deadline=None, max_examples=20)
@given(x=st.floats(0.01, 0.99), pressure=st.floats(5e4, 2e5))
def test_enthalpy_slope_is_the_difference_quotient_along_the_boiling_curve(x, pressure):
    below, above = (mixture.liquid_enthalpy(at, mixture.boiling_point(at, pressure)) for at in (x - 1e-4, x + 1e-4))
    slope = mixture.boiling_enthalpy_slope(x, mixture.boiling_point(x, pressure))
    assert slope == approx((above - below) / 2e-4, rel=1e-6)


def test_column_has_the_papers_size_and_index_one(dae, nominal):
    assert (len(dae.states), len(dae.algebraic)) == (42, 122)
    assert np.linalg.matrix_rank(dae.algebraic_jacobian(nominal)) == 122


def test_guess_names_every_state_and_nothing_else(dae):
    assert set(column.guess(NOMINAL)) == {*dae.states, *dae.algebraic}


def test_nominal_steady_state_matches_the_reference(nominal):
    assert_near(nominal, {"L_vol": 4.30033, "Q": 2.50010, "net_heat": 2.50010 - 0.6106}, 2e-5)
    assert_near(nominal, {"D_vol": 2.794, "W": 4.30033 + 2.794}, 1e-3)
    assert_near(nominal, {"F": 206.98, "B": 140.40, "D": 66.58, "L_41": 102.47, "V_0": 163.93}, 0.01)
    assert_near(nominal, {"V_40": 169.06, "L_21": 310.82, "L_22": 94.19}, 0.01)
    assert_near(nominal, {"T_0": 98.296, "T_7": 96.819, "T_21": 81.273, "T_35": 64.792, "T_41": 63.554}, 1e-3)
    assert_near(nominal, {"x_0": 0.0006, "x_14": 0.19092, "x_21": 0.35212, "x_28": 0.72631, "x_41": 0.99347}, 1e-5)


def test_steady_state_at_the_papers_rounded_inputs_matches_the_reference(dae, nominal):
    point = dae.steady(nominal | {"L_vol": 4.3, "Q": 2.5})
    assert_near(point, {"T_14": 87.948, "T_28": 69.985}, 0.01)
    assert_near(point, {"x_0": 0.000609, "x_41": 0.99349}, 1e-5)


@pytest.mark.parametrize(
    ("feed", "L_vol", "Q"),
    [({"F_vol": 12.6}, 3.8703, 2.3112), ({"F_vol": 15.4}, 4.7304, 2.6891), ({"x_F": 0.272}, 4.2239, 2.3794)],
)
def test_steady_inputs_follow_the_feed(dae, feed, L_vol, Q):
    assert_near(at_set_points(dae, **feed), {"L_vol": L_vol, "Q": Q}, 1e-4)


def test_reflux_and_net_heat_scale_with_the_feed_and_the_profile_stays(dae, nominal):
    point = at_set_points(dae, F_vol=1.25 * 14)
    assert_near(point, {name: 1.25 * nominal[name] for name in ("L_vol", "net_heat")}, 1e-8)
    assert_near(point, {name: nominal[name] for name in dae.states}, 1e-8)


def test_time_constants_match_the_reference(dae, nominal):
    seconds = dae.time_constants(nominal)
    assert seconds[[0, 1, 2, -1]] == approx([44.9 * 3600, 68.2 * 60, 18.8 * 60, 12.3], rel=0.01)


def test_initial_slopes_and_steady_gains_match_the_reference(dae, nominal):
    A, by_states = dae.linearised(nominal, dae.states)
    B, _ = dae.linearised(nominal, ["L_vol", "Q"])
    C = np.array([by_states[name] for name in SET_POINTS])
    kelvin_per_minute = 60 * C @ B
    assert kelvin_per_minute == approx(np.array([[-0.167, 1.159], [-0.122, 0.296]]), rel=0.01)
    assert -C @ np.linalg.solve(A, B) == approx(np.array([[-724, 2987], [-239, 962]]), rel=0.01)


def test_reflux_breakdown_reverses_the_liquid_above_the_feed(dae, nominal):
    assert_near(dae.after(nominal | {"L_vol": 0.5}, 240), {"T_14": 90.755, "T_28": 72.127, "L_22": -0.80}, 0.01)


@settings(derandomize=True, database=None, deadline=None, max_examples=10)
@given(L_vol=st.floats(0.5, 7), Q=st.floats(1.5, 3.5), F_vol=st.floats(10, 18), x_F=st.floats(0.2, 0.45))
def test_mass_methanol_and_energy_balances_close_away_from_the_steady_state(dae, nominal, L_vol, Q, F_vol, x_F):
    holdups = [90.0, *[3.0] * 40, 5.0]
    changes = {"n_reboiler": 90.0, "n_tray": 3.0, "n_condenser": 5.0, "T_F": 60.0, "T_R": 50.0, "Q_loss": 0.5}
    p = dae.consistent(nominal | changes | {"L_vol": L_vol, "Q": Q, "F_vol": F_vol, "x_F": x_F})
    rates = dae.rates(p)
    per_hour = [3600 * rates[f"x_{i}"] for i in range(42)]

    assert p["F"] == approx(p["B"] + p["D"])
    assert np.dot(holdups, per_hour) == approx(p["F"] * x_F - p["B"] * p["x_0"] - p["D"] * p["x_41"], abs=1e-8)

    def enthalpy_below_the_condenser(hours):
        x = [p[f"x_{i}"] + hours * per_hour[i] for i in range(41)]
        T = [mixture.boiling_point(x[i], 97000 + 220 * (41 - i)) for i in range(41)]
        return sum(holdups[i] * mixture.liquid_enthalpy(x[i], T[i]) for i in range(41))

    stored = (enthalpy_below_the_condenser(1e-6) - enthalpy_below_the_condenser(-1e-6)) / 2e-6
    entering = p["F"] * mixture.liquid_enthalpy(x_F, 333.15) + p["L_41"] * mixture.liquid_enthalpy(p["x_41"], 323.15)
    leaving = p["B"] * mixture.liquid_enthalpy(p["x_0"], p["T_0"] + 273.15)
    leaving += p["V_40"] * mixture.vapour_enthalpy(p["y_40"], p["T_40"] + 273.15)
    assert (stored + leaving - entering) / 3.6e6 == approx(Q - 0.5, abs=1e-6)


@pytest.mark.parametrize(("L_vol", "Q", "product"), [(7, 2.5, "D"), (4.3, 1.5, "D"), (1, 3.5, "B")])
def test_inputs_within_their_bounds_can_make_a_product_flow_negative(dae, nominal, L_vol, Q, product):
    assert dae.consistent(nominal | {"L_vol": L_vol, "Q": Q})[product] < 0


def test_model_survives_pickling_like_any_do_mpc_model(model, nominal):
    assert at_set_points(PlainDae(pickle.loads(pickle.dumps(model)))) == approx(nominal)
