import numpy as np
import pytest
from pid_support import built, error, iae, load, path, rows, scheme, step
from pytest import approx

from support import ROOT, config_of

ADVANCED = "controller=pid_advanced"
NAMES = sorted(file.stem for file in (ROOT / "conf/plant").glob("*.yaml"))


@pytest.mark.parametrize("name", NAMES)
def test_on_every_plant_with_a_steady_state_it_is_stable_and_leaves_no_offset(name):
    if config_of(f"plant={name}").plant.operating_point == "none":
        pytest.skip("it has no steady state")
    events = ("scenario.setpoints._all=[{at: 0, offset: 0.2 steps}]", load("_all", "-0.1 steps"))
    controller = built(ADVANCED, f"plant={name}")
    table, outputs = rows("5 periods", ADVANCED, f"plant={name}", *events), controller.plant.outputs
    assert controller.tuning["stable"]
    for loop in controller.tuning["loops"]:
        assert abs(error(table, loop)[-1]) < 0.005 * abs(outputs.step[outputs.index(loop)])


@pytest.mark.parametrize(
    ("process", "predicts"),
    [("2*exp(-30*s)/(10*s+1)", True), ("-2*exp(-12*s)", True), ("2*exp(-s)/(40*s+1)", False), ("exp(-9*s)/s", False)],
)
def test_dead_time_is_compensated_where_that_pays(process, predicts):
    assert ("smith" in scheme(ADVANCED, *path(process))) == predicts
    advanced, plain = (iae(rows(400, *words, *path(process), step("y"))) for words in ([ADVANCED], []))
    assert advanced < (0.75 if predicts else 1.1) * plain


def test_interacting_loops_are_decoupled_unless_that_would_invert_a_right_half_plane_zero():
    assert set(scheme(ADVANCED, "plant=wood_berry")["decoupling"]) == {"xD", "xB"}
    assert "decoupling" not in scheme(ADVANCED, "plant=qtank_nmp")


def test_the_filter_follows_the_noise():
    def filter_at(noise):
        return scheme(ADVANCED, "plant=path", f"plant.outputs.y.noise={noise}").get("filter", {"y": 0})["y"]

    kc = 10 / (2 * (10 / 16 + 0.5))
    assert filter_at(0) == 0
    assert 0.013 * kc / np.sqrt(2 * filter_at(0.013) + 1) == approx(0.05, rel=0.01)  # the noise left in the move


def test_only_measured_disturbances_are_fed_forward_and_only_limits_get_a_selector():
    keys = scheme(ADVANCED, "plant=jacket")
    assert list(keys["feedforward"]["T"]) == ["feed"] and "selectors" not in keys
    assert rows(300, ADVANCED, "plant=jacket", "plant.outputs.T.max=81", step("T", 3))["T"][299] == approx(81, abs=0.01)


def test_an_output_that_is_all_but_tied_to_another_gives_way():
    tied = ("plant=wood_berry", 'plant.transfer.xB.R="13.1*exp(-7*s)/(10.9*s+1)"')  # a relative gain of 340
    tied += ("controller.pairing={xD: R, xB: S}",)
    controller = built(*tied, "controller.give_way=true")
    assert list(controller.tuning["loops"]) == ["xD"] and "gives way on xB" in " ".join(controller.notes)


def test_given_gains_change_no_choice():
    plant = (ADVANCED, *path("2*exp(-30*s)/(10*s+1)"))
    assert scheme(*plant, "controller.kc=0.01") == scheme(*plant) | {"kc": {"y": 0.01}}
