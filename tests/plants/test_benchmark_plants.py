"""The field's benchmark plants against separate SciPy models of them. `paper=benchmarks` has the published values."""

import numpy as np
import pytest
from loop_support import built_in, job
from pytest import approx

import loopwright
from loopwright.model.analysis import relative_gains
from loopwright.model.linear import linearise


def opened(plant, duration, *words, scenario="steady"):
    result = job(
        f"plant={plant}", "controller=open_loop", f"scenario={scenario}", f"scenario.duration={duration}", *words
    )
    assert result.complete, result.message
    return result


def final(result, *names):
    return [result.record["final"][name] for name in names]


def at(result, time, *names):
    rows = result.trajectory
    return rows.loc[np.isclose(rows.time, time), list(names)].to_numpy().ravel()


def steady(plant, *names):
    return plant.dynamics.values(plant.nominal, names)


def linear(plant):
    return linearise(plant.dynamics, plant.nominal, plant.outputs.names)


@pytest.mark.parametrize(
    ("guess", "state", "poles"),
    [
        ((), (0.499918, 350.00553), [-0.4542, 2.8344]),
        (("cA.initial=1", "T.initial=320"), (0.877253, 324.47544), [-1.0489 - 0.5388j, -1.0489 + 0.5388j]),
        (("cA.initial=0.2", "T.initial=370"), (0.208761, 369.70491), [1.3573 - 1.5402j, 1.3573 + 1.5402j]),
    ],
)
def test_the_stirred_tank_has_three_steady_states(guess, state, poles):
    plant = built_in("plant=cstr", *(f"plant.states.{word}" for word in guess))
    assert plant.nominal.x == approx(state, rel=2e-8, abs=1e-6)
    assert np.sort_complex(linear(plant).poles) == approx(poles, abs=1e-4)


def test_colder_coolant_quenches_the_stirred_tank():
    result = opened("cstr", 10, "scenario.inputs.Tc.to=290", scenario="cstr/coolant_step")
    assert at(result, 1, "cA", "T") == approx([0.711584, 318.60150], rel=1e-7, abs=1e-6)
    assert final(result, "cA", "T") == approx([0.951926, 312.65607], rel=1e-7, abs=1e-6)


def test_warmer_coolant_makes_the_stirred_tank_cycle():
    T = opened("cstr", 25, "plant.sample_time=0.004", scenario="cstr/coolant_step").trajectory["T"].to_numpy()[3000:]
    rising = np.flatnonzero((T[:-1] < 380) & (T[1:] >= 380))
    assert (T.min(), T.max()) == approx((362.45, 405.45), abs=0.01)
    assert np.diff(rising).mean() * 0.004 == approx(2.193, abs=1e-3)


def test_the_steady_states_of_the_neutralisation():
    assert steady(built_in("plant=ph"), "pH", "h", "Wa", "Wb") == approx(
        [7.02579, 13.96411, -4.36031e-4, 5.27634e-4], 2e-6
    )
    neutral = built_in("plant=ph", "plant.operating_point=outputs", "plant.outputs.pH.nominal=7")
    assert neutral.nominal.u == approx([15.54966], abs=1e-5)
    assert built_in("plant=ph", "plant.disturbances.q2.nominal=0").nominal.z == approx([4.16052], abs=1e-5)


@pytest.mark.parametrize(("q3", "pH"), [(12, 5.73723), (14, 6.43191), (17, 8.99073), (18, 9.55813), (20, 10.01054)])
def test_the_titration_curve(q3, pH):
    assert built_in("plant=ph", f"plant.inputs.q3.nominal={q3}").nominal.z == approx([pH], abs=1e-5)


def test_more_base_takes_the_tank_over_the_steep_part():
    result = opened("ph", 300, "scenario.inputs.q3=17")
    values = [*at(result, 60, "pH"), *at(result, 120, "pH"), *final(result, "pH", "h")]
    assert values == approx([7.57256, 8.34429, 8.93506, 15.18301], abs=1e-5)


def test_a_loop_that_throws_the_ph_to_and_fro_is_simulated_to_the_end():
    result = job("plant=ph", "controller=pid", "scenario=ph/buffer_loss", "scenario.duration=1500")
    assert result.complete
    assert [warning.code for warning in result.warnings] == ["limit_cycle"]
    pH, Wa, Wb = (result.trajectory[name].to_numpy() for name in ("pH", "Wa", "Wb"))
    carbonate = (1 + 2 * 10 ** (pH - 10.25)) / (1 + 10 ** (6.35 - pH) + 10 ** (pH - 10.25))
    assert np.abs(Wa + 10 ** (pH - 14) - 10**-pH + Wb * carbonate).max() < 1e-10


