import numpy as np
import pytest
from pytest import approx

from loopwright.base.errors import UserError
from support import run

# By a linear programme on the true gains: the least u3 with y1 = y2 = 0, y7 >= -0.5 and the inputs within 0.5.
OPTIMA = {
    1: (0.00591, -0.03563, -0.21783, -0.5),
    2: (0.5, 0.05536, 0.07819, -0.08177),
    3: (0.5, -0.16755, -0.21465, -0.08422),
    4: (0.27042, -0.08892, -0.24942, -0.5),
    5: (0.5, 0.05706, 0.03856, 0.00652),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", OPTIMA)
def test_lmpc_ends_at_the_economic_optimum(case):
    result = run("plant=shell", "controller=lmpc", f"scenario=shell/case{case}")
    rows = result.trajectory
    assert rows[["u1", "u2", "u3", "y7", "y1", "y2"]].iloc[-1].to_numpy() == approx([*OPTIMA[case], 0, 0], abs=2e-4)
    assert np.abs(np.diff(rows[["u1", "u2", "u3"]], axis=0)).max() <= 0.05 + 1e-9
    assert (result.metrics["failures"], result.warnings) == (0, [])


def test_an_economic_target_needs_a_price():
    with pytest.raises(UserError, match="needs a plant with a steady state, and a price"):
        run("plant=wood_berry", "controller=lmpc", "controller.input_target=economic")
