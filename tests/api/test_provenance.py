"""Results belong to the code and data that they name. The plant is x(k+1) = gain, so its last row shows the gain."""

import importlib
import json
import shutil
import sys
import textwrap
import warnings

import pytest

import loopwright as lw

MODEL = """
from pathlib import Path
from do_mpc.model import Model
HERE = Path(__file__).parent
{top}

def build(**arguments):
    {inside}
    model = Model("discrete")
    x, u = model.set_variable("_x", "x"), model.set_variable("_u", "u")
    model.set_rhs("x", 0 * x + u + {gain})
    return model
"""
PLANT = "{model: 'm.py:build', sample_time: 1, states: {x: {initial: 0}}, inputs: {u: {nominal: 0}}, outputs: {x: }}"
BRIEF = ("plant=m", "scenario=steady", "scenario.duration=3", "estimator=none", "figures=false")


class Folder:
    def __init__(self, path):
        self.path = path

    def write(self, files):
        for name, text in files.items():
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            (self.path / name).write_text(textwrap.dedent(text))

    def model(self, gain, top="", inside="", name="plant/m.py"):
        self.write({name: MODEL.format(gain=gain, top=top, inside=inside), "plant/m.yaml": PLANT})

    def controller(self, decide, top=""):
        text = f"{top}\nclass C:\n    def __init__(self, plant, **options): pass\n    def decide(self, sample):\n"
        self.write({"controller/c.py": f"{text}        {decide}\n", "controller/c.yaml": "factory: c.py:C"})

    def run(self, *words, **keys):
        return lw.run(*BRIEF, "controller=open_loop", *words, config_dir=self.path, **keys)

    def gain(self, *words, **keys):
        result = self.run(*words, **keys)
        assert not codes(result)
        return result.trajectory["x"].iloc[-1]

    def sweep(self, *words):
        keys = {"config_dir": self.path, "folder": self.path / "out", "report": {"figures": False}}
        with warnings.catch_warnings(action="ignore"):
            return lw.sweep(*BRIEF, "controller=open_loop", "sweep.workers=1", *words, **keys)


def codes(result):
    return [warning.code for warning in result.warnings if warning.code.startswith("source_")]


def gains(sweep):
    return [run.outcome.result().trajectory["x"].iloc[-1] if run.ok else None for run in sweep.runs]


@pytest.fixture
def own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Folder(tmp_path)


@pytest.mark.parametrize(
    ("gain", "top", "inside", "file"),
    [
        ("GAIN", "from lib.heat import GAIN", "", "lib/heat.py"),
        ("heat.GAIN", "", "from bare import heat", "bare/heat.py"),
        ("importlib.import_module('he' + 'at').GAIN", "import importlib", "", "heat.py"),
        ("GAIN", "GAIN = float((HERE / 'gain.txt').read_text()[6:])", "", "gain.txt"),
        ("numpy.loadtxt(HERE / 'gain.txt', usecols=2).item()", "import numpy", "", "gain.txt"),
    ],
)
def test_an_edit_of_what_the_model_reads_reaches_the_next_run(own, gain, top, inside, file):
    own.model(gain, top, inside)
    own.write({"plant/lib/__init__.py": ""})
    for value in (2, 3, 2):
        own.write({f"plant/{file}": f"GAIN = {value}"})
        assert own.gain() == value


def test_a_file_that_the_arguments_name_counts_though_python_never_opens_it(own):
    own.model("float(casadi.DM.from_file(arguments['table']))", "import casadi")
    for value in (2, 3):
        own.write({"gain.txt": f"{value}\n"})
        assert own.gain("plant.arguments.table=gain.txt") == value


def test_a_file_that_the_model_looked_for_in_vain_counts_when_it_appears(own):
    own.model("gain", inside="try: gain = float(open(HERE / 'gain.txt').read())\n    except OSError: gain = 1")
    assert own.gain() == 1
    own.write({"plant/gain.txt": "4"})
    assert own.gain() == 4


