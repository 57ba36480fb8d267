"""What a fresh process loads, and that leaving things out harms nothing."""

import subprocess
import sys

from support import cli

UNUSED = ("matplotlib", "scipy.signal", "scipy.io", "optuna", "onnx", "asyncua", "fmpy", "gymnasium")
SLOW = f"[name for name in {UNUSED} if name in sys.modules]"


def printed(code, folder):
    done = subprocess.run([sys.executable, "-P", "-c", code], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1]


def test_a_run_without_figures_loads_no_library_that_it_does_not_use(tmp_path):
    run = "main(['controller=pid', 'figures=false', 'scenario.duration=10'])"
    code = f"import gc, sys; from loopwright.cli import main; print({run}, {SLOW}, gc.get_freeze_count())"
    assert printed(code, tmp_path) == "0 [] 0"  # and a caller's garbage collector is left alone


def test_a_worker_loads_do_mpc_without_its_slow_parts_which_still_work_afterwards(tmp_path):
    code = f"""
import gc, sys
from loopwright.sweeps.worker import load_libraries
load_libraries()
loaded = 'do_mpc' in sys.modules, {SLOW}, gc.isenabled()
import do_mpc, numpy as np
model = do_mpc.model.LinearModel('continuous')
model.set_variable('_x', 'x'), model.set_variable('_u', 'u')
model.setup(np.array([[-1.0]]), np.array([[1.0]]))
print(*loaded, np.isclose(model.discretize(2.0).sys_A.item(), np.exp(-2)))
"""
    assert printed(code, tmp_path) == "True [] True True"


def test_the_parts_of_do_mpc_that_need_an_extra_load_it_when_a_model_uses_them(tmp_path):
    code = """
import sys
from loopwright.model.from_dompc import import_do_mpc
do_mpc = import_do_mpc()
print('onnx' in sys.modules, do_mpc.sysid.ONNXConversion.__name__, 'onnx' in sys.modules)
"""
    assert printed(code, tmp_path) == "False ONNXConversion True"


def test_a_file_that_the_users_code_leaves_open_is_flushed_at_exit(tmp_path):
    (tmp_path / "controller").mkdir()
    (tmp_path / "controller/logs.yaml").write_text("factory: logs.py:Logs")
    (tmp_path / "controller/logs.py").write_text(
        "LOG = open('log.txt', 'w')\n"
        "class Logs:\n"
        "    def __init__(self, plant): pass\n"
        "    def decide(self, sample):\n"
        "        LOG.write('.')\n"
        "        return sample.previous\n"
    )
    done = cli("--config-dir", ".", "controller=logs", "figures=false", "scenario.duration=3 samples", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "log.txt").read_text() == "..."
