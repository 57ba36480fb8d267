"""What the tests of task=export share."""

import shutil
import subprocess

import numpy as np
import pytest

from loopwright.tasks.export.export import export
from loopwright.tasks.export.task import refuse_unexportable
from support import ROOT, config_of

CONF = ROOT / "tests" / "tasks" / "export" / "conf"
STRICT = ("-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror")

needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler called cc")


def exported(folder, *overrides, config_dir=CONF):
    config = config_of("task=export", *overrides, config_dir=config_dir)
    refuse_unexportable(config)
    return export(config, folder)


def assert_same_run(export, tolerance=1e-8):
    """Every signal within the tolerance, as a share of its size if that is above 20, and the same failed samples."""
    ours, theirs = export.original.trajectory, export.in_c.trajectory
    signals = [name for name in theirs.columns if not name.endswith("_time") and name != "status"]
    sizes = ours[signals].abs().median().where(lambda size: size > 20, 1)
    np.testing.assert_allclose(theirs[signals] / sizes, ours[signals] / sizes, rtol=0, atol=tolerance)
    assert list(theirs.status == "ok") == list(ours.status == "ok")
    assert "export_differs" not in [warning.code for warning in export.warnings]


def strictly_run(folder, *sources):
    """Compile with every warning as an error, and run."""
    made = subprocess.run(["cc", *STRICT, *sources, "-lm", "-o", "program"], cwd=folder, capture_output=True, text=True)
    assert made.returncode == 0, made.stderr
    return subprocess.run([folder / "program"], capture_output=True, text=True, timeout=60)


def vectors_pass(folder, name="controller"):
    return strictly_run(folder, f"{name}.c", f"{name}_test.c").returncode == 0
