"""Known systems come back from their records, with no starting values."""

import numpy as np
import pytest
from step_tests import codes, identify, response, switching, wandering, write

from loopwright.identification.estimates import correlation_of, estimates_of
from loopwright.identification.paths import Form, Moves, Path
from loopwright.identification.pieces import Series, cut
from loopwright.identification.selection import identify_output

LAG = ([2], [10, 1], 3.4)
TRUE = {"K_y_u": 2, "tau_y_u": 10, "theta_y_u": 3.4}
SYSTEMS = {
    "first order": (LAG, {"K": 2, "tau": 10, "theta": 3.4}),
    "first order, late": (([-1], [3, 1], 80.3), {"K": -1, "tau": 3, "theta": 80.3}),
    "second order": (([2], [100, 25, 1], 3.4), {"K": 2, "tau1": 20, "tau2": 5, "theta": 3.4}),
    "second order, equal lags": (([2], [64, 16, 1], 2.5), {"K": 2, "tau": 8, "zeta": 1, "theta": 2.5}),
    "second order, swinging": (([1], [25, 2, 1], 6.2), {"K": 1, "tau": 5, "zeta": 0.2, "theta": 6.2}),
    "second order with a zero, inverse": (
        ([-8, 1], [60, 19, 1], 2.5),
        {"K": 1, "lead": -8, "tau1": 15, "tau2": 4, "theta": 2.5},
    ),
    "second order with a zero, overshooting": (
        ([40, 1], [75, 20, 1], 2.5),
        {"K": 1, "lead": 40, "tau1": 15, "tau2": 5, "theta": 2.5},
    ),
    "first order with a zero": (([20, 1], [8, 1], 2), {"K": 1, "lead": 20, "tau": 8, "theta": 2}),
    "gain": (([2], [1], 7), {"K": 2, "theta": 7}),
    "integrating": (([0.05], [1, 0], 4.5), {"K": 0.05, "theta": 4.5}),
    "integrating with a lag": (([0.05], [6, 1, 0], 4.5), {"K": 0.05, "tau": 6, "theta": 4.5}),
    "integrating with a lag and a zero": (
        ([-0.5, 0.05], [4, 1, 0], 1.5),
        {"K": 0.05, "lead": -10, "tau": 4, "theta": 1.5},
    ),
}


def fitted(inputs, y):
    inputs = np.column_stack(inputs)
    series = Series.of(cut(0, np.arange(len(y), dtype=float), inputs, y[:, None]), 0)
    return identify_output(series, list(range(inputs.shape[1])), len(y) / 2)


@pytest.mark.parametrize("damping", [0.3, 1.0, 1 + 1e-9, 2.5])
def test_a_second_order_response_is_exact_for_a_fraction_of_a_sample_and_any_damping(damping):
    u, time = switching(np.random.default_rng(0), 100, 7), np.arange(100.0)
    rows = Path(0, Form(2, zero=True), 2.3, 6.0, damping).responses(Moves.of(time, u), time)
    assert [2, -5] @ rows == pytest.approx(response([-5, 2], [36, 12 * damping, 1], 2.3, u), abs=1e-7)


@pytest.mark.parametrize("test", ["switching", "one step"])
@pytest.mark.parametrize("name", SYSTEMS)
def test_each_form_is_found_with_its_values(name, test):
    system, true = SYSTEMS[name]
    random = np.random.default_rng(2)
    u = switching(random, 400, 12) if test == "switching" else 1.0 * (np.arange(250) >= 20)
    (found,) = estimates_of(fitted([u], response(*system, u) + 0.002 * random.normal(size=len(u))))
    assert found.path.form.title == name.partition(",")[0]
    assert found.values == pytest.approx(true, rel=0.04)


def test_a_record_that_starts_with_a_step_gives_exact_values(tmp_path):
    u = np.repeat([1.0, 0, 1, 0, 1], [23, 24, 22, 23, 28])
    result = identify(write(tmp_path / "r.csv", u=u, y=response([2], [10, 1], 3, u).round(6)))
    assert result.values == pytest.approx(TRUE | {"theta_y_u": 3}, rel=1e-5)
    assert codes(result) == []


def test_intervals_cover_the_truth_under_correlated_noise():
    errors = []
    for seed in range(40):
        random = np.random.default_rng(seed)
        u = switching(random, 300)
        (found,) = estimates_of(
            fitted([u], response(*LAG, u) + 0.12 * wandering(random, 300) + 0.05 * random.normal(size=300))
        )
        if found.path.form == Form(1):
            errors.append((np.array([*found.values.values()]) - [2, 10, 3.4]) / [*found.std_errors.values()])
    assert len(errors) >= 38
    assert np.mean(np.abs(errors) < 1.96) >= 0.88
    assert 0.8 < np.sqrt(np.mean(np.square(errors))) < 1.25


@pytest.mark.parametrize("seed", range(6))
def test_an_idle_input_gets_no_path_though_a_disturbance_wanders(seed):
    random = np.random.default_rng(seed)
    u, idle = switching(random, 300), switching(random, 300)
    fit = fitted([u, idle], response(*LAG, u) + 0.2 * wandering(random, 300) + 0.05 * random.normal(size=300))
    assert [path.input for path in fit.structure.paths] == [0]


