"""Slopes on kinks and through roundings, and the model's self-check. The plain lag has the gain 0.5."""

import numpy as np
import pandas as pd
import pytest

from loopwright.base.errors import UserError
from loopwright.fitting.task import run_fit
from loopwright.model.linear import linearise
from loopwright.tasks.inspect.inspection import inspect_plant
from support import ROOT, config_of, plant_of, run

USER = ROOT / "tests" / "model" / "user"
BOTH_WAYS = "plant.inputs.Q.min=-50"
AT_THE_TOP = "plant.inputs.Q.nominal=50"


def kinked(heat, *words):
    return plant_of("plant=kinked", f"plant.arguments.heat={heat}", *words, config_dir=USER)


def gain(plant, signal="T"):
    linear = linearise(plant.dynamics, plant.nominal, [signal])
    return linear.transfer(1 if linear.discrete else 0)[0, 0]


def codes(holder):
    return [warning.code for warning in holder.warnings]


def step_test(heat, *words, to=22):
    scenario = ("scenario=steady", "scenario.duration=20", f"scenario.setpoints.T=[{{at:2,to:{to}}}]")
    return run("plant=kinked", f"plant.arguments.heat={heat}", *scenario, *words, config_dir=USER)


@pytest.mark.parametrize("form", ["ode", "dae", "discrete"])
@pytest.mark.parametrize(
    ("heat", "words", "right"),
    [
        *((heat, [], 0.5) for heat in ("clip", "if_else", "fabs", "sign", "mask", "valve", "no_loss", "drag")),
        ("clip", [AT_THE_TOP], 0.5),
        ("if_else", [AT_THE_TOP], 0.5),
        ("if_else", ["plant.inputs.Q.max=null"], 0.5),
        ("if_else", ["plant.inputs.Q.dead_time=2"], 0.5),
        ("fabs", [BOTH_WAYS, "plant.inputs.Q.max=0"], -0.5),
        ("loss", [], 0.25),
        ("loss", [BOTH_WAYS, "plant.inputs.Q.max=0"], 0.5),
        ("slight", [BOTH_WAYS], 0.5),
        ("clipped_table", [], 0.5),
    ],
)
def test_the_gain_is_that_of_the_side_to_which_the_input_may_move(heat, words, right, form):
    plant = kinked(heat, f"plant.arguments.form={form}", *words)
    assert gain(plant) == pytest.approx(right)
    assert codes(plant) == []


@pytest.mark.parametrize(
    "words",
    [
        "controller=pid",
        "controller=lmpc estimator=kf",
        "controller=lmpc estimator=mhe",
        "controller=rti estimator=ekf",
        "controller=nmpc controller.solver=sqp",
    ],
)
@pytest.mark.parametrize(("start", "to"), [(0, 22), (50, 43)])
def test_a_clip_that_repeats_the_limits_changes_no_score(words, start, to):
    words = [*words.split(), f"plant.inputs.Q.nominal={start}", "scenario.noise=true"]
    plain, clipped = step_test("plain", *words, to=to), step_test("if_else", *words, to=to)
    assert plain.trajectory["T"].iloc[-1] == pytest.approx(to, abs=0.7)
    assert clipped.metrics["NISE"] == pytest.approx(plain.metrics["NISE"], rel=1e-6)
    assert any("limit of Q" in note for note in clipped.record["notes"])


def test_a_nonlinear_solver_leaves_a_kink_in_a_state():
    words = ("controller=rti", "estimator=ideal")
    assert step_test("no_loss", *words).metrics["NISE"] == pytest.approx(
        step_test("plain", *words).metrics["NISE"], 1e-4
    )


def test_inspect_shows_the_gain_and_the_findings():
    def inspected(heat):
        return inspect_plant([config_of("plant=kinked", f"plant.arguments.heat={heat}", config_dir=USER)]).record

    assert inspected("clip")["gains"]["T"]["Q"] == pytest.approx(0.5)
    assert "input_without_effect" in [warning["code"] for warning in inspected("dead_zone")["warnings"]]


@pytest.mark.parametrize("heat", ["if_else", "valve", "no_loss"])
def test_the_inputs_for_a_nominal_output_are_found_from_a_guess_on_the_kink(heat):
    plant = kinked(heat, "plant.operating_point=outputs", "plant.outputs.T.nominal=23")
    assert plant.nominal.u == pytest.approx([6])


@pytest.mark.parametrize("reading", ["floor", "ceil", "fmod", "remainder"])
def test_a_rounded_sensor_is_seen_through(reading):
    plant = kinked("plain", f"plant.arguments.reading={reading}")
    assert gain(plant, "reading") == pytest.approx(0.5)
    off_the_grid = plant.nominal._replace(x=np.array([20.004]))
    assert plant.dynamics.values(off_the_grid, ["reading"]) == pytest.approx([20.004])
    assert plant.as_written().dynamics.values(off_the_grid, ["reading"]) == pytest.approx([20])


@pytest.mark.parametrize("estimator", ["kf", "ekf", "mhe"])
def test_a_load_is_rejected_through_a_rounded_sensor(estimator):
    words = ("plant.outputs.T.measured=false", "plant.inputs.Q.nominal=10", "controller=lmpc", f"estimator={estimator}")
    load = ("scenario.duration=60", "scenario.disturbances.Q_load=[{at:2,to:3}]")
    result = step_test("plain", "plant.arguments.reading=floor", *words, *load, to=25)
    assert result.trajectory["T"].iloc[-1] == pytest.approx(25, abs=0.03)  # in open loop it would be 26.5
    quanta = result.trajectory["reading_meas"].to_numpy() / 0.02
    assert quanta == pytest.approx(quanta.round())


