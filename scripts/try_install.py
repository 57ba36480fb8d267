"""Use the loopwright that is installed for this Python as a new user would, on any system.

Usage: try_install.py [--brief]. It does a run, a sweep, a fit and a study, or with --brief only the run.
"""

import subprocess
import sys
import sysconfig
import tempfile
from importlib import metadata
from pathlib import Path

import loopwright


def command(folder: Path, *words: str, name: str = "loopwright") -> str:
    print(name, *words, flush=True)
    program = Path(sysconfig.get_path("scripts"), name)
    done = subprocess.run([program, *words], cwd=folder, capture_output=True, encoding="utf-8")
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}error: it ended with status {done.returncode}.")
    return done.stdout


def expect(folder: Path, *patterns: str) -> None:
    if missing := [pattern for pattern in patterns if not any(folder.glob(pattern))]:
        sys.exit(f"error: it left no {', '.join(missing)}.")


def main(folder: Path, brief: bool) -> None:
    names = {file.parts[0] for file in metadata.files("loopwright") or () if file.suffix in (".py", ".yaml")}
    if names != {"loopwright"} or not Path(loopwright.__file__).is_relative_to(sys.prefix):
        sys.exit(f"error: the package has installed {names}, and is imported from {loopwright.__file__}.")

    command(folder, "plant=qtank", "controller=nmpc", "scenario=sim3", "scenario.duration=1500", name="run")
    expect(folder, *(f"results/*/{name}" for name in ("trajectory.csv", "metrics.csv", "run.json", "outputs.png")))
    if brief:
        return

    command(folder, "task=new", "new.plant=surge", "new.controller=mine")
    sweep = ("--config-dir", "my", "-m", "plant=surge", "controller=pid,lmpc,mine", f"hydra.sweep.dir={folder / 'a'}")
    if "NISΔU" not in command(folder, *sweep):
        sys.exit("error: the sweep's table lacks NISΔU.")
    expect(folder, "a/report.html", "a/figures/*.png")

    command(folder, "task=fit", "plant=qtank", "hydra.run.dir=b")
    expect(folder, "b/parameters.csv", "b/plant/*.yaml")

    study = (
        "task=tune",
        "controller=pid",
        "scenario=sim4",
        "tune.search=sampled",
        "tune.trials=4",
        "hydra.sweep.dir=c",
    )
    command(folder, *study, "scenario.duration=300", "tune.scoring_seeds=2")
    expect(folder, "c/trials.csv", "c/report.html")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="café au lait ") as scratch:
        main(Path(scratch), "--brief" in sys.argv)