def test_an_unchanged_model_is_built_once_and_its_log_is_no_source(own):
    own.model(2, inside="with open(arguments['log'], 'a') as log: log.write('built ')")
    own.write({"log.txt": ""})
    for _ in range(2):
        result = own.run("plant.arguments.log=log.txt")
        assert not codes(result) and list(result.record["sources"]["plant.model"]) == [str(own.path / "plant/m.py")]
    assert (own.path / "log.txt").read_text() == "built "


def test_null_and_infinity_are_different_arguments(own):
    own.model("(1 if arguments['cap'] is None else 2)")
    assert [own.gain(f"plant.arguments.cap={cap}") for cap in ("null", "inf")] == [1, 2]


def test_a_plant_and_a_controller_each_import_their_own_module_of_one_name(own):
    own.model("params.VALUE * arguments['times']", inside="import params")
    own.controller("import params; return params.VALUE")
    own.write({"plant/params.py": "VALUE = 1", "controller/params.py": "VALUE = 100"})
    assert [own.gain("controller=c", f"plant.arguments.times={times}") for times in (1, 2, 1)] == [101, 102, 101]


def test_a_true_step_keeps_its_own_module_while_the_controller_uses_another(own):
    own.model(0)
    own.controller("import params; return params.VALUE")
    step = "def step(inputs):\n    import params\n    return {'x': inputs['u'] + params.VALUE}"
    own.write({"rig/step.py": step, "rig/params.py": "VALUE = 1", "controller/params.py": "VALUE = 100"})
    assert own.gain("controller=c", "plant.true_step=rig/step.py:step") == 101


