"""The extractive column's equations against an independent implementation's values and the conservation laws."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_dae import PlainDae
from pytest import approx
from scipy.optimize import brentq

from loopwright.plants import ethanol_water_glycerol as mixture
from loopwright.plants import extractive
from loopwright.plants.ethanol_water_glycerol import COMPONENTS

ATMOSPHERE = 1.01325
NOMINAL = {
    "L_R": 0.78,
    "Q": 93.0,
    "z_E": 0.8,
    "F": 100 / 60,
    "T_F": 351.0,
    "F_G": 37 / 60,
    "T_G": 353.0,
    "P": ATMOSPHERE,
    "M_1": 4.0,
    "M_19": 4.0,
    "A_T": 0.4735,
    "h_w": 0.0254,
    "L_w": 0.578,
    "pitch": 0.07943,
    "C_D": 30.0,
    "C_Q": 0.001,
}


@pytest.fixture(scope="module")
def dae():
    return PlainDae(extractive.build())


@pytest.fixture(scope="module")
def steady(dae):
    return dae.steady(dae.after(NOMINAL | extractive.guess(NOMINAL), 600))


@pytest.fixture(scope="module")
def optimum(dae, steady):
    return at_purity_limit(dae, steady, L_R=0.7792)


def at_purity_limit(dae, start, L_R):
    return dae.steady(start | {"x_E_1": 0.995, "L_R": L_R}, fixed=["x_E_1"], free=["Q"])


def relative_volatility(ethanol_share, glycerol):
    x = ((1 - glycerol) * ethanol_share, (1 - glycerol) * (1 - ethanol_share), glycerol)
    y = mixture.equilibrium_vapour(x, mixture.boiling_point(x, ATMOSPHERE), ATMOSPHERE)
    return (y[0] / x[0]) / (y[1] / x[1])


def test_properties_at_360_kelvin_match_the_reference():
    assert mixture.activity_coefficients((0.5, 0.2, 0.3), 360.0) == approx([1.3913, 1.0518, 1.1274], rel=1e-4)
    assert [each.vapour_pressure(360.0) for each in COMPONENTS] == approx([1.4049, 0.6212, 9.509e-5], rel=1e-4)
    assert [each.liquid_enthalpy(360.0) for each in COMPONENTS] == approx([-33.983, -39.333, -77.147], rel=1e-4)
    assert [each.liquid_density(360.0) for each in COMPONENTS] == approx([15.755, 53.564, 13.214], rel=1e-4)


@pytest.mark.parametrize(
    ("x", "kelvin"), [((0.5, 0.2, 0.3), 357.60), ((1, 0, 0), 351.46), ((0, 1, 0), 373.17), ((0, 0, 1), 560.86)]
)
def test_boiling_points_match_the_reference(x, kelvin):
    assert mixture.boiling_point(x, ATMOSPHERE) == approx(kelvin, abs=0.01)


def test_glycerol_breaks_the_azeotrope_of_ethanol_and_water():
    azeotrope = brentq(lambda share: relative_volatility(share, 0) - 1, 0.5, 0.999)
    assert azeotrope == approx(0.895, abs=0.001)
    assert mixture.boiling_point((azeotrope, 1 - azeotrope, 0), ATMOSPHERE) == approx(351.30, abs=0.01)
    assert [relative_volatility(azeotrope, glycerol) for glycerol in (0.1, 0.3)] == approx([1.43, 2.66], abs=0.01)
    assert min(relative_volatility(share, 0.05) for share in np.linspace(0.01, 0.999, 20)) > 1


@settings(derandomize=True, database=None, deadline=None, max_examples=20)
@given(amounts=st.tuples(*[st.floats(0.05, 1)] * 3), T=st.floats(340, 450))
def test_activity_coefficients_obey_gibbs_duhem(amounts, T):
    x = np.array(amounts) / sum(amounts)
    for shift in 1e-6 * np.array([[1, -1, 0], [0, 1, -1]]):
        above, below = (np.log(mixture.activity_coefficients(at.tolist(), T)) for at in (x + shift, x - shift))
        assert x @ (above - below) / 2e-6 == approx(0, abs=1e-7)


def test_column_has_55_differential_and_37_algebraic_states_and_index_one(dae, steady):
    assert (len(dae.states), len(dae.algebraic)) == (55, 37)
    assert np.linalg.matrix_rank(dae.algebraic_jacobian(steady)) == 37


def test_guess_names_every_state_and_nothing_else(dae):
    assert set(extractive.guess(NOMINAL)) == {*dae.states, *dae.algebraic}


def test_steady_state_at_fixed_inputs_matches_the_reference(steady):
    assert (steady["x_D"], steady["purity"]) == approx((0.99561, 99.561), rel=1e-5)
    assert (steady["D"], steady["Q_C"], steady["T_19"]) == approx((1.3350, 82.37, 416.24), rel=1e-4)
    assert steady["x_E_19"] == approx(0.0045, abs=1e-4)


def test_economic_optimum_matches_the_reference(dae, optimum):
    expected = {"Q": 93.864, "D": 1.3399, "B": 0.9434, "Q_C": 82.54, "profit": 40.10}
    assert {name: optimum[name] for name in expected} == approx(expected, rel=2e-4)
    assert all(at_purity_limit(dae, optimum, L_R)["profit"] < optimum["profit"] for L_R in (0.77, 0.79))


@pytest.mark.parametrize(
    ("stage", "x_E", "x_W", "T", "L", "V", "M"),
    [
        (1, 0.9950, 0.0050, 351.45, 0.7792, 0, 4),
        (3, 0.5524, 0.0101, 359.81, 1.4096, 2.0861, 0.1486),
        (12, 0.5867, 0.2124, 355.57, 3.0691, 2.1381, 0.2082),
        (18, 0.0019, 0.7918, 380.15, 3.0177, 2.1199, 0.3661),
        (19, 0.0001, 0.3462, 420.51, 0.9434, 2.0743, 4),
    ],
)
def test_profile_at_the_optimum_matches_the_reference(optimum, stage, x_E, x_W, T, L, V, M):
    assert (optimum[f"x_E_{stage}"], optimum[f"x_W_{stage}"]) == approx((x_E, x_W), abs=5e-4)
    assert optimum[f"T_{stage}"] == approx(T, abs=0.02)
    assert [optimum.get(f"{name}_{stage}", 0) for name in "LVM"] == approx([L, V, M], rel=1e-3)


def test_time_constants_at_the_optimum_match_the_reference(dae, optimum):
    assert dae.time_constants(optimum)[[0, -1]] == approx([102, 0.6 / 60], rel=0.05)


@pytest.mark.parametrize(("Q", "purity", "tolerance"), [(95, 98.13, 0.01), (110, 85.7, 0.05)])
def test_more_heat_than_the_optimum_sends_water_overhead(dae, steady, Q, purity, tolerance):
    assert dae.steady(dae.after(steady | {"Q": Q}, 600))["purity"] == approx(purity, abs=tolerance)


@settings(derandomize=True, database=None, deadline=None, max_examples=10)
@given(
    L_R=st.floats(0.5, 1.2),
    Q=st.floats(80, 110),
    z_E=st.floats(0.7, 0.85),
    noise=st.tuples(*[st.floats(0.95, 1.05)] * 17),
)
def test_mass_component_and_energy_balances_close_away_from_the_steady_state(dae, steady, L_R, Q, z_E, noise):
    holdups = {f"M_{n}": factor * steady[f"M_{n}"] for n, factor in enumerate(noise, start=2)}
    p = dae.consistent(steady | holdups | {"L_R": L_R, "Q": Q, "z_E": z_E, "M_1": 3.0, "M_19": 5.0})
    rates = dae.rates(p)

    def per_mole(x, T):
        return np.array([*x, mixture.liquid_enthalpy(x, T)])

    def liquid(point, n):
        x = mixture.composition(point[f"x_E_{n}"], point[f"x_W_{n}"])
        return per_mole(x, mixture.boiling_point(x, ATMOSPHERE))

    def inventory(minutes):
        point = p | {name: p[name] + minutes * rate for name, rate in rates.items()}
        return sum(point[f"M_{n}"] * liquid(point, n) for n in range(1, 20))

    entering = p["F"] * per_mole((z_E, 1 - z_E, 0), 351.0) + p["F_G"] * per_mole((0, 0, 1), 353.0)
    leaving = p["D"] * liquid(p, 1) + p["B"] * liquid(p, 19)
    heat = np.array([0, 0, 0, Q - p["Q_C"]])
    assert (inventory(1e-5) - inventory(-1e-5)) / 2e-5 == approx(entering - leaving + heat, abs=1e-5)
