import numpy as np
import pytest
from pid_support import built, error, gains, iae, load, path, rows, step, variation
from pytest import approx

from loopwright.base.errors import UserError

PI = ("plant=path", "controller.kc=0.5", "controller.ti=8", "controller.td=0")


def sums(errors):
    return np.cumsum(errors) - errors


def test_the_loop_acts_on_the_filtered_reading_and_the_weighted_setpoint():
    table = rows(
        40, *PI, "controller.filter=7", "controller.setpoint_weight=0.3", step("y", 2, 5), "scenario.noise=true"
    )
    filtered = [table.y_meas[0]]
    for reading in table.y_meas[1:]:
        filtered.append(filtered[-1] + (reading - filtered[-1]) / 8)
    r, f = table.y_sp.to_numpy() - 800, np.array(filtered) - 800
    assert table.u.to_numpy() - 50 == approx(0.5 * (0.3 * r - f + sums(r - f) / 8), abs=1e-10)


def test_a_ramped_setpoint_moves_at_its_rate_up_and_down():
    events = "scenario.setpoints.y=[{at: 2, offset: 1}, {at: 10, offset: -1}]"
    table = rows(20, *PI, "controller.ti=0", "controller.setpoint_ramp=0.25", events)
    followed = table.y + (table.u - 50) / 0.5 - 800
    assert list(followed) == approx([0, 0, 0.25, 0.5, 0.75, *[1] * 5, *np.arange(0.75, -1.1, -0.25), -1, -1], abs=1e-9)


def test_the_series_form_meets_the_continuous_result_for_an_integrator_with_a_lag():
    series = ("controller.form=series", "controller.kc=1.5", "controller.ti=4", "controller.td=1.5")
    table = rows(20, *path("1/(s*(s+1)*(s+1))", dt=0.01), *series, "controller.derivative_filter=100", step("y"))
    assert (iae(table), variation(table)) == approx((2.023, 4.194), rel=0.02)


def test_derived_gains_are_given_in_the_form_that_is_asked_for():
    plant = (*path("exp(-s)/((20*s+1)*(2*s+1))", dt=0.1), "controller.tau_c=0.95")
    assert gains(*plant, "controller.form=series") == approx((10, 8, 2), rel=2e-3)
    assert gains(*plant, "controller.form=ideal") == approx((12.5, 10, 1.6), rel=2e-3)


def test_a_band_and_repeats_are_a_gain_of_the_models_sign_and_an_integral_time():
    spans = ("plant.inputs.u.min=0", "plant.inputs.u.max=100", "controller.span.y=400")
    settings = ("controller.proportional_band=50", "controller.repeats=0.125")
    assert gains(*path("-2/(10*s+1)"), *spans, *settings) == approx((-0.5, 8, 0))


@pytest.mark.parametrize("law", [(), ("controller.td=2", "controller.setpoint_weight=0.4"), ("controller.ti=0",)])
def test_a_loop_leaves_manual_without_a_bump(law):
    table = rows(400, *PI, *law, "scenario.inputs.u=[{at: 3, until: 20, to: 53}]", step("y", -2))
    assert table.u[20] == approx(53)
    assert error(table)[-1] == approx(-1 if "controller.ti=0" in law else 0, abs=1e-6)  # -2 / (1 + 2 · 0.5)


def test_a_loop_that_is_released_at_its_setpoint_keeps_its_input():
    table = rows(200, "plant=path", "scenario.inputs.u=[{until: 150, to: 51}]", "scenario.setpoints.y=802")
    assert table.u.to_numpy() == approx(51, abs=1e-5)


def test_a_sensor_that_is_missing_nine_times_in_ten_leaves_the_integral_its_strength():
    gaps = ", ".join(f"{{at: {k + 1}, until: {k + 10}, missing: true}}" for k in range(0, 400, 10))
    loop = (*path("2/(10*s+1)"), "controller.kc=0.3", "controller.ti=10", f"scenario.corruption.y=[{gaps}]")
    errors = error(rows(400, *loop, load(size=0.5, at=25)))
    assert errors[::10].sum() * 10 == approx(-0.5 * 10 / 0.3, rel=1e-6)  # any PI loop's integral is load · ti / kc
    assert np.mean(errors**2) == approx(0.0188, abs=5e-5)


