"""What the launcher starts: a worker that serves the queue until it closes.

The jobs run in a child process, which imports once and keeps its solvers. If it dies or overruns, the worker records
that for the one job and starts another child. The launcher, which would end the whole sweep, never hears of it.
"""

import gc
import logging
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from ..base.errors import RunError, UserError
from ..base.files import move
from ..base.interrupts import interrupt_main_thread, interruption
from .jobs import Outcome
from .processes import can_fork, cause_of_death, start_method
from .queue import GRACE, Queue, Task

_BUSY_POLL = 0.25  # seconds
_running = threading.Lock()  # held by the child during a job


def serve(queue: Queue, _hydra_config: object = None) -> None:
    child = _Child()
    try:
        for number, task in queue.claims():
            if not child.process.is_alive():
                child = _Child()
            folder = queue.work_folder(number)
            with queue.working_on(number):
                outcome = child.run(task, folder, queue)
                has_rows = (folder / "run.json").is_file()
                if not queue.is_open and not (has_rows and queue.has(number)):
                    return
                outcome.write(folder)
                if not task.destination.exists():  # a worker that was thought lost may come second
                    move(folder, task.destination)
            if outcome.status != "ok" and task.stops_on_failure:
                queue.close()
    finally:
        child.stop()


class _Child:
    def __init__(self) -> None:
        # A spawned process is told its parent's default method, and would not know joblib's.
        multiprocessing.set_start_method(start_method(), force=True)
        self.pipe, far_end = multiprocessing.Pipe()
        bell, self._bell = multiprocessing.Pipe(duplex=False)  # rung to interrupt a job
        self.process = multiprocessing.Process(target=_run_jobs, args=(far_end, bell))
        self.process.start()
        far_end.close()
        bell.close()
        self._is_busy = False

    def run(self, task: Task, folder: Path, queue: Queue) -> Outcome:
        try:
            self.pipe.send((task, folder))
            self._receive(queue, None)  # the imports are done: they do not count as the job's time
            self._is_busy = True
            outcome: Outcome = self._receive(queue, task.timeout)
            self._is_busy = False
        except TimeoutError:
            self.stop()
            if not queue.is_open:
                return Outcome("unfinished", "not run to its end")
            return Outcome("failed", f"stopped after {task.timeout or 0:g} s, the limit in sweep.timeout")
        except (EOFError, OSError):
            self.process.join(1)
            self.stop()
            return Outcome("failed", f"its worker died ({cause_of_death(self.process.exitcode or 0)})")
        return outcome

    def _receive(self, queue: Queue, timeout: float | None) -> Any:
        start = time.monotonic()
        while not self.pipe.poll(min(_BUSY_POLL, timeout or _BUSY_POLL)):
            if not queue.is_open or (timeout is not None and time.monotonic() - start > timeout):
                raise TimeoutError
        return self.pipe.recv()

    def stop(self) -> None:
        """A running job is interrupted first, as by Ctrl-C."""
        if self._is_busy and self.process.is_alive():
            with suppress(OSError):
                if can_fork() and self.process.pid:
                    os.kill(self.process.pid, signal.SIGINT)
                else:  # Windows has no signals between processes
                    self._bell.send(None)
                self.pipe.poll(GRACE)
        self._is_busy = False
        self.process.kill()
        self.process.join()


def load_libraries() -> None:
    gc.disable()  # the imports make no garbage, and what they make need never be searched for any
    import_module("..job.job", __package__)
    import_module("..model.from_dompc", __package__).import_do_mpc()
    gc.freeze()
    gc.enable()


def _run_jobs(pipe: Connection, bell: Connection) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
    load_libraries()  # before any other thread, so that imports can be deferred
    logging.basicConfig(level=logging.INFO, stream=sys.stdout)  # as Hydra's launchers do
    threading.Thread(target=_stop_when_told, args=(bell,), daemon=True).start()
    from ..job.job import run_job

    while True:
        task, folder = pipe.recv()
        pipe.send("started")
        try:
            with _running:
                result = run_job(pickle.loads(task.config), folder, scores_only=task.scores_only)
            complete = result.outcome == "complete"
            outcome = Outcome("ok", "", result.metrics) if complete else Outcome("failed", result.message)
            outcome = replace(outcome, warnings=tuple(result.warnings))
        except KeyboardInterrupt:
            outcome = Outcome("failed", f"{interruption()}.")
        except (UserError, RunError) as error:
            outcome = Outcome("failed", str(error))
        except (Exception, SystemExit) as error:
            folder.mkdir(exist_ok=True)
            (folder / "traceback.txt").write_text(traceback.format_exc(), encoding="utf-8")
            outcome = Outcome("failed", f"{type(error).__name__}: {error}")
        sys.stdout.flush()
        pipe.send(outcome)


def _stop_when_told(bell: Connection) -> None:
    """Interrupt the job when the worker rings or is gone. In the second case nobody else would end this process."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    wait([parent.sentinel, bell])
    if _running.locked():
        interrupt_main_thread()
        _running.acquire(timeout=GRACE)
    parent.join(GRACE)  # one that rang waits for the outcome
    os._exit(1)