def test_a_fit_sees_through_a_rounded_reading_and_keeps_the_clip(tmp_path):
    Q, T = np.repeat([10.0, -10.0, 5.0], 15), [20.0]
    for held in Q[:-1]:
        rest = 20 + 0.8 * max(held, 0)
        T.append(rest + (T[-1] - rest) * np.exp(-0.1))
    record = pd.DataFrame({"time": np.arange(len(Q)), "Q": Q, "reading": np.round(np.array(T) / 0.02) * 0.02})
    record.to_csv(tmp_path / "record.csv", index=False)
    model = f"plant.model={USER}/plant/kinked.py:with_gain", "plant.parameters.gain=0.5", "fit.outputs=[reading]"
    config = config_of("task=fit", "plant=kinked", f"data.file='{tmp_path}/record.csv'", *model, config_dir=USER)
    assert run_fit(config).values["gain"] == pytest.approx(0.8, abs=2e-3)


def test_the_true_plant_keeps_its_clip():
    result = step_test("clip", "controller=open_loop", "scenario.disturbances.Q_load=-5")
    assert result.trajectory["T"].to_numpy() == pytest.approx(20)


def test_a_wrapped_angle_a_guard_and_a_timetable_stay_as_written():
    assert kinked("plain", "plant.arguments.reading=wrapped").unmended is None
    assert kinked("guard").unmended is None
    batch = ("plant.operating_point=none", "plant.states.clock.initial=3", "task=inspect")
    assert (
        plant_of("plant=kinked", f"plant.model={USER}/plant/kinked.py:timetable", *batch, config_dir=USER).unmended
        is None
    )


@pytest.mark.parametrize(
    ("heat", "words", "code", "named"),
    [
        ("split", [BOTH_WAYS], "model_kink", "in Q"),
        ("clip", [BOTH_WAYS], "model_kink", "in Q"),
        ("fabs", [BOTH_WAYS], "model_kink", "in Q"),
        ("loss", [BOTH_WAYS], "model_kink", "in T"),
        ("loss", [BOTH_WAYS, "plant.arguments.form=dae"], "model_kink", "in T"),
        ("table", [BOTH_WAYS], "model_kink", "When Q falls"),
        ("pilot", [], "model_jump", "in Q"),
        ("friction", [BOTH_WAYS], "model_jump", "in T"),
        ("root", [], "model_infinite_slope", "respect to Q:"),
        ("dead_zone", [], "input_without_effect", "move of Q"),
        ("clip", ["plant.inputs.Q.max=80", "plant.inputs.Q.nominal=60"], "input_without_effect", "move of Q"),
        ("unused", [], "input_without_effect", "input Q"),
        ("plain", ["plant.arguments.reading=switch"], "sensor_without_effect", "of reading"),
    ],
)
def test_what_cannot_be_mended_is_named_in_a_warning(heat, words, code, named):
    (warning,) = kinked(heat, *words).warnings
    assert warning.code == code
    assert named in warning.message


@pytest.mark.parametrize("controller", ["pid", "lmpc"])
def test_a_refusal_for_an_infinite_slope_names_the_variable(controller):
    with pytest.raises(UserError, match="equation of T with respect to Q"):
        step_test("root", f"controller={controller}")


def test_a_kink_with_two_sides_has_their_mean_slope_and_warns_every_run():
    assert gain(kinked("split", BOTH_WAYS)) == pytest.approx(0.5 * (1 + 0.2) / 2)
    for _ in range(2):
        assert "model_kink" in codes(step_test("split", BOTH_WAYS, "controller=pid"))


@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "conf" / "plant").glob("*.yaml")))
def test_a_built_in_plant_is_left_alone_and_raises_no_alarm(name):
    plant = plant_of(f"plant={name}", "task=inspect")
    assert (plant.unmended, plant.notes, plant.warnings) == (None, (), ())


def test_a_matrix_is_given_by_its_rows_or_with_a_note_by_its_columns():
    by_rows = plant_of("plant=matrix", config_dir=USER)
    by_columns = plant_of("plant=matrix", "plant.parameters.B=[1,4,2,5,3,6]", config_dir=USER)
    assert by_rows.nominal.x == pytest.approx([321, 654]) == by_columns.nominal.x
    assert by_rows.states.min.tolist() == [-4, -10]
    assert by_rows.notes == ()
    assert "column by column" in by_columns.notes[0]


@pytest.mark.parametrize("rows", ["[[1,4],[2,5],[3,6]]", "[[1,2,3],[4,5]]", "[[1,2,3],4]", "[[1,2,3,4,5,6]]"])
def test_rows_of_another_shape_are_refused(rows):
    with pytest.raises(UserError, match=r"plant.parameters.B.*2 row\(s\) of 3"):
        plant_of("plant=matrix", f"plant.parameters.B={rows}", config_dir=USER)


def test_the_one_model_in_a_tuple_is_taken():
    def holding(count):
        words = f"plant.model={USER}/plant/kinked.py:several", f"plant.arguments.count={count}"
        return plant_of("plant=kinked", *words, config_dir=USER)

    assert gain(holding(1)) == pytest.approx(0.5)
    for count in (0, 2):
        with pytest.raises(UserError, match=f"a tuple with {count} do-mpc models"):
            holding(count)
