"""Starting the workers, through Hydra's launcher or as plain processes.

The launcher runs in a process apart from the terminal. So it cannot change the caller's logging or environment, Ctrl-C
reaches the caller alone, and the workers on this machine end with the caller, however that ends.

On Linux the workers are forks, which share the libraries that the launcher has loaded. Elsewhere each loads its own.
"""

import json
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any, Self

from ..base.errors import UserError
from ..base.extras import install_command
from ..config.adapter.grammar import parse_override, quoted
from ..config.adapter.launcher import LauncherPlugin
from ..config.request import FOLDER_KEYS, Request
from .processes import apart, can_fork, end_own_tree, end_tree, start_method
from .queue import Queue
from .worker import load_libraries, serve

_CLUSTER_WORKERS = 16
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMEXPR_NUM_THREADS"), "1"
)


@dataclass(frozen=True)
class Launcher:
    """Hydra's launcher as a request sets it up. Its logs go to `folder`."""

    plugin: LauncherPlugin
    folder: Path
    workers: int
    on_cluster: bool
    is_plain: bool  # whether plain processes do all that was asked of joblib, whose own start takes a second

    @classmethod
    def of(cls, request: Request, folder: Path, workers: int | None) -> "Launcher":
        given = {parse_override(text).key: text for text in request.hydra_overrides}
        _require_plugin(given.get("hydra/launcher", ""))
        place = quoted(str(folder).replace("${", r"\${"))
        overrides = [
            *([] if "hydra/launcher" in given else ["hydra/launcher=joblib"]),
            *(text for key, text in given.items() if key not in FOLDER_KEYS),
            f"hydra.sweep.dir={place}",
            "hydra.job.name=loopwright",
            "hydra.job.chdir=false",
            "hydra.output_subdir=null",
            "hydra/job_logging=none",
        ]
        plugin = LauncherPlugin(request.composer().loader, overrides)
        kind = plugin.kind
        on_cluster = kind not in ("JoblibLauncher", "BasicLauncher", "LocalLauncher")
        if kind == "BasicLauncher":
            if workers not in (None, 1):
                raise UserError(f"sweep.workers is {workers}, but hydra/launcher=basic has one worker. Remove either.")
            workers = 1
        elif "hydra.launcher.n_jobs" in given and workers is not None:
            raise UserError("sweep.workers and hydra.launcher.n_jobs both set the number of workers. Remove either.")
        elif workers is None:
            workers = _CLUSTER_WORKERS if on_cluster else _cores(plugin.settings.get("n_jobs", -1))
        if kind == "JoblibLauncher":
            plugin.settings.batch_size = 1
        is_plain = kind == "JoblibLauncher" and given.keys() <= set(FOLDER_KEYS) and not plugin.sets_environment
        return cls(plugin, folder, workers, on_cluster, is_plain)

    @property
    def log(self) -> Path:
        return self.folder / "workers.log"

    def start(self, queue: Queue, workers: int, head_start: "HeadStart | None" = None) -> "subprocess.Popen[bytes]":
        (queue.folder / "launcher").write_bytes(pickle.dumps((self, workers)))
        self.log.touch()
        process = (head_start and head_start.take()) or _spawn(preload=False)
        assert process.stdin is not None
        with suppress(OSError):  # the pool will find that it has ended
            process.stdin.write(json.dumps([str(queue.folder), str(self.log)]).encode() + b"\n")
        return process


class HeadStart:
    """A context in which the launcher's process loads its libraries, while the caller still composes the jobs."""

    def __init__(self, request: Request) -> None:
        is_default = all(parse_override(text).key != "hydra/launcher" for text in request.hydra_overrides)
        self._process = _spawn(preload=can_fork()) if is_default else None

    def take(self) -> "subprocess.Popen[bytes] | None":
        process, self._process = self._process, None
        return process

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if unused := self.take():
            end_tree(unused)


def _spawn(preload: bool) -> "subprocess.Popen[bytes]":
    """The process waits for a line that names its queue and its log."""
    environment = os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    environment["PYTHONIOENCODING"] = "utf-8:backslashreplace"  # of the log, which takes whatever a job prints
    start = f"import gc; gc.disable(); from {__name__} import main; gc.freeze(); gc.enable(); main({preload})"
    return subprocess.Popen(
        [sys.executable, "-P", "-c", start],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=environment,
        **apart(),
    )


def _cores(n_jobs: int) -> int:
    """The number of workers that joblib means by `n_jobs`, within the cores that this process may use."""
    if n_jobs == 0:
        raise UserError("hydra.launcher.n_jobs is 0, but a sweep needs a worker. Give 1 or more, or -1 for all cores.")
    if n_jobs > 0:
        return n_jobs
    from joblib import cpu_count

    return max(1, int(cpu_count()) + 1 + n_jobs)


def _require_plugin(choice: str) -> None:
    if ("slurm" in choice or "submitit" in choice) and find_spec("submitit") is None:
        raise UserError(f"{choice} needs Hydra's submitit launcher. Install it: {install_command('slurm')}.")


def main(preload: bool) -> None:
    if preload:
        with suppress(Exception):  # it is raised again below, where there is a log
            load_libraries()
    if not (line := sys.stdin.readline()):
        return
    folder, log = json.loads(line)
    caller = os.dup(sys.stdin.fileno())
    with open(os.devnull, "rb") as nothing:  # on Windows, a process cannot start with a pipe that another is reading
        os.dup2(nothing.fileno(), sys.stdin.fileno())
    with open(log, "ab") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())
    queue = Queue(Path(folder))
    launcher, workers = pickle.loads((queue.folder / "launcher").read_bytes())
    watch = threading.Thread(target=_end_with_caller, args=(caller, queue, launcher.on_cluster), daemon=True)
    if launcher.is_plain:
        _serve_plainly(queue, workers, watch)
        return
    if "n_jobs" in launcher.plugin.settings:
        launcher.plugin.settings.n_jobs = workers
        if can_fork():  # then the libraries are loaded once, and all workers share their memory
            from joblib.externals.loky.backend.context import set_start_method

            load_libraries()
            set_start_method("fork")
            warnings.filterwarnings("ignore", ".*fork")
    watch.start()  # only now, since imports cannot be deferred while another thread runs
    launcher.plugin.launch(partial(serve, queue), workers)


def _serve_plainly(queue: Queue, workers: int, watch: threading.Thread) -> None:
    """Returns when all workers have ended, or one is lost. That ends the others, and the pool launches anew."""
    if can_fork():
        load_libraries()
    context: Any = multiprocessing.get_context(start_method())
    running = [context.Process(target=serve, args=(queue,)) for _ in range(workers)]
    for process in running:
        process.start()
    watch.start()
    while running:
        wait([process.sentinel for process in running], timeout=1)  # a lost worker's child may hold its sentinel
        if any(process.exitcode for process in running):
            for process in running:
                process.terminate()  # its job then stops as after Ctrl-C
            os._exit(1)
        running = [process for process in running if process.exitcode is None]


def _end_with_caller(caller: int, queue: Queue, on_cluster: bool) -> None:
    os.read(caller, 1)  # returns when the caller's end of the pipe closes
    if not on_cluster:  # a cluster's workers finish the queue even if the login session is lost
        queue.wind_down()
    end_own_tree()
