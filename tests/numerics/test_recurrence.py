import numpy as np
import pytest

from loopwright.numerics.recurrence import Recurrence


@pytest.mark.parametrize(("size", "density"), [(1, 1), (3, 0), (5, 1), (60, 0.05), (60, 1)])
@pytest.mark.parametrize("steps", [1, 23])
def test_the_states_are_the_sums_of_the_matrix_powers(size, density, steps):
    random = np.random.default_rng(size)
    A = random.normal(size=(size, size)) * (random.random((size, size)) < density) / np.sqrt(size)
    pushes = random.normal(size=(steps + 1, size))
    expected = [sum(np.linalg.matrix_power(A, j - i) @ pushes[i] for i in range(j + 1)) for j in range(1, steps + 1)]
    assert Recurrence(A, steps)(pushes[0], pushes[1:]) == pytest.approx(np.array(expected))
