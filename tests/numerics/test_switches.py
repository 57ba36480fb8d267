import casadi as ca
import pytest

from loopwright.numerics.switches import is_affine

x, p = ca.SX.sym("x"), ca.SX.sym("p")


@pytest.mark.parametrize(
    "jumping", [ca.sign(x), ca.floor(x), ca.ceil(2 * x), ca.fmod(x, 2), x > p, ca.if_else(x > 0, 1, 2), ca.logic_not(x)]
)
def test_a_relay_or_a_staircase_is_not_affine_although_its_slope_is_constant(jumping):
    assert not is_affine(x + jumping, x, p)


@pytest.mark.parametrize("affine", [3 * x + 1, ca.floor(p) * x, ca.if_else(p > 0, x, -x), ca.exp(p) * x + ca.sign(p)])
def test_a_switch_on_a_constant_leaves_an_expression_affine(affine):
    assert is_affine(affine, x, p)