@pytest.mark.parametrize(
    ("state", "valves", "level"),
    [
        ((86.4, 36.65, 342.4), (0.209146, 0.551970, 0.255626), -0.6448),
        ((97.2, 50.52, 385.2), (0.270564, 0.620984, 0.339912), -0.3218),
        ((108, 66.65, 428), (0.340246, 0.690020, 0.435847), 0.0004),
        ((118.8, 85.06, 470.8), (0.418221, 0.758980, 0.543344), 0.3239),
        ((129.6, 105.8, 513.6), (0.504635, 0.827989, 0.662511), 0.6501),
        ((140.4, 128.9, 556.4), (0.599563, 0.897041, 0.793355), 0.9799),
    ],
)
def test_the_operating_points_of_the_boiler(state, valves, level):
    keys = ("outputs.p.nominal", "outputs.P.nominal", "states.rho.initial")
    plant = built_in("plant=boiler_turbine", *(f"plant.{key}={value}" for key, value in zip(keys, state, strict=True)))
    assert plant.nominal.u == approx(valves, abs=1e-6)
    assert steady(plant, "L") == approx([level], abs=1e-4)


@pytest.mark.parametrize(
    ("valve", "at_once", "later"),
    [
        ("u1", 0.013107, (111.97915, 69.16866, 426.61234, 0.032059)),
        ("u2", 0.026063, (106.46975, 72.65832, 421.59861, -0.014205)),
        ("u3", -0.000256, (107.33666, 66.23117, 436.52542, 0.036110)),
    ],
)
def test_the_boilers_level_follows_a_valve_at_once(valve, at_once, later):
    result = opened("boiler_turbine", 100, f"scenario.inputs.{valve}.offset=0.05")
    assert at(result, 0, "L") == approx([at_once], abs=1e-6)
    assert final(result, "p", "P", "rho", "L") == approx(later, rel=2e-7, abs=1e-6)


def test_column_a_is_slow_and_ill_conditioned():
    plant = built_in("plant=column_a")
    assert steady(plant, "x_1", "x_11", "x_21", "x_31", "x_41") == approx(
        [0.01, 0.151544, 0.498725, 0.846866, 0.99], abs=1e-6
    )
    model = linear(plant)
    gains = model.transfer(0)
    assert -1 / model.poles.real.max() == approx(193.97, abs=0.01)
    expected = [[0.875403, -0.861756, 0.393944, 0.881249], [1.084596, -1.098244, 0.586056, 1.118751]]
    assert gains == approx(np.array(expected), abs=2e-6)
    assert (relative_gains(gains[:, :2])[0, 0], np.linalg.cond(gains[:, :2])) == approx((35.94, 145.5), rel=4e-4)


def test_the_steps_of_column_a():
    fed = built_in("plant=column_a", "plant.disturbances.F.nominal=1.01")
    assert steady(fed, "yD", "xB") == approx([0.992495, 0.017162], abs=1e-6)
    for step, expected in {"disturbances.F": [0.991153, 0.013009], "inputs.L": [0.992754, 0.015698]}.items():
        assert final(opened("column_a", 100, f"scenario.{step}.offset=0.01"), "yD", "xB") == approx(expected, abs=1e-6)


def test_column_a_under_skogestads_pi_loops():
    result = job("plant=column_a", "controller=pid", "scenario=column_a/feed_step")
    assert [result.metrics["IAE_yD"], result.metrics["IAE_xB"]] == approx([0.08643, 0.06175], abs=1e-5)
    assert [result.trajectory.yD.min(), result.trajectory.xB.max()] == approx([0.985617, 0.013571], abs=1e-6)


OTHER_PRICES = "plant.parameters={pP:1043.38,pE:20.92,pA:79.23,pB:118.34}"
FRACTIONS = ("XA", "XB", "XC", "XE", "XG", "XP")


@pytest.mark.parametrize(
    ("words", "optimum"),
    [
        ((), (4.78747, 89.7028, 190.991)),
        ((OTHER_PRICES,), (4.20070, 85.9422, 88.7152)),
        ((OTHER_PRICES, "plant.optimum.constraints={XA:{max:0.12},XG:{max:0.08}}"), (4.389358, 80.49482, 75.81995)),
    ],
)
def test_the_optima_of_the_williams_otto_reactor(words, optimum):
    assert steady(built_in("plant=williams_otto", *words), "FB", "TR", "profit") == approx(optimum, rel=3e-6)


def test_the_rounded_holdup_costs_a_cent():
    assert steady(built_in("plant=williams_otto", "plant.parameters.W=2105"), "profit") == approx([190.980], abs=1e-3)


def test_the_williams_otto_reactor_cools_down():
    start = ("plant.operating_point=inputs", "plant.inputs.FB.nominal=4.7875", "plant.inputs.TR.nominal=89.70")
    result = opened("williams_otto", 300, *start, "scenario.inputs.TR=80")
    assert at(result, 0, *FRACTIONS) == approx([0.087469, 0.389636, 0.015308, 0.290601, 0.107529, 0.109457], abs=1e-6)
    assert final(result, *FRACTIONS) == approx([0.111247, 0.431134, 0.022749, 0.255161, 0.078192, 0.101516], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("scenario", "profit"), [("optimum", 190.991), ("constrained", 75.81995)])
