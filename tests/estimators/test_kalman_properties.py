"""On generated linear plants, every estimator is the textbook Kalman filter, however the plant is written down."""

import numpy as np
import pytest
from generated_plants import KINDS, NOISE, PERIOD, SAMPLE_TIME, UNUSED, generate

from support import plant_of

ESTIMATORS = ("kf", "ekf", "mhe", "ukf")
NOISY = ("scenario=sim4", "scenario.duration=25")
PROCESS_NOISE, DISTURBANCE_NOISE, INITIAL_ERROR = 0.3, 1.2, 0.5


def kalman_filter(plant, state_steps, inputs, readings):
    """The filtered x and d, with d as a random walk. A reading is taken before its sample's input acts."""
    A, B, E = plant.sampled()
    F = np.block([[A, E], [np.zeros((1, len(A))), np.ones((1, 1))]])
    G, H = np.vstack([B, np.zeros(B.shape[1])]), np.hstack([plant.C, np.zeros((len(plant.C), 1))])
    Q = np.diag(np.r_[PROCESS_NOISE * state_steps, DISTURBANCE_NOISE] ** 2) * SAMPLE_TIME / PERIOD
    mean, P = np.zeros(len(F)), np.diag(np.r_[state_steps, 1] ** 2) * INITIAL_ERROR**2
    estimates, held = [], np.zeros(B.shape[1])
    for u, y in zip(inputs, readings, strict=True):
        seen = ~np.isnan(y)
        gain = P @ H[seen].T @ np.linalg.inv(H[seen] @ P @ H[seen].T + NOISE**2 * np.eye(seen.sum()))
        mean = mean + gain @ (y - H @ mean - plant.D @ held)[seen]
        P = P - gain @ H[seen] @ P
        estimates.append(mean)
        mean, P, held = F @ mean + G @ u, F @ P @ F.T + Q, u
    return np.array(estimates)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("kind", KINDS)
def test_an_estimator_equals_the_kalman_filter(kind, estimator, tmp_path):
    plant = generate(kind, seed=ESTIMATORS.index(estimator)).in_other_units()
    keys = {
        "estimator.offset_free": False,
        "estimator.process_noise": PROCESS_NOISE,
        "estimator.disturbance_noise": DISTURBANCE_NOISE,
        "estimator.initial_error": INITIAL_ERROR,
        "scenario.inputs._all": [{"sine": {"amplitude": "1 step", "period": 9}}],
        "scenario.corruption.y0": [{"at": 8, "until": 12, "missing": True}],
    }
    result = plant.run(tmp_path, "controller=open_loop", f"estimator={estimator}", *NOISY, keys)
    steps = plant_of(f"plant={plant.write(tmp_path)}", config_dir=tmp_path).states.step
    steps = steps / [plant.factors[name] for name in plant.names("x")]
    expected = kalman_filter(plant, steps, plant.deviations(result, "u"), plant.deviations(result, "y", "_meas"))
    found = np.hstack([plant.deviations(result, letter, "_est") for letter in "xd"])
    assert np.abs(expected).max() > 0.2
    assert found == pytest.approx(expected, abs=1e-7)


def scores(plant, folder, *words):
    """Under a setpoint step, a disturbance and noise."""
    events = {
        "scenario.noise": True,
        "scenario.setpoints.y0": [{"at": 2, "offset": "1 step"}],
        "scenario.disturbances.d0": [{"at": 12, "offset": "1 step"}],
    }
    metrics = plant.run(folder, "scenario=steady", "scenario.duration=25", events, *words).metrics
    return {name: metrics[name] for name in ("NISE", "NIAE", "NISdU")}


@pytest.mark.slow
@pytest.mark.parametrize("loop", ["pid", *ESTIMATORS[:3]])
@pytest.mark.parametrize("kind", KINDS)
def test_units_order_and_unused_variables_change_no_score(kind, loop, tmp_path):
    words = ["controller=pid"] if loop == "pid" else ["controller=lmpc", f"estimator={loop}"]
    plant = generate(kind, seed=2)
    unused = list(UNUSED)[KINDS.index(kind) % len(UNUSED)]
    rewritten = plant.in_other_units().reordered().with_unused(unused)
    expected = scores(plant, tmp_path, *words)
    assert min(expected.values()) > 1e-3
    assert scores(rewritten, tmp_path, *words) == pytest.approx(expected, rel=1e-4)
