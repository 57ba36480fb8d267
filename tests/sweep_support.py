"""Short sweeps of a controller that misbehaves on request."""

import time

import psutil

from loopwright.config.request import Request
from loopwright.tasks.driver import call
from support import ROOT, run

CONF = ROOT / "tests" / "sweeps" / "conf"
JOB = ("controller=moody", "scenario=sim4", "scenario.duration=100")
SHORT = (*JOB, "figures=false", "report.figures=false")
SCORES = ["NISE", "NIAE", "NISdU"]


def sweep(folder, *overrides):
    return call("sweep", Request((*SHORT, *overrides), (CONF,), multirun=True), folder)


def words(folder, *overrides):
    return ["-m", "--config-dir", str(CONF), *SHORT, *overrides, f"hydra.sweep.dir={folder}"]


def alone(*overrides):
    metrics = run(*JOB, *overrides, config_dir=CONF).metrics
    return [metrics[score] for score in SCORES]


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