def test_economic_mpc_ends_near_the_best_profit(scenario, profit):
    result = job("plant=williams_otto", "controller=empc", f"scenario=williams_otto/{scenario}")
    assert (result.metrics["failures"], result.warnings) == (0, [])
    assert result.trajectory.profit.iloc[-1] == approx(profit, rel=2e-3)


@pytest.mark.parametrize(
    ("plant", "heaters", "after_two_minutes", "at_rest"),
    [
        ("tclab", (50, 0), (41.0489, 24.3968), (49.6819, 27.6300)),
        ("tclab", (100, 100), (60.7119, 52.6890), (79.6366, 70.0376)),
        ("tclab_emulator", (50, 0), (36.4204, 23.2478), (50.9700, 25.9950)),
        ("tclab_emulator", (100, 100), (54.0886, 40.9161), (85.9351, 60.9600)),
    ],
)
def test_the_heaters_warm_the_board(plant, heaters, after_two_minutes, at_rest):
    held = [f"scenario.inputs.Q{i}.to={value}" for i, value in enumerate(heaters, 1)]
    assert final(opened(plant, 120, *held, scenario="tclab/heater_step"), "T1", "T2") == approx(
        after_two_minutes, abs=1e-4
    )
    nominal = [f"plant.inputs.Q{i}.nominal={value}" for i, value in enumerate(heaters, 1)]
    assert steady(built_in(f"plant={plant}", *nominal), "T1", "T2") == approx(at_rest, abs=1e-4)


def test_the_nominal_point_of_the_small_tennessee_eastman():
    plant = built_in("plant=tennessee_small")
    assert steady(plant, "F4", "P", "yA", "F1", "F2", "F3") == approx([100, 2700, 47, 201.4262, 5.62, 7.0462], abs=1e-4)
    assert steady(plant, "cost") == approx([0.24153], abs=1e-5)
    assert linear(plant).poles.real.max() == approx(-0.0702, abs=1e-4)


def test_a_leaner_feed_raises_the_pressure():
    result = opened("tennessee_small", 3, scenario="tennessee_small/feed_composition")
    assert [*at(result, 1, "P"), *final(result, "P")] == approx([2833.97, 3255.13], abs=0.01)


class Ricker:
    """His three PI loops in velocity form, and the override that lowers production near the pressure's limit."""

    def __init__(self, plant):
        self.kc, self.ti = np.array([0.1, 2, -0.25, 0.7]), np.array([1, 3, 1.5, 3])
        self.errors, self.cut = np.array([0, 0, 0, 200.0]), 0.0

    def decide(self, sample):
        (F4, P, yA, _), (F4_sp, P_sp, yA_sp, _) = sample.measured, sample.setpoint
        self.cut = min(self.cut + self.moves(np.array([0, 0, 0, 2900 - P]))[3], 0)
        errors = np.array([F4_sp + self.cut - F4, yA_sp - yA, P_sp - P, 2900 - P])
        moves, self.errors = self.moves(errors), errors
        return np.clip(sample.previous + np.r_[moves[:3], 0], 0, 100)

    def moves(self, errors):
        return self.kc * (errors - self.errors + 0.1 * errors / self.ti)


def test_rickers_loops_ride_out_the_leaner_feed():
    words = ("scenario.duration=30.1", "estimator=none", "figures=false")
    rows = loopwright.run(
        *words, plant="tennessee_small", scenario="tennessee_small/feed_composition", controller=Ricker
    ).trajectory
    assert rows.P.max() == approx(2852, abs=0.5)
    assert (rows.F4.min(), rows.yA.min(), rows.time[rows.yA.idxmin()]) == approx((91.7, 36.9, 3.5), abs=0.05)
    assert (rows.F4.iloc[-1], rows.P.iloc[-1]) == (approx(100.24, abs=0.005), approx(2716.6, abs=0.05))


@pytest.mark.slow
@pytest.mark.parametrize("controller", ["pid", "lmpc", "rti"])
@pytest.mark.parametrize("plant", ["cstr", "ph", "boiler_turbine", "williams_otto", "tclab", "tclab_emulator"])
def test_the_derived_defaults_reach_each_setpoint(plant, controller):
    result = job(f"plant={plant}", f"controller={controller}", "scenario=sim2")
    assert (result.metrics["failures"], result.warnings) == (0, [])
    outputs, last = built_in(f"plant={plant}").outputs, result.trajectory.iloc[-1]
    assert all(
        abs(last[name] - last[f"{name}_sp"]) < 0.2 * step
        for name, step in zip(outputs.names, outputs.step, strict=True)
    )
