import numpy as np
import pytest
from pid_support import built, error, iae, load, path, rows, scheme, step
from pytest import approx

from loopwright.controllers.pid.view import View
from support import ROOT, plant_of, run

ADVANCED = "controller=pid_advanced"
FILES = sorted((ROOT / "conf/plant").glob("*.yaml"))
TEXTS = {file.stem: file.read_text(encoding="utf-8") for file in FILES}
# A scheme is derived from the model, so it promises nothing for a true plant of another structure.
NAMES = [name for name, text in TEXTS.items() if "operating_point: none" not in text and "true_model:" not in text]
NAMES.remove("van_de_vusse")  # it rests next to its greatest yield, so these setpoints are out of reach


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_on_every_plant_with_a_steady_state_it_is_stable_and_leaves_no_offset(name):
    events = ("scenario.setpoints._all=[{at: 0, offset: 0.2 steps}]", load("_all", "-0.1 steps"))
    result = run(ADVANCED, f"plant={name}", "scenario=steady", "scenario.duration=5 periods", *events)
    tuning, outputs = result.record["tuning"]["controller"], plant_of(f"plant={name}").outputs
    assert result.complete and tuning["stable"]
    for loop in tuning["loops"]:
        i = outputs.index(loop)
        assert abs(error(result.trajectory, loop)[-1]) < 0.005 * abs(outputs.step[i]) + outputs.resolution[i]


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


def test_decouplers_that_would_double_the_error_after_the_plants_disturbances_are_left_out():
    words = (ADVANCED, "plant=evaporator", "scenario=sim3")
    chosen, decoupled = run(*words), run(*words, "controller.decoupling=true")
    assert "decoupling" not in chosen.record["tuning"]["controller"]["scheme"]
    assert chosen.metrics["NISE"] < decoupled.metrics["NISE"] / 2


def test_the_error_by_which_structures_are_judged_is_that_of_a_run():
    words = (*path("2*exp(-8*s)/(10*s+1)", "-3*exp(-2.5*s)/(4*s+1)"), "controller.smith=true")
    controller = built(*words)
    expected = np.sum(error(rows(300, *words, load())) ** 2)
    assert View(controller.plant, controller.config).disturbance_error(controller.scheme) == approx(expected, rel=0.01)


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
