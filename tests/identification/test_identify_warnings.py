"""Each doubtful record gets its warning, and its sound twin none."""

import numpy as np
import pytest
from step_tests import codes, identify, response, switching, wandering, write

LAG = ([2], [10, 1], 3)


@pytest.fixture
def random():
    return np.random.default_rng(4)


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        ("independent", []),
        ("constant", ["identify_no_moves"]),
        ("tiny", ["identify_no_moves"]),
        ("in ratio", ["identify_collinear"]),
    ],
)
def test_a_second_input_must_move_on_its_own(second, expected, random, tmp_path):
    u, own = switching(random, 300), switching(random, 300)
    v = {"independent": own, "constant": 0 * own, "tiny": 1e-4 * own, "in ratio": 0.5 * u}[second]
    y = response(*LAG, u) + response([1], [5, 1], 1, v) + 0.05 * random.normal(size=300)
    assert codes(identify(write(tmp_path / "r.csv", u=u, v=v, y=y), inputs=["u", "v"])) == expected


def test_a_dead_time_that_spans_the_step_of_another_input_is_doubted(random, tmp_path):
    u, v = (1.0 * (np.arange(300) >= at) for at in (20, 60))
    y = response([2], [10, 1], 70, u) + response([1], [4, 1], 60, v) + 0.01 * random.normal(size=300)
    assert "identify_collinear" in codes(identify(write(tmp_path / "r.csv", u=u, v=v, y=y), inputs=["u", "v"]))


@pytest.mark.parametrize("steps", [0, 1])
def test_a_record_under_pi_control_is_told_from_the_same_inputs_in_open_loop(steps, random, tmp_path):
    rows, pole = 600, np.exp(-0.1)
    setpoint, load = (
        steps * switching(random, rows, 60),
        0.2 * wandering(random, rows) + 0.02 * random.normal(size=rows),
    )
    u, y, state, integral = np.zeros(rows), np.zeros(rows), 0.0, 0.0
    for k in range(rows):
        y[k] = state + load[k]
        integral += (setpoint[k] - y[k]) / 10
        u[k] = 0.6 * (setpoint[k] - y[k] + integral)
        state = pole * state + 2 * (1 - pole) * (u[k - 3] if k >= 3 else 0)
    assert "identify_closed_loop" in codes(identify(write(tmp_path / "closed.csv", u=u, y=y)))
    replayed = response(*LAG, u) + 0.02 * wandering(random, rows) + 0.02 * random.normal(size=rows)
    assert codes(identify(write(tmp_path / "open.csv", u=u, y=replayed))) == []


def test_a_sum_of_sines_is_not_taken_for_feedback(random, tmp_path):
    u = sum(np.sin(rate * np.arange(500) + rate**-2) for rate in (0.02, 0.05, 0.11, 0.17, 0.3, 0.5, 0.7))
    y = response(*LAG, u - u[0]) + 0.01 * random.normal(size=500)
    assert codes(identify(write(tmp_path / "r.csv", u=u, y=y))) == []


def test_an_output_that_no_input_moves_is_left_out_of_the_plant(random, tmp_path):
    u = switching(random, 300)
    file = write(tmp_path / "r.csv", u=u, y=response(*LAG, u), z=wandering(random, 300), flat=0 * u)
    result = identify(file, outputs=["y", "z", "flat"])
    assert codes(result) == ["identify_no_path"]
    assert list(result.plant["outputs"]) == ["y"]
    assert result.paths["form"].tolist() == ["first order", "none", "none"]
    assert len(result.plot().axes) == 3
    assert len(result.plot_validation().axes) == 4


def test_a_response_that_does_not_settle_and_a_dead_time_at_its_limit_are_doubted(random, tmp_path):
    u = 1.0 * (np.arange(100) >= 10)
    slow = write(tmp_path / "slow.csv", u=u, y=response([2], [90, 1], 3, u) + 0.002 * random.normal(size=100))
    assert "too slow to settle" in str(identify(slow).warnings)
    late = write(tmp_path / "late.csv", u=u, y=response(*LAG, u) + 0.002 * random.normal(size=100))
    assert "identify.max_dead_time" in str(identify(late, max_dead_time=1).warnings)
    assert codes(identify(late)) == []


def test_a_large_disturbance_is_missed_unless_it_is_named(random, tmp_path):
    u, d = switching(random, 400), wandering(random, 400)
    y = response(*LAG, u) + response([1.2], [4, 1], 0.5, d - d[0]) + 0.02 * random.normal(size=400)
    file = write(tmp_path / "r.csv", u=u, d=d, y=y)
    assert codes(identify(file)) == ["identify_residuals"]
    named = identify(file, disturbances="d")
    assert codes(named) == []
    assert named.values["K_y_d"] == pytest.approx(1.2, rel=0.02)
    assert named.plant["disturbances"]["d"]["measured"] is True
