"""The binary column in the loop, against the values of an independent implementation."""

import numpy as np
import pytest
from loop_support import built_in, job, loop
from pytest import approx
from scipy.integrate import simpson

from loopwright.model.dynamics import Point
from loopwright.tasks.inspect.robustness import robustness_of
from support import config_of

TRAYS = ["T_14", "T_28"]
RATIO, DIRECT = (), ("controller.ratio.T_28=false", "controller.kc.T_28=-2.0")
LAST_EDGE = {"feed_flow": 5470, "feed_fraction": 3600, "reflux_breakdown": 1030}
UNTOLD = "controller.sees_overrides=false"  # as in the reference calculation
QUICK = ("plant=column", "scenario.tolerance=1e-6")


def scores(rows, scenario):
    """For each tray: the peak error in K, its integral in K min, and the minutes until it stays within 0.1 K."""
    errors = (rows[TRAYS] - [88, 70]).to_numpy()
    settled = [rows.time[abs(error) > 0.1].to_numpy().max(initial=0) for error in errors.T]
    minutes = np.maximum(np.array(settled) - LAST_EDGE[scenario], 0) / 60
    return errors[abs(errors).argmax(axis=0), [0, 1]], abs(errors).sum(axis=0) / 6, minutes


def test_nominal_point_is_defined_by_the_temperatures():
    plant = built_in("plant=column")
    assert plant.nominal.u == approx([4.30033, 2.50010], abs=2e-5)
    assert plant.dynamics.values(plant.nominal, [*TRAYS, "x_0", "x_41"]) == approx([88, 70, 0.0006, 0.99347], abs=1e-5)


@pytest.mark.parametrize(
    ("name", "offset", "early", "later", "final", "t63"),
    [
        ("L_vol", 0.2, (-0.362, -0.243), (-2.500, -1.215), (-7.483, -2.451), (116, 85)),
        ("L_vol", -0.2, (0.366, 0.251), (2.465, 1.551), (7.369, 13.945), (124, 254)),
        ("Q", 0.05, (0.601, 0.153), (3.443, 1.108), (7.807, 14.386), (96, 259)),
        ("Q", -0.05, (-0.579, -0.149), (-3.124, -0.837), (-7.169, -1.971), (96, 100)),
        ("F_vol", 1.4, (-1.357, -0.039), (-5.146, -0.398), (-6.788, -1.056), (43, 102)),
        ("F_vol", -1.4, (1.517, 0.042), (6.744, 1.201), (8.754, 15.986), (43, 171)),
        ("x_F", -0.048, (0.774, 0.159), (5.787, 2.393), (8.522, 16.876), (54, 145)),
    ],
)
def test_open_loop_step_matches_the_reference(name, offset, early, later, final, t63):
    step = {"inputs" if name in ("L_vol", "Q") else "disturbances": {name: {"offset": offset}}, "tolerance": 1e-6}
    rows = loop(built_in("plant=column", "plant.sample_time=600"), duration=16800, **step).trajectory
    end = loop(built_in("plant=column", "plant.sample_time=1e7"), duration=1e7, **step).final
    change = (rows[TRAYS] - [88, 70]).to_numpy()
    assert [*change[1], *change[6], end["T_14"] - 88, end["T_28"] - 70] == approx([*early, *later, *final], abs=0.02)
    assert [np.interp(0.63, change[:, i] / final[i], rows.time / 60) for i in (0, 1)] == approx(t63, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "form", "peaks", "integrals", "settling"),
    [
        ("feed_flow", RATIO, (-1.19, -0.01), (44.5, 0.44), (37, 0)),
        ("feed_flow", DIRECT, (-1.02, 0.26), (41.4, 10.4), (44, 8)),
        ("feed_fraction", RATIO, (0.43, 0.09), (9.7, 2.5), (34, 0)),
        ("feed_fraction", DIRECT, (0.37, -0.04), (10.1, 1.3), (39, 0)),
        ("reflux_breakdown", RATIO, (1.69, 1.81), (26.9, 22.7), (51, 41)),
        ("reflux_breakdown", DIRECT, (1.69, 1.81), (18.8, 14.0), (43, 10)),
    ],
)
def test_pi_pair_matches_the_reference_and_keeps_the_products_pure(scenario, form, peaks, integrals, settling):
    rows = job(*QUICK, "controller=pid", f"scenario=column/{scenario}", *form).trajectory
    found = scores(rows, scenario)
    assert found[0] == approx(peaks, abs=0.03)
    assert found[1] == approx(integrals, rel=0.05)
    assert found[2] == approx(settling, abs=3)
    assert rows.x_41.min() >= 0.99
    assert rows.x_0.max() <= 0.01


