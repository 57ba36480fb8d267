"""Running jobs in a folder: skip what is finished, hand the rest to the workers, and watch them."""

import pickle
import shutil
import subprocess
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import Self
from uuid import uuid4

from filelock import FileLock, Timeout

from ..base.errors import RunError, UserError
from ..base.interrupts import interruptible
from ..base.terminal import progress_bar
from ..config.request import Request
from ..schema.sweep import SweepConfig
from .jobs import JOBS_FOLDER, Job, Outcome, folder_name
from .launch import Launcher, stop
from .queue import Queue, Task

_POLL = 0.05  # seconds
_MOST_LOST_WORKERS = 3  # for one job, before it counts as failed


class Pool:
    """A context that holds `folder` and keeps the workers alive between calls of `run`.

    `request` gives the config folders and the launcher. After Ctrl-C, `run` returns what there is and sets
    `interrupted`; from then on it starts nothing, as after a failure with `sweep.stop_on_failure`.
    """

    def __init__(self, folder: Path, request: Request, options: SweepConfig, progress: bool = False) -> None:
        self.folder = folder.resolve()
        self.options = options
        self.launcher = Launcher.of(request, self.folder / ".workers", options.workers)
        self.interrupted = False
        self.halted = False
        self.reused = 0
        self._progress = progress
        self._running: tuple[Queue, subprocess.Popen[bytes]] | None = None
        self._queued = 0
        self._workers = 0

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            try:
                for folder in (self.folder / JOBS_FOLDER, self.launcher.folder):
                    folder.mkdir(parents=True, exist_ok=True)
                stack.enter_context(FileLock(self.launcher.folder / "lock", timeout=0))
            except Timeout:
                raise UserError(f"another sweep is running in {self.folder}. Wait, or name another folder.") from None
            except OSError as error:
                raise UserError(f"cannot write to {self.folder}: {error.strerror}. Name another folder.") from None
            for stale in self.launcher.folder.glob("queue-*"):
                Queue(stale).remove()
            self.bar = stack.enter_context(progress_bar(0, "job", self._progress))
            stack.callback(self.dismiss)
            self._exit = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._exit.close()

    def run(
        self, jobs: Sequence[Job], figures: bool = False, meanwhile: Callable[[], object] = lambda: None
    ) -> list[Outcome]:
        """An outcome for each job, in order. `figures` holds for the jobs whose config leaves it open.

        `meanwhile` is called when the jobs are queued, for work that can be done while the workers start.
        """
        folders = [self.folder / JOBS_FOLDER / folder_name(job.config) if job.config else None for job in jobs]
        outcomes = {folder: Outcome.read(folder) for folder in folders if folder}
        pending = {
            folder: self._task(job, folder, figures)
            for job, folder in zip(jobs, folders, strict=True)
            if folder and outcomes[folder].status != "ok"
        }
        self.reused += len(outcomes) - len(pending)
        self.bar.total = max(self.bar.total, self.bar.n + len(jobs))
        self.bar.update(len(jobs) - len(pending))
        self.halted |= self.options.stop_on_failure and not all(folders)
        if pending and not self.halted:
            for folder in pending:
                shutil.rmtree(folder, ignore_errors=True)  # an earlier, failed try of the very same job
            try:
                # A cluster's workers go on when the login session is lost, so there only Ctrl-C stops them.
                with nullcontext() if self.launcher.on_cluster else interruptible():
                    self._finish(dict(pending), meanwhile)
            except KeyboardInterrupt:
                self.interrupted = self.halted = True
            if self.halted:
                self.dismiss()
            outcomes |= {folder: Outcome.read(folder) for folder in pending}
        return [
            outcomes[folder] if folder else Outcome("failed", job.refusal)
            for job, folder in zip(jobs, folders, strict=True)
        ]

    def _task(self, job: Job, folder: Path, figures: bool) -> Task:
        assert job.config is not None
        config = job.config.model_copy(update={"figures": figures}) if job.config.figures is None else job.config
        return Task(pickle.dumps(config), folder, self.options.timeout, self.options.stop_on_failure)

    def _finish(self, pending: dict[Path, Task], meanwhile: Callable[[], object]) -> None:
        """Serve `pending` to the end. If the launcher loses a worker (a node fails, time runs out), launch anew."""
        losses: Counter[Path] = Counter()
        while pending and not self.halted:
            before = len(pending)
            dropped = self._watch(pending, meanwhile)
            if not pending or self.halted:
                return
            self.dismiss()
            if not dropped and len(pending) == before:
                lines = self.launcher.log.read_text(errors="replace").strip().splitlines() or ["no message"]
                cause = next((line for line in reversed(lines) if "Error" in line), lines[-1])
                raise RunError(f"the workers did not start: {cause.strip()} (see {self.launcher.log})")
            losses.update(dropped)
            for folder in dropped:
                if losses[folder] == _MOST_LOST_WORKERS and not folder.exists():
                    Outcome("failed", f"its worker was lost {_MOST_LOST_WORKERS} times").write(folder)
            for folder in [folder for folder in pending if folder.exists()]:
                self._collect(folder, pending)

    def _watch(self, pending: dict[Path, Task], meanwhile: Callable[[], object]) -> list[Path]:
        """Queue `pending` and strike off what ends, while the launcher lives. Returns the jobs left half done."""
        queue, process = self._start(min(self.launcher.workers, len(pending)))
        first, folders = self._queued, list(pending)
        for task in pending.values():
            queue.put(self._queued, task)
            self._queued += 1
        meanwhile()
        claimed = 0
        active: list[Path] = []
        while True:
            has_ended = process.poll() is not None
            # Workers claim in order, so a look costs the same however long the queue is.
            while claimed < len(folders) and queue.is_claimed(first + claimed):
                active.append(folders[claimed])
                claimed += 1
            for folder in [folder for folder in active if folder.exists()]:
                active.remove(folder)
                self._collect(folder, pending)
            if has_ended or self.halted or not pending:
                return active
            self.bar.update(0)  # so that it appears before the first job ends
            time.sleep(_POLL)

    def _collect(self, folder: Path, pending: dict[Path, Task]) -> None:
        del pending[folder]
        self.bar.update()
        self.halted |= self.options.stop_on_failure and Outcome.read(folder).status != "ok"

    def _start(self, workers: int) -> "tuple[Queue, subprocess.Popen[bytes]]":
        if self._running and (workers > self._workers or self._running[1].poll() is not None):
            self.dismiss()
        if self._running is None:
            queue = Queue(self.launcher.folder / f"queue-{uuid4().hex[:12]}")
            queue.open()
            self._running, self._queued, self._workers = (queue, self.launcher.start(queue, workers)), 0, workers
        return self._running

    def dismiss(self) -> None:
        """End the workers. The next `run` starts new ones."""
        if self._running:
            (queue, process), self._running = self._running, None
            try:
                if process.poll() is None:
                    queue.wind_down()
            finally:
                stop(process)
                queue.remove()