def test_the_gain_of_a_plain_gain_has_the_standard_error_and_band_of_linear_regression():
    random = np.random.default_rng(0)
    u = switching(random, 2000)
    (found,) = estimates_of(fitted([u], 2 * u + 0.1 * random.normal(size=2000)))
    assert found.std_errors["K"] == pytest.approx(0.1 / np.sqrt(2000 * u.var()), rel=0.05)
    assert found.step_response(np.array([5.0]))[1] == pytest.approx(found.std_errors["K"])


def test_outputs_that_share_their_noise_have_correlated_estimates():
    random = np.random.default_rng(0)
    u, shared, own = switching(random, 2000), random.normal(size=2000), random.normal(size=2000)
    y = response(*LAG, u)[:, None] + 0.1 * np.column_stack([shared, 0.8 * shared + 0.6 * own])
    pieces = cut(0, np.arange(2000.0), u[:, None], y)
    fits = [identify_output(Series.of(pieces, i), [0], 100) for i in range(2)]
    correlation = correlation_of(fits, [each for fit in fits for each in estimates_of(fit)])
    assert np.diag(correlation[:3, 3:]) == pytest.approx([0.8] * 3, abs=0.03)


def test_inputs_that_are_stepped_in_turn_keep_their_own_effects():
    inputs = [1.0 * ((np.arange(400) >= at) & (np.arange(400) < at + 50)) for at in (20, 120, 220)]
    systems = [([-0.7], [8, 1], 0), ([-1], [2.5, 1], 1), ([-1.4], [12, 1], 5)]
    y = sum(response(*system, u) for system, u in zip(systems, inputs, strict=True))
    found = estimates_of(fitted(inputs, y + 0.01 * np.random.default_rng(0).normal(size=400)))
    assert [each.gain for each in found] == pytest.approx([-0.7, -1, -1.4], abs=0.02)


@pytest.mark.parametrize("fault", ["outliers", "drift", "missing", "rare", "gap", "uneven", "under way", "odd units"])
def test_a_faulty_record_gives_the_same_values(fault, tmp_path):
    random = np.random.default_rng(3)
    time, u = np.arange(600.0), switching(random, 600, 13)
    y = response(*LAG, u) + 0.02 * random.normal(size=600)
    kept, scale = np.ones(600, bool), np.ones(3)
    match fault:
        case "outliers":
            y[random.choice(600, 15)] += random.choice([-1, 1], 15) * np.geomspace(0.5, 9000, 15)
        case "drift":
            y += 0.01 * time
        case "missing":
            y[100:160] = y[random.choice(600, 60)] = np.nan
        case "rare":
            y[time % 4 > 0] = np.nan
        case "gap":
            kept[250:330] = False
            y[330:] += 3
        case "uneven":
            kept = (random.random(600) < 0.6) | (np.diff(u, prepend=1) != 0)
        case "under way":
            kept[:107] = False
        case "odd units":
            time, u, y, scale = time * 1e-4, 1e7 + 1e5 * u, 3 + 1e-6 * y, np.array([1e-11, 1e-4, 1e-4])
    result = identify(write(tmp_path / "r.csv", time=time[kept], u=u[kept], y=y[kept]))
    assert list(result.values) == list(TRUE)
    assert list(result.values.values()) / scale == pytest.approx(list(TRUE.values()), rel=0.02)
    assert codes(result) == []


def test_records_at_different_levels_share_their_paths_and_one_can_be_held_out(tmp_path):
    random, files = np.random.default_rng(0), []
    for name, level, gain in (("a", 5, 2), ("b", -40, 2), ("c", 9, 3)):
        u = switching(random, 200)
        y = level + response([gain], [10, 1], 3.4, u) + 0.01 * random.normal(size=200)
        files.append(write(tmp_path / f"{name}.csv", u=u + level, y=y))
    result = identify(files, validation_records=[3])
    assert result.values == pytest.approx(TRUE, rel=0.01)
    # The third plant's gain is half as large again, so the error is the response to a gain of 1.
    errors = result.quality.set_index("part")["rmse"]
    assert errors["validation"] == pytest.approx(response([1], [10, 1], 3.4, u).std(), rel=0.1)
    assert errors["fit"] == pytest.approx(0.01, rel=0.1)
    assert codes(result) == ["identify_residuals"]


def test_the_prediction_of_the_last_rows_is_that_of_a_fit_without_them(tmp_path):
    u = switching(np.random.default_rng(0), 400)
    y = response(*LAG, u)
    noisy = y * np.where(np.arange(400) < 200, 1, 1.05) + 0.002 * np.random.default_rng(1).normal(size=400)
    rows = identify(write(tmp_path / "r.csv", u=u, y=noisy), validation=0.5).trajectory
    assert rows["y_validation"][:200].isna().all()
    assert rows["y_validation"][200:].to_numpy() == pytest.approx(y[200:], abs=0.02)


@pytest.mark.parametrize(("reading", "dead_time"), [("before", 0), ("after", 1)])
def test_a_jump_in_the_next_row_is_dead_time_only_if_the_reading_follows_the_inputs(reading, dead_time, tmp_path):
    u = switching(np.random.default_rng(0), 200)
    jitter = np.random.default_rng(1).uniform(-0.01, 0.01, 200)
    file = write(tmp_path / "r.csv", time=np.arange(200) + jitter, u=u, y=2 * np.append(0, u[:-1]))
    assert identify(file, reading=reading).values == pytest.approx({"K_y_u": 2, "theta_y_u": dead_time}, abs=0.01)
