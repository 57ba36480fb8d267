"""Derived gains allow for a sensor that rounds. The input of `path` has a range of 100, and so a step of 10."""

import numpy as np
import pytest
from pid_support import error, gains, path, rows, step

TWO_LAGS = (*path("0.5/((140*s+1)*(20*s+1))"), "plant.inputs.u={min:0,max:100,step:10}", "plant.period=200")


def test_one_count_of_the_sensor_moves_the_input_by_at_most_its_step():
    coarse = (*TWO_LAGS, "plant.outputs.y.resolution=0.4")
    kc, _, td = gains(*coarse)
    assert td == 0 and 5 < 0.4 * kc <= 10
    table = rows(800, *coarse, step("y", 3))
    assert np.abs(np.diff(table.u[400:])).max() < 10.5
    assert np.abs(error(table)[400:]).max() < 0.4


def test_a_fine_sensor_changes_nothing():
    assert gains(*TWO_LAGS, "plant.outputs.y.resolution=0.001") == gains(*TWO_LAGS)
    assert gains(*TWO_LAGS)[2] > 0


@pytest.mark.parametrize("transfer", ["0.5/(10*s-1)", "0.001/s^2"])
def test_a_loop_stays_stable_where_it_needs_its_gain_or_its_derivative(transfer):
    table = rows(600, *path(transfer), "plant.period=100", "plant.outputs.y.resolution=0.5", step("y", 3))
    assert np.abs(error(table)[400:]).max() < 1
