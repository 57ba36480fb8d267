"""The rules against their published examples, and the loop against independent simulations of the same law."""

import numpy as np
import pytest
from pid_support import built, error, gains, iae, load, path, rows, step, variation
from pytest import approx

RULES = ("simc", "amigo", "lambda", "ziegler_nichols", "blt")


@pytest.mark.parametrize(
    ("plant", "kc", "ti"),
    [
        ("wood_berry", [0.37502, -0.07540], [8.2857, 23.606]),
        ("vinante_luyben", [-1.0699, 1.9716], [7.1043, 2.5834]),
        ("ogunnaike_ray", [1.5080, -0.29466, 2.6323], [16.396, 17.963, 6.6153]),
    ],
)
def test_blt_gives_luybens_settings(plant, kc, ti):
    loops = built(f"plant={plant}", "controller.rule=blt").tuning["loops"].values()
    assert [loop["kc"] for loop in loops] == approx(kc, rel=3e-4)
    assert [loop["ti"] for loop in loops] == approx(ti, rel=3e-4)


@pytest.mark.parametrize(
    ("lag", "td", "settings", "weight", "peak"),
    [
        (8, 0, (2.160, 5.332, 0), 1, 1.301),
        (8, "null", (3.800, 3.778, 0.4819), 0, 1.447),
        (1, 0, (0.250, 1.000, 0), 1, 1.249),
        (0.2, 0, (0.1922, 0.4051, 0), 1, 1.486),
        (0.2, "null", (0.290, 0.5490, 0.200), 1, 1.416),
    ],
)
def test_amigo_gives_the_settings_of_its_formulas(lag, td, settings, weight, peak):
    plant = path(f"exp(-0.99*s)/({lag}*s+1)", dt=0.02)  # the hold makes the dead time 1
    tuning = built(*plant, "plant.period=30", "controller.rule=amigo", f"controller.td={td}").tuning
    loop = tuning["loops"]["y"]
    assert (loop["kc"], loop["ti"], loop["td"]) == approx(settings, rel=2e-3)
    assert loop.get("setpoint_weight", 1) == weight
    assert tuning["peak_sensitivity"] == approx(peak, rel=0.02)


def test_ziegler_nichols_gives_the_textbook_settings_for_an_inverse_response():
    plant = (*path("3*(-2*s+1)/((5*s+1)*(10*s+1))", dt=0.005), "plant.period=60", "controller.rule=ziegler_nichols")
    tuning = built(*plant, "controller.td=0").tuning
    period = 2 * np.pi / np.sqrt(8.5 / 50)  # at a gain of 2.5, the characteristic polynomial is 50 s² + 8.5
    assert (tuning["loops"]["y"]["kc"], tuning["loops"]["y"]["ti"]) == approx((2.5 / 2.2, period / 1.2), rel=2e-3)
    assert tuning["peak_sensitivity"] == approx(3.92, rel=5e-3)
    assert gains(*plant) == approx((1.5, period / 2, period / 8), rel=2e-3)


@pytest.mark.parametrize(
    ("process", "words", "expected"),
    [
        ("2*exp(-3.5*s)/(10*s+1)", (), (10 / (2 * 14), 10, 0)),
        ("2*exp(-3.5*s)/(10*s+1)", ("controller.tau_c=21",), (10 / (2 * 25), 10, 0)),
        ("0.1*exp(-3.5*s)/s", ("controller.tau_c=16",), (36 / (0.1 * 20**2), 36, 0)),
    ],
)
def test_lambda_tuning_follows_its_formulas(process, words, expected):
    assert gains(*path(process), "controller.rule=lambda", *words) == approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    "late", ["plant.inputs.u.dead_time=8", "plant.outputs.y.dead_time=8", "controller.delay=8", "controller.delay=7.6"]
)
def test_simc_takes_any_dead_time_as_tau_c(late):
    dead_time = float(late.split("=")[1])
    assert gains("plant=path", late) == approx((10 / (2 * (2 * dead_time + 0.5)), 10, 0), rel=2e-3)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("late", ["controller.delay=8", "plant.outputs.y.interval=12"])
def test_every_rule_allows_for_a_delay_and_a_slow_sensor(rule, late):
    table = rows(600, "plant=path", late, f"controller.rule={rule}", step("y"))
    assert np.abs(error(table)[-50:]).max() < 0.01


@pytest.mark.parametrize(
    "plant",
    [
        path("2*exp(-30*s)/(10*s+1)"),
        path("-2*exp(-12*s)"),
        path("0.1*exp(-8.3*s)/s"),
        path("exp(-s)/(10*s-1)", dt=0.5),
        (*path("3"), "plant.outputs.y.interval=10"),
        (*path("3"), "controller.delay=1"),
    ],
)
def test_the_default_ends_without_offset_on_an_awkward_plant(plant):
    assert np.abs(error(rows(700, *plant, step("y"), load(at=100)))[-50:]).max() < 1e-3


@pytest.mark.parametrize("plant", ["wood_berry", "vinante_luyben", "ogunnaike_ray", "shell"])
def test_the_default_ends_without_offset_on_the_columns(plant):
    table = rows("5 periods", f"plant={plant}", "scenario.setpoints._first=[{at: 0, offset: 0.1}]")
    assert max(abs(error(table, name[:-3])[-1]) for name in table if name.endswith("_sp")) < 1e-4


