"""The files of task=export, its interface in C, and its refusals."""

import re
import shlex
import shutil
import subprocess

import pytest
import yaml
from export_support import CONF, STRICT, exported, needs_compiler, strictly_run, vectors_pass
from hypothesis import given, settings
from hypothesis import strategies as st

from loopwright.base.errors import UserError
from loopwright.cli import main
from loopwright.results.storage import load_result
from loopwright.tasks.export import code
from loopwright.tasks.export.c_text import comment, identifiers
from support import ROOT, run

PI = ("plant=stock", "controller=pid", "controller.kc=0.5", "controller.ti=10", "controller.td=0")
HOSTILE = [
    "*/ int main;",
    "/*",
    "a ??/",
    "ends with \\",
    "one\n#error two\r",
    "\u202e\0",
    "*\\\n/",
    "{{ 1 }}",
]


@needs_compiler
def test_the_printed_command_runs_the_code_in_the_loop(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = ["--config-dir", str(CONF), "plant=stock", "scenario=sim4"]
    assert main([*words, "task=export", "controller=pid", "export.test_samples=7", "hydra.run.dir=out"]) == 0
    printed = capsys.readouterr().out
    assert "with 7 samples" in printed
    assert "checked: compiled and put back into the loop" in printed
    command = shlex.split(printed.partition("next: run ")[2])
    assert main([*command, "figures=false", "hydra.run.dir=again"]) == 0
    original = run("plant=stock", "controller=pid", "scenario=sim4", config_dir=CONF)
    assert load_result(tmp_path / "again").metrics["NISE"] == pytest.approx(original.metrics["NISE"], rel=1e-9)

    assert main([*command, "plant.sample_time=2"]) == 2
    assert "exported for the sample_time 1.0, but stock has 2" in capsys.readouterr().err


@needs_compiler
def test_a_c_program_gets_the_pi_law_that_is_worked_out_by_hand(tmp_path):
    """u = 30 + 0.5 e + the sum of the earlier 0.05 e. A second export, of another name, links beside the first."""
    exported(tmp_path, *PI, "export.check=false", "plant.inputs.order.max=34")
    exported(tmp_path / "other", *PI, "export.check=false", "export.name=second", "controller.kc=1")
    (tmp_path / "main.c").write_text("""
        #include <math.h>
        #include <stdio.h>
        #include "controller.h"
        #include "other/second.h"

        static void step(double reading, double setpoint) {
            double order[CONTROLLER_INPUTS];
            controller_signals signals = {.measured = &reading, .setpoints = &setpoint};
            int status = controller_step(&signals, order);
            printf("%.12g ", status ? -1 : order[CONTROLLER_INPUT_order]);
        }

        int main(void) {
            double reading = 98, order;
            second_signals signals = {.measured = &reading};
            step(100, 104), step(100, NAN), step(INFINITY, 104), step(100, 200);
            controller_init(NULL);
            step(100, 104);
            second_step(&signals, &order);
            printf("%.12g", order);
            return 0;
        }
    """)
    printed = strictly_run(tmp_path, "main.c", "controller.c", "other/second.c").stdout
    assert list(map(float, printed.split())) == pytest.approx([32, 32.2, 32.2, 34, 32, 32])


@needs_compiler
def test_the_vectors_fail_for_code_of_another_tuning(tmp_path):
    exported(tmp_path, *PI, "export.check=false")
    exported(tmp_path / "other", *PI, "export.check=false", "controller.kc=0.5001")
    assert vectors_pass(tmp_path)
    shutil.copy(tmp_path / "other" / "controller.c", tmp_path)
    assert not vectors_pass(tmp_path)


@needs_compiler
def test_code_that_departs_from_the_loop_gets_a_warning(tmp_path, monkeypatch, capsys):
    sound = code.without_unused
    faulty = lambda text: sound(text).replace(": limited[i];", ": limited[i] + (sample.number > 4);")  # noqa: E731
    monkeypatch.setattr(code, "without_unused", faulty)
    assert main(["--config-dir", str(CONF), "task=export", *PI, f"hydra.run.dir={tmp_path}"]) == 1
    assert re.search(r"warning: from sample 5 on, .* \[export_differs\]", capsys.readouterr().err)


@needs_compiler
@pytest.mark.skipif(not shutil.which("nm"), reason="needs nm")
def test_the_code_is_strict_c99_and_calls_nothing_but_libm_and_memset(tmp_path):
    exported(tmp_path, "plant=late", "controller=rti", "scenario.duration=5", "export.check=false")
    subprocess.run(["cc", *STRICT, "-fno-stack-protector", "-c", "controller.c"], cwd=tmp_path, check=True)
    listed = subprocess.run(["nm", "-g", "controller.o"], cwd=tmp_path, check=True, capture_output=True, text=True)
    symbols = {line.split()[-1].strip("_") for line in listed.stdout.splitlines()}
    own = {f"controller_{name}" for name in ("init", "step", "prepare", "states")}
    assert own <= symbols <= own | {"sqrt", "pow", "fabs", "memset", "memcpy", "GLOBAL_OFFSET_TABLE"}
    text = (tmp_path / "controller.c").read_text()
    assert "__attribute__" not in text
    assert (ROOT / "LICENSE").read_text() in text


def test_an_export_needs_no_compiler_and_writes_the_same_code(tmp_path, monkeypatch, capsys):
    words = ["plant=stock", "controller=lmpc", "scenario.duration=5"]
    exported(tmp_path / "with", *words, "export.check=false")
    monkeypatch.setenv("CC", "no-such-compiler")
    assert main(["--config-dir", str(CONF), "task=export", *words, f"hydra.run.dir={tmp_path}"]) == 0
    assert "not checked: no C compiler" in capsys.readouterr().out
    assert (tmp_path / "controller.c").read_text() == (tmp_path / "with" / "controller.c").read_text()


@needs_compiler
def test_names_units_and_labels_stay_in_their_identifiers_and_comments(tmp_path):
    inputs, outputs = ["int", "θ", "φ"], ["a_b", "_a_b", "a_b_2"]
    labels = [{"label": "".join(HOSTILE[i::3]), "unit": HOSTILE[i + 1]} for i in range(3)]
    plant = {
        "name": "x */ y",
        "time_unit": "*/ ??/",
        "sample_time": 1,
        "inputs": dict(zip(inputs, labels, strict=True)),
        "outputs": dict(zip(outputs, labels, strict=True)),
        "transfer": {y: {u: "1 / (5*s + 1)"} for y, u in zip(outputs, inputs, strict=True)},
    }
    (tmp_path / "plant").mkdir()
    (tmp_path / "plant" / "odd.yaml").write_text(yaml.safe_dump(plant, sort_keys=False))
    exported(tmp_path / "out", "plant=odd", "controller=pid", "export.check=false", config_dir=tmp_path)
    assert vectors_pass(tmp_path / "out")
    names = re.findall(r"CONTROLLER_(?:INPUT|OUTPUT)_(\w+),", (tmp_path / "out" / "controller.h").read_text("utf-8"))
    assert names == ["a_b", "a_b_3", "a_b_2", "int", "x", "x_2"]


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.sampled_from([*"*/?\\\n\r\u2028 aé", *HOSTILE])).map("".join))
def test_no_text_leaves_its_comment(text):
    inside = comment(text).removeprefix("/*").removesuffix("*/")
    assert not re.search(r"\*/|/\*|\?\?", inside)
    assert inside.isprintable()
    assert inside[0] == inside[-1] == " "


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.text("a_2 [é", max_size=4) | st.just("a" * 80) | st.just("a" * 81), unique=True))
def test_distinct_names_get_distinct_identifiers(names):
    found = identifiers("P_", names)
    assert len(set(found)) == len(names)
    assert all(re.fullmatch(r"P_[A-Za-z0-9_]{1,61}", each) for each in found)


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("controller=nmpc", "for nonlinear MPC rti"),
        ("controller=lmpc estimator=mhe", "estimator=mhe has no C"),
        ("controller=lmpc estimator=ideal", "reads the true state"),
        ("controller=pid controller.delay=1", "controller.delay is 1"),
        ("controller=lmpc scenario.forecast=perfect", "no forecast"),
        ("plant=stock controller=lmpc controller.shrinking=true", "no end of its run"),
        (
            "plant=stock controller=lmpc controller.constraints.held={max:1,weight:1,shared_slack:true}",
            "shared_slack",
        ),
        ("plant=stock controller=lmpc controller.input_target=economic controller.input_cost=1", "economic"),
        ("plant=stock controller=rti controller.reset_guess=true", "reset_guess"),
        ("plant=stock controller=rti controller.sqp.hessian=exact", "Gauss-Newton"),
        ("plant=runaway controller=lmpc controller.tail=[2]", "intervals of one length"),
        ("plant=implicit controller=rti", "algebraic variables"),
        ("plant=implicit controller=pid estimator=ekf", "Use estimator=kf"),
        ("plant=table controller=rti", "calls a table"),
        ("plant=wood_berry controller=rti", "at most 16 states and inputs"),
        ("plant=stock controller=lmpc export.name=take", "has a take_step of its own"),
        ("controller=pid export.name=../up", "cannot name C functions"),
    ],
)
def test_what_cannot_be_exported_is_refused_with_the_reason_and_leaves_no_file(tmp_path, words, reason):
    with pytest.raises(UserError, match=reason):
        exported(tmp_path, *words.split())
    assert not list(tmp_path.iterdir())


def test_a_file_of_the_users_is_not_overwritten(tmp_path):
    (tmp_path / "controller.h").write_text("mine")
    with pytest.raises(UserError, match=r"already holds controller\.h"):
        exported(tmp_path, *PI)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
