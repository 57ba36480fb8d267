"""Peers in virtual environments of their own, an earlier release, and the cost of a script run as a process.

A script lies in benchmarks/scripts/, takes its settings as arguments, and prints one JSON object as its last line.
"""

import compileall
import io
import json
import os
import subprocess
import sys
import tempfile
import time
import venv
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .timing import ONE_THREAD

ROOT = Path(__file__).parent.parent
SCRIPTS = Path(__file__).parent / "scripts"
REQUIREMENTS = {
    "acados": ["comma-deps-acados", "scipy", "matplotlib"],
    "gekko": ["gekko"],
    "pcgym": ["diffrax", "do-mpc", "gymnasium", "jax", "matplotlib", "tqdm"],
}
WITHOUT_DEPENDENCIES = {"pcgym": ["pcgym==0.1.8"]}  # it asks for do-mpc[full], and so for PyTorch with CUDA
RELEASE = "3043d07"

# A process starts with its parent's peak memory, so a small launcher stands between us and the command.
_LAUNCHER = """
import resource, subprocess, sys
status = subprocess.run(sys.argv[2:]).returncode
open(sys.argv[1], "w").write(str(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss))
sys.exit(status)
"""


class PeerError(Exception):
    """A peer could not be installed, or its script failed."""


@dataclass(frozen=True)
class Measured:
    output: str
    seconds: float
    megabytes: float  # peak resident memory of the largest process

    @property
    def report(self) -> dict[str, Any]:
        """The JSON object on the last line of the output that holds one."""
        return json.loads(next(line for line in reversed(self.output.splitlines()) if line.startswith("{")))


def python_of(peer: str) -> Path:
    """The interpreter of `.venv-PEER`, which is made and filled on first use."""
    folder = ROOT / f".venv-{peer}"
    python, stamp = folder / "bin" / "python", folder / "requirements.txt"
    bare = WITHOUT_DEPENDENCIES.get(peer, [])
    wanted = "\n".join([*REQUIREMENTS[peer], *bare])
    if not stamp.exists() or stamp.read_text() != wanted:
        print(f"Installing {peer} into {folder.name} ...", file=sys.stderr)
        venv.create(folder, with_pip=True, symlinks=True)
        measure([python, "-m", "pip", "install", "--quiet", *REQUIREMENTS[peer]])
        if bare:
            measure([python, "-m", "pip", "install", "--quiet", "--no-deps", *bare])
        stamp.write_text(wanted)
    return python


def release_python() -> list[str]:
    """The start of a command in which `import loopwright` gives the release, with our interpreter's libraries.

    The release is exported from git's history on first use. It is named in PYTHONPATH, so its workers find it too.
    """
    folder = ROOT / "build" / f"release-{RELEASE}"
    if not folder.exists():
        folder.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            package = Path(scratch, "export", "loopwright")
            for source, place in (("runner", package), ("conf", package / "conf"), ("plants", package / "plants")):
                command = ["git", "archive", "--format=zip", f"{RELEASE}:{source}"]
                done = subprocess.run(command, cwd=ROOT, capture_output=True, check=False)
                if done.returncode != 0:
                    raise PeerError(f"release {RELEASE} is not in this checkout's history: {done.stderr.decode()}")
                zipfile.ZipFile(io.BytesIO(done.stdout)).extractall(place)
            compileall.compile_dir(package, ddir=folder / "loopwright", quiet=2)  # as an installation does
            package.parent.rename(folder)
    return ["env", f"PYTHONPATH={folder}", sys.executable, "-P"]


def release_command() -> list[str]:
    """The release's command line, to be followed by its words."""
    return [*release_python(), "-m", "loopwright"]


def measure(command: Sequence[object], env: Mapping[str, str] | None = None, cwd: Path | None = None) -> Measured:
    """Run a command on one thread, by default in an empty folder that is removed afterwards."""
    words = [str(word) for word in command]
    with tempfile.TemporaryDirectory() as scratch:
        peak = Path(scratch) / ".peak"
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-S", "-c", _LAUNCHER, str(peak), *words],
            cwd=cwd or scratch,
            env={**os.environ, **ONE_THREAD, **(env or {})},
            capture_output=True,
            text=True,
            check=False,
        )
        seconds = time.perf_counter() - start
        if done.returncode != 0:
            raise PeerError(f"{' '.join(words)} failed:\n{(done.stderr or done.stdout)[-2000:]}")
        bytes_per_unit = 1 if sys.platform == "darwin" else 1024
        return Measured(done.stdout, seconds, int(peak.read_text()) * bytes_per_unit / 1e6)


def run_script(script: str | Path, *arguments: object, peer: str | None = None) -> Measured:
    """Run a script of benchmarks/scripts/ (or any by its full path) in a peer's environment, or else in ours."""
    python = python_of(peer) if peer else Path(sys.executable)
    return measure([python, SCRIPTS / script, *arguments], _acados_paths(python) if peer == "acados" else None)


def _acados_paths(python: Path) -> dict[str, str]:
    query = "import acados as a; print(a.DIR, a.TERA_PATH, a.TEMPLATE_DIR, a.LIB_DIR, sep='\\n')"
    names = ("ACADOS_SOURCE_DIR", "TERA_PATH", "ACADOS_PYTHON_INTERFACE_PATH", "LD_LIBRARY_PATH")
    return dict(zip(names, measure([python, "-c", query]).output.splitlines(), strict=True))