@pytest.mark.parametrize(("kc", "stable"), [(0.32, True), (0.35, False)])
def test_stability_with_a_slow_sensor_is_judged_from_reading_to_reading(kc, stable):
    loop = (*path("3"), "plant.outputs.y.interval=10", f"controller.kc={kc}", "controller.ti=0")
    assert built(*loop).tuning["stable"] == stable  # each error is -3 kc times the one before


def test_a_rule_that_the_given_gains_override_says_so():
    notes = built("plant=path", "controller.rule=blt", "controller.kc=1", "controller.ti=9").notes
    assert "controller.rule=blt does not set kc and ti of y" in " ".join(notes)


# Skogestad's processes and PI settings. IAE and TV after a setpoint step, and then after a load.
@pytest.mark.parametrize(
    ("process", "kc", "ti", "dt", "duration", "scores"),
    [
        ("exp(-s)", 1e-9, 2e-9, 0.1, 100, (2.2431, 1.1216, 2.2431, 1.1216)),
        ("exp(-s)/s", 0.5, 8, 0.1, 100, (4.0204, 1.2353, 16.0, 1.6006)),
        ("exp(-s)/(4*s+1)", 2, 4, 0.1, 100, (2.2610, 4.1552, 2.0, 1.1180)),
        ("1/((s+1)*(0.2*s+1))", 5.5, 0.8, 0.01, 20, (0.3690, 12.8334, 0.1455, 1.5913)),
        (
            "(1-0.3*s)*(0.08*s+1)/((2*s+1)*(s+1)*(0.4*s+1)*(0.2*s+1)*(0.05*s+1)**3)",
            *(0.85, 2.5, 0.1, 60, (3.6954, 1.9243, 3.0270, 1.2948)),
        ),
        ("2*(15*s+1)/((20*s+1)*(s+1)*(0.1*s+1)**2)", 2.33, 1.05, 0.01, 100, (0.4748, 5.0114, 0.4532, 1.3182)),
        ("1/(s+1)**4", 0.3, 1.5, 0.1, 100, (5.7187, 1.1773, 5.5014, 1.1238)),
        ("1/((s+1)*(0.2*s+1)*(0.04*s+1)*(0.008*s+1))", 3.72, 1.1, 0.01, 20, (0.4614, 8.2421, 0.2957, 1.4343)),
        ("(0.17*s+1)**2/(s*(s+1)**2*(0.028*s+1))", 0.296, 13.5, 0.1, 200, (6.5776, 0.6744, 45.6081, 1.5717)),
        ("(1-2*s)/(s+1)**3", 0.214, 1.5, 0.1, 100, (7.4197, 1.0724, 8.4643, 1.2987)),
        ("1/(s*(s+1)**2)", 0.33, 12, 0.1, 200, (6.5557, 0.8536, 36.3636, 1.8112)),
        ("exp(-s)/(s+1)**2", 0.5, 1.5, 0.1, 100, (3.5206, 1.3579, 3.2417, 1.1845)),
        ("exp(-s)/((20*s+1)*(2*s+1))", 5.25, 16, 0.1, 200, (6.4572, 12.4147, 3.0476, 1.5159)),
        ("(1-s)*exp(-s)/((6*s+1)*(2*s+1)**2)", 0.7, 7, 0.1, 200, (11.6502, 1.6018, 10.2028, 1.2055)),
        (
            "(6*s+1)*(3*s+1)*exp(-0.3*s)/((10*s+1)*(8*s+1)*(s+1))",
            *(7.41, 1, 0.01, 100, (1.0770, 18.3079, 0.1483, 1.4006)),
        ),
        ("(2*s+1)*exp(-s)/((10*s+1)*(0.5*s+1))", 2.88, 4.5, 0.1, 100, (2.9001, 6.5634, 1.6190, 1.2064)),
    ],
)
def test_sampled_pi_loops_meet_their_iae_and_total_variation(process, kc, ti, dt, duration, scores):
    loop = (*path(process, dt=dt), f"controller.kc={kc}", f"controller.ti={ti}", "controller.td=0")
    tables = [rows(duration, *loop, event) for event in (step("y"), load())]
    assert [score(table) for table in tables for score in (iae, variation)] == approx(scores, abs=1.5e-4)


@pytest.mark.parametrize(
    ("event", "scores"),
    [
        (step("xD"), (5.8197, 16.5183, 0.9458, 0.1272)),
        (step("xB"), (3.3350, 32.0283, 0.2199, 0.1676)),
        (load("F"), (8.3733, 93.6371, 0.6237, 0.3624)),
    ],
)
def test_wood_and_berrys_column_meets_its_iae_and_total_variation_under_blt(event, scores):
    settings = ("controller.kc={xD: 0.375, xB: -0.075}", "controller.ti={xD: 8.29, xB: 23.6}", "controller.td=0")
    table = rows(200, "plant=wood_berry", *settings, event)
    found = iae(table, "xD"), iae(table, "xB"), variation(table, "R", 0), variation(table, "S", 0)
    assert found == approx(scores, abs=1.5e-4)