def test_a_module_of_the_callers_runs_as_python_holds_it_and_an_edit_without_a_reload_is_told(own, monkeypatch):
    monkeypatch.syspath_prepend(own.path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    own.model("GAIN", "GAIN = 2", name="held_model.py")
    module = importlib.import_module("held_model")
    try:
        assert own.gain({"plant.model": module.build}) == 2
        own.model("GAIN", "GAIN = 3", name="held_model.py")
        with warnings.catch_warnings(action="ignore"):
            assert codes(own.run({"plant.model": module.build})) == ["source_not_reloaded"]
        assert own.gain("plant.model=held_model.py:build") == 3  # a file is loaded afresh
        assert own.gain({"plant.model": importlib.reload(module).build}) == 3
        module.GAIN = 4
        assert own.gain({"plant.model": module.build}) == 4
    finally:
        del sys.modules["held_model"]


EDIT = "import os; os.system('echo 5 > plant/gain.txt'); return 0"  # as an editor would, from outside


def test_an_edit_during_a_job_is_told(own):
    own.model("float((HERE / 'gain.txt').read_text())")
    own.controller(EDIT)
    own.write({"plant/gain.txt": "2"})
    with warnings.catch_warnings(action="ignore"):
        assert codes(own.run("controller=c")) == ["source_changed"]


def test_a_file_through_which_outside_software_answers_is_no_source(own):
    own.model(0)
    step = "import os\ndef step(time):\n    os.system(f'echo {time} > x')\n    return {'x': float(open('x').read())}"
    own.write({"step.py": step})
    assert own.gain("plant.true_step=step.py:step") == 1


REPLAY = "scenario.inputs.u=[{replay:{file:u.csv}}]"


def test_a_saved_run_finds_its_record_from_anywhere_and_tells_what_has_changed(own, monkeypatch):
    own.model("GAIN", "from lib.heat import GAIN")
    own.write({"plant/lib/heat.py": "GAIN = 2", "u.csv": "time,u\n0,1\n1,1\n9,1\n"})
    assert own.gain(REPLAY, folder="out") == 3
    monkeypatch.chdir(own.path / "plant")
    shutil.copytree(own.path / "plant", own.path / "moved")

    def again(*words):
        with warnings.catch_warnings(record=True, action="always") as told:
            result = lw.run(*words, start_from=own.path / "out")
        return result.trajectory["x"].iloc[-1], [str(each.message) for each in told if "since" in str(each.message)]

    assert again() == (3, [])
    own.write({"plant/lib/heat.py": "GAIN = 4"})
    assert again("plant.model=../moved/m.py:build") == (3, [])
    own.write({"u.csv": "time,u\n0,2\n1,2\n9,2\n"})
    value, (code, record) = again()
    assert value == 6 and "heat.py" in code and "m.py" not in code and "u.csv" in record


def test_a_saved_fit_finds_its_record_from_anywhere_and_tells_that_it_has_changed(own, monkeypatch):
    own.model("model.set_variable('_p', 'gain')")
    words = ("plant=m", "plant.parameters.gain=1", "data.file=log.csv", "fit.parameters=[gain]", "figures=false")
    own.write({"log.csv": "time,u,x\n" + "".join(f"{k},0,2\n" for k in range(9))})
    with warnings.catch_warnings(record=True, action="always") as told:
        assert lw.fit(*words, config_dir=own.path, folder="out").values == pytest.approx({"gain": 2})
        own.write({"log.csv": "time,u,x\n" + "".join(f"{k},0,3\n" for k in range(9))})
        monkeypatch.chdir(own.path / "plant")
        assert lw.fit(start_from=own.path / "out").values == pytest.approx({"gain": 3})
    assert sum("data.file has changed" in str(each.message) for each in told) == 1


def test_a_saved_config_with_a_path_as_typed_finds_it_from_the_working_folder(own):
    own.model(2)
    own.write({"u.csv": "time,u\n0,1\n1,1\n9,1\n"})
    own.run(REPLAY, folder="out")
    saved = own.path / "out/config.yaml"
    saved.write_text(saved.read_text().replace(str(own.path / "u.csv"), "u.csv"))
    assert lw.run(start_from=saved).trajectory["x"].iloc[-1] == 3


@pytest.mark.parametrize("released", [False, True])
def test_a_report_keeps_runs_of_different_code_apart(own, released):
    from loopwright.tasks.report import read_runs

    for seed, gain in enumerate((2, 2, 3)):
        own.model(gain)
        own.run(seed=seed, folder=f"runs/{seed}")
        if released:
            record = json.loads((path := own.path / f"runs/{seed}/run.json").read_text())
            del record["sources"]
            path.write_text(json.dumps(record))
    first, second, third = read_runs(sorted(own.path.glob("runs/*")))[1]
    assert first.case == second.case != third.case


@pytest.mark.slow
def test_a_sweep_never_pools_two_versions_and_runs_again_only_what_is_not_current(own):
    from loopwright.tasks.report import read_runs

    own.model("float((HERE / 'gain.txt').read_text())")
    once = "import os; os.system('echo >> calls; [ $(wc -l < calls) = 4 ] && echo 5 > plant/gain.txt'); return 0"
    own.controller(once)  # in the second job
    own.write({"plant/gain.txt": "2"})
    words = ("controller=c", "seed=range(4)")
    first = own.sweep(*words)
    assert gains(first) == [2, None, None, None] and "gain.txt changed" in first.runs[3].outcome.error
    assert len({str(run.case) for run in read_runs([own.path / "out"])[1]}) == 3

    own.write({"plant/gain.txt": "2"})
    second = own.sweep(*words)
    assert (gains(second), second.reused) == ([2] * 4, 1)

    (second.runs[2].outcome.folder / "trajectory.csv").write_text("")
    third = own.sweep(*words)
    assert (gains(third), third.reused) == ([2] * 4, 3)

    fourth = own.sweep("controller=c", "seed=0,1", "figures=true", "figure_format=pdf", "controller.description=new")
    assert fourth.reused == 2 and all((run.outcome.folder / "outputs.pdf").is_file() for run in fourth.runs)