EVERY_FIFTH = ", ".join(f"{{at: {k + 1}, until: {k + 5}, missing: true}}" for k in range(0, 100, 5))


@pytest.mark.parametrize("slow", ["plant.outputs.y.interval=5", f"scenario.corruption.y=[{EVERY_FIFTH}]"])
def test_the_integral_counts_the_time_between_a_slow_sensors_readings(slow):
    table = rows(100, *PI, slow, load(at=7))
    read = error(table)[::5]
    assert table.u.to_numpy() - 50 == approx(np.repeat(0.5 * (read + 5 * sums(read) / 8), 5), abs=1e-10)


def test_an_outage_gives_the_integral_no_kick():
    table = rows(60, *PI, "scenario.corruption.y=[{at: 1, until: 50, missing: true}]", load())
    read = error(table)[50:]
    assert table.u.to_numpy()[50:] - 50 == approx(0.5 * (read + sums(read) / 8))


SCHEMES = {
    "ideal": ("plant=jacket", "controller.td=3", "controller.filter=2"),
    "series": ("plant=jacket", "controller.td=3", "controller.form=series", "controller.feedforward=true"),
    "cascade": (
        *("plant=jacket", "controller.cascade.T=Tj", "controller.kc=1", "controller.td=0.5", "controller.filter=1"),
        *("controller.setpoint_weight=0.6", "controller.smith.T=true", "controller.feedforward=true"),
    ),
    "decoupled": ("plant=wood_berry", "controller.decoupling=true", "controller.smith.xB=true"),
    "ratio": ("plant=qtank", "controller.pairing.h1=v1", "controller.total.h1=h2", "controller.ratio.h1=true"),
}


@pytest.mark.parametrize("words", SCHEMES.values(), ids=SCHEMES)
def test_the_linear_form_repeats_the_moves_of_a_run(words):
    controller = built(*words)
    plant, (A, B, C, D) = controller.plant, controller.linear_form(filtered=False)
    table = rows(40 * plant.sample_time, *words, load("_all", 1e-4, 2 * plant.sample_time))
    readings = table[[f"{name}_meas" for name in plant.measurements.names]].to_numpy()
    disturbances = (table[list(plant.disturbances.names)] - plant.nominal.d).to_numpy() * plant.disturbances.measured
    unused = np.zeros((40, len(plant.states) + len(plant.inputs)))
    state, moves = np.zeros(len(A)), []
    for known in np.hstack([readings - plant.measurements.nominal, unused, disturbances]):
        moves.append(C @ state + D @ known)
        state = A @ state + B @ known
    ran = table[list(plant.inputs.names)].to_numpy() - plant.nominal.u
    assert np.array(moves) == approx(ran, abs=1e-4 * np.abs(ran).max())


def test_with_an_estimator_the_linear_form_acts_on_the_estimated_state():
    controller = built("plant=qtank", "controller.kc=2", "controller.ti=0")
    direct = controller.linear_form(filtered=True).D
    assert direct == approx(-2 * np.eye(2, 12, 2))  # two readings, and then h1 and h2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("controller.kc=1", "controller.proportional_band=5"), "both set"),
        (("controller.ti=1", "controller.repeats=5"), "both set"),
        (("controller.proportional_band=5",), "Give controller.span.u"),
        (("controller.filter=-1",), "controller.filter is -1"),
        (("controller.filter.z=1",), "z is not the output of a PID loop"),
        (("controller.rule=blt", "controller.tau_c=3"), "has no such setting"),
        ((*path("exp(-9*s)/(9*s+1)"), "controller.rule=amigo", "controller.form=series"), "complex zeros"),
    ],
)
def test_settings_that_cannot_hold_are_refused(words, message):
    with pytest.raises(UserError, match=message):
        built("plant=path", *words)