def test_rti_rides_out_the_reflux_breakdown_like_the_reference():
    # The steady minutes before and after are left out.
    early = ("scenario.inputs.L_vol={at:10,until:250}", "scenario.duration=1200")
    result = job(*QUICK, "controller=rti", "estimator=ideal", "scenario=column/reflux_breakdown", *early, UNTOLD)
    peaks, integrals, settling = scores(result.trajectory.assign(time=result.trajectory.time + 780), "reflux_breakdown")
    assert (result.outcome, result.metrics["failures"]) == ("complete", 0)
    assert peaks == approx([1.98, 1.90], abs=0.03)
    assert integrals == approx([9.2, 9.6], rel=0.05)
    assert settling == approx([7, 7], abs=3)


def test_an_mpc_that_is_told_of_the_breakdown_cuts_the_heat_and_halves_the_peaks():
    early = ("scenario.inputs.L_vol={at:10,until:250}", "scenario.duration=300")
    rows = job(*QUICK, "controller=lmpc", "estimator=ideal", "scenario=column/reflux_breakdown", *early).trajectory
    assert rows.T_14[1] == approx(88, abs=1e-4)
    assert rows.Q[1] < rows.Q[0] - 0.5
    assert rows.T_14.max() - 88 < 1.98 / 2  # the reference's, which is not told


def test_the_standard_pi_has_sound_margins():
    loops = robustness_of(built_in("plant=column"), [config_of("plant=column", "controller=pid")]).record["pid"][
        "loops"
    ]
    assert max(loop["peak_sensitivity"] for loop in loops.values()) < 1.6
    assert min(loop["phase_margin"] for loop in loops.values()) > 45


@pytest.mark.parametrize("scenario", ["sim2", "sim5"])
def test_the_standard_pi_leaves_distillate_through_setpoint_steps_and_sensor_faults(scenario):
    result = job(*QUICK, "controller=pid", f"scenario={scenario}", "plant.period=300")
    assert result.complete
    assert result.trajectory.D.min() > 5


def test_first_nmpc_move_after_an_outage_matches_the_reference():
    outage = loop(built_in("plant=column"), duration=240, inputs={"L_vol": {"to": 0.5}}).final
    assert [outage[name] for name in (*TRAYS, "L_22")] == approx([90.755, 72.127, -0.80], abs=0.01)
    start = [f"scenario.initial_state.x_{i}={outage[f'x_{i}']}" for i in range(42)]
    first = job(*QUICK, "estimator=ideal", "scenario=steady", "scenario.duration=10", *start).trajectory.iloc[0]
    assert first.status == "ok"
    assert first.L_vol == approx(4.14, abs=0.05)
    assert approx(1.78, abs=0.02) == first.Q


def test_algebraic_equations_hold_on_every_row_and_the_methanol_is_accounted_for():
    plant, sine = built_in("plant=column"), {"sine": {"amplitude": 1, "period": 300}}
    rows = loop(plant, duration=610, inputs={"L_vol": {"to": 3.5}}, disturbances={"F_vol": sine}).trajectory
    variables = [rows[list(names)].to_numpy() for names in plant.dynamics.names[:4]]
    points = [Point(*row, plant.nominal.p) for row in zip(*variables, strict=True)]
    assert max(abs(plant.dynamics.equations(*point)[1].full()).max() for point in points) < 1e-9

    feed = np.array([plant.dynamics.values(point, ["F"])[0] for point in points])
    held = variables[0] @ [103, *[4] * 41]
    gained = simpson(feed * rows.x_F - rows.B * rows.x_0 - rows.D * rows.x_41, x=rows.time / 3600)
    assert abs(gained) > 1
    assert held[-1] - held[0] == approx(gained, rel=1e-5)


@pytest.mark.parametrize(
    ("L_vol", "Q", "cause"),
    [(7, 2.5, "distillate flow is negative"), (1, 3.5, "bottom product flow is negative"), (4.3, 0.5, "heat")],
)
def test_unphysical_input_ends_the_run_with_its_time_and_cause(L_vol, Q, cause):
    inputs = {"L_vol": {"at": 30, "to": L_vol}, "Q": {"at": 30, "to": Q}}
    result = loop(built_in("plant=column"), duration=100, inputs=inputs)
    assert (result.outcome, result.trajectory.time.tolist()) == ("plant_fault", [0, 10, 20, 30])
    assert "at t = 30 s" in result.message
    assert cause in result.message
