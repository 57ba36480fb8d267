"""What the tests of every area share."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from loopwright.config.compose import Composer
from loopwright.model.plant import load_plant

ROOT = Path(__file__).resolve().parent.parent


def config_of(*overrides, config_dir=None):
    return Composer([Path(config_dir)] if config_dir else []).config(overrides)


def plant_of(*overrides, config_dir=None):
    return load_plant(config_of(*overrides, config_dir=config_dir).plant)


def run(*overrides, config_dir=None):
    """One job in this process, with no files."""
    from loopwright.job.job import run_job

    return run_job(config_of("figures=false", *overrides, config_dir=config_dir))


def cli(*arguments, cwd=None):
    command = [sys.executable, "-P", "-m", "loopwright", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8", timeout=900)


def shared_data(name):
    """A file of the laboratory data, which is not in the repository. Without it the test skips; under CI it fails."""
    folders = [Path(os.environ["LOOPWRIGHT_DATA"])] if os.environ.get("LOOPWRIGHT_DATA") else []
    for folder in [*folders, ROOT.parent / "shared" / "data"]:
        for path in (folder / name, folder / "qtank" / name, folder / Path(name).name):
            if path.is_file():
                return path
    reason = f"{name} is not in the repository. Name its folder in LOOPWRIGHT_DATA; see docs/guides/records.md."
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
