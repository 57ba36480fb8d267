"""Running jobs in a folder: skip what is finished, hand the rest to the workers, and watch them."""

import pickle
import shutil
import subprocess
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, nullcontext
from itertools import groupby
from pathlib import Path
from typing import Self
from uuid import uuid4

from filelock import FileLock, Timeout

from ..base.errors import RunError, UserError, listed
from ..base.files import move
from ..base.interrupts import interruptible
from ..base.sources import UNSETTLED, Files, changed_files, flattened
from ..base.terminal import progress_bar
from ..config.request import Request
from ..numerics.native import try_compiler
from ..schema.root import Config
from ..schema.sweep import SweepConfig
from .identity import JobFolders
from .jobs import JOBS_FOLDER, Job, Outcome
from .launch import HeadStart, Launcher
from .processes import end_tree
from .queue import Pulses, Queue, Task

_POLL = 0.05  # seconds
_LONGEST_SERIES = 12  # jobs. The end of a job is noticed only once all those before it are claimed.
_MOST_LOST_WORKERS = 3  # for one job, before it counts as failed
# Seconds without a sign of life, after which a worker counts as lost. A network file system may show one a minute late.
_SILENCE, _SILENCE_ON_CLUSTER = 15.0, 120.0


class Pool:
    """A context that holds `folder` and keeps the workers alive between calls of `run`.

    `request` gives the config folders and the launcher. After Ctrl-C, `run` returns what there is and sets
    `interrupted`; from then on it starts nothing, as after a failure with `sweep.stop_on_failure`.
    """

    def __init__(
        self,
        folder: Path,
        request: Request,
        options: SweepConfig,
        progress: bool = False,
        head_start: HeadStart | None = None,
    ) -> None:
        self.folder = folder.resolve()
        self.options = options
        self.launcher = Launcher.of(request, self.folder / ".workers", options.workers)
        self.interrupted = False
        self.halted = False
        self.trouble = ""  # why it halted, if the folder took no more
        self.reused = 0
        self._progress, self._head_start = progress, head_start
        self._running: tuple[Queue, subprocess.Popen[bytes]] | None = None
        self._queued = 0
        self._workers = 0
        self._losses: Counter[Path] = Counter()
        self._read: Files = {}
        self._ended: dict[Path, Outcome] = {}  # read while the other jobs of a batch still run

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
        self,
        jobs: Sequence[Job],
        figures: bool = False,
        meanwhile: Callable[[], object] = lambda: None,
        scores_only: bool = False,
    ) -> list[Outcome]:
        """An outcome for each job, in order. `figures` holds for the jobs whose config leaves it open.

        `meanwhile` is called when the jobs are queued, for work that can be done while the workers start.
        With `scores_only`, a job that ends well and draws nothing keeps no trajectory, and needs none to be reused.
        """
        places = JobFolders(self.folder)
        folders = [places.of(job.config) if job.config else None for job in jobs]
        configs = {
            folder: _drawing(job.config, figures)
            for job, folder in zip(jobs, folders, strict=True)
            if folder and job.config
        }
        brief = {folder: scores_only and not config.figures for folder, config in configs.items()}
        outcomes = {folder: Outcome.read(folder, brief[folder]) for folder in configs}
        timeout, stops = self.options.timeout, self.options.stop_on_failure
        pending = {
            folder: Task(pickle.dumps(config), folder, timeout, stops, brief[folder], _parts(config))
            for folder, config in configs.items()
            if outcomes[folder].status != "ok" or changed_files(flattened(outcomes[folder].sources))
        }
        self.reused += len(outcomes) - len(pending)
        self.bar.total = max(self.bar.total, self.bar.n + len(jobs))
        self.bar.update(len(jobs) - len(pending))
        self.halted |= self.options.stop_on_failure and not all(folders)
        for folder in [folder for folder in configs if folder not in pending]:
            outcomes[folder] = self._of_one_version(outcomes[folder])
            _draw_missing(outcomes[folder], configs[folder])
        if pending:
            outcomes |= self._run_pending(pending, meanwhile)
        return [
            outcomes[folder] if folder else Outcome("failed", job.refusal)
            for job, folder in zip(jobs, folders, strict=True)
        ]

    def _run_pending(self, pending: dict[Path, Task], meanwhile: Callable[[], object]) -> dict[Path, Outcome]:
        self._ended.clear()
        # Until its folder is cleared, what lies there must not pass for a job's result.
        blocked = {folder: Outcome("unfinished", "not run to its end") for folder in pending if folder.exists()}
        try:
            for folder in list(blocked):
                try:
                    self._clear(folder)
                    del blocked[folder]
                except PermissionError:
                    cause = f"another program holds a file in {folder}, or it is not writable. Close that program."
                    blocked[folder] = Outcome("failed", cause)
            # A cluster's workers go on when the login session is lost, so there only Ctrl-C stops them.
            with nullcontext() if self.launcher.on_cluster else interruptible():
                self._finish({folder: task for folder, task in pending.items() if folder not in blocked}, meanwhile)
        except KeyboardInterrupt:
            self.interrupted = self.halted = True
        except OSError as error:
            self.trouble, self.halted = f"cannot write to {self.folder}: {error.strerror or error}.", True
        if self.halted:
            self.dismiss()
        outcomes = {}
        for folder, task in pending.items():
            outcome = blocked.get(folder) or self._ended.get(folder) or Outcome.read(folder, task.scores_only)
            outcomes[folder] = self._of_one_version(outcome)
        lost = [folder for folder, outcome in outcomes.items() if self.trouble and outcome.status == "unfinished"]
        return outcomes | dict.fromkeys(lost, Outcome("unfinished", self.trouble))

    def _clear(self, folder: Path) -> None:
        """Make room for a job that has to run again. Moving succeeds or fails as a whole, which removing does not."""
        earlier = Outcome.read(folder, scores_only=True)
        if earlier.status == "ok" and changed_files(flattened(earlier.sources)):  # of other code or data
            move(folder, Path(f"{folder}-earlier_{uuid4().hex[:6]}"))
        elif not self.halted:  # a try of the very same job that failed or lacks a file
            move(folder, discarded := self.launcher.folder / f"queue-{uuid4().hex[:12]}")
            shutil.rmtree(discarded, ignore_errors=True)  # what is left goes with the stale queues

    def _of_one_version(self, outcome: Outcome) -> Outcome:
        """A job counts only if it read each file in the version that the first job read."""
        files = flattened(outcome.sources).items()
        if other := [
            path for path, digest in files if digest == UNSETTLED or self._read.setdefault(path, digest) != digest
        ]:
            cause = f"{listed(other)} changed while the jobs ran. Repeat the command when the edits are done."
            return Outcome("failed", cause, folder=outcome.folder)
        return outcome

    def _finish(self, pending: dict[Path, Task], meanwhile: Callable[[], object]) -> None:
        """Serve `pending` to the end. If the launcher loses its workers (a node fails, time runs out), launch anew."""
        while pending and not self.halted:
            before = len(pending), self._losses.total()
            dropped = self._watch(pending, meanwhile)
            if not pending or self.halted:
                return
            self.dismiss()
            if not dropped and (len(pending), self._losses.total()) == before:
                lines = self.launcher.log.read_text("utf-8", "replace").strip().splitlines() or ["no message"]
                cause = next((line for line in reversed(lines) if "Error" in line), lines[-1])
                raise RunError(f"the workers did not start: {cause.strip()} (see {self.launcher.log})")
            for folder in dropped:
                self._count_loss(folder)
            for folder in [folder for folder in pending if folder.exists()]:
                self._collect(folder, pending)

    def _watch(self, pending: dict[Path, Task], meanwhile: Callable[[], object]) -> list[Path]:
        """Queue `pending` and strike off what ends, while the launcher lives. Returns the jobs left half done."""
        queue, process = self._start(min(self.launcher.workers, len(pending)))
        waiting = deque(entry for tasks in _series(pending.values()) for entry in self._put(queue, tasks))
        meanwhile()
        active: dict[int, Path] = {}
        pulses = Pulses(queue, _SILENCE_ON_CLUSTER if self.launcher.on_cluster else _SILENCE)
        while True:
            has_ended = process.poll() is not None
            # Workers claim nearly in order, so a look costs the same however long the queue is.
            while waiting and queue.is_claimed(waiting[0][0]):
                active.update([waiting.popleft()])
            if has_ended:
                active.update(entry for entry in waiting if queue.is_claimed(entry[0]))
            for number, folder in list(active.items()):
                if folder.exists():
                    del active[number]
                    self._collect(folder, pending)
                elif pulses.has_stopped(number):  # a launcher may wait for its other workers before it tells
                    self._count_loss(folder)
                    waiting.rotate(-_LONGEST_SERIES)  # the rest of its series is claimed last
                    if not folder.exists():
                        del active[number]
                        waiting += self._put(queue, [pending[folder]])
            if has_ended or self.halted or not pending:
                return list(active.values())
            self.bar.update(0)  # so that it appears before the first job ends
            time.sleep(_POLL)

    def _put(self, queue: Queue, series: Sequence[Task]) -> list[tuple[int, Path]]:
        first = self._queued
        queue.put(first, series)
        self._queued += len(series)
        return [(number, task.destination) for number, task in enumerate(series, first)]

    def _count_loss(self, folder: Path) -> None:
        self._losses[folder] += 1
        if self._losses[folder] >= _MOST_LOST_WORKERS and not folder.exists():
            Outcome("failed", f"its worker was lost {_MOST_LOST_WORKERS} times").write(folder)

    def _collect(self, folder: Path, pending: dict[Path, Task]) -> None:
        if task := pending.pop(folder, None):  # a job that was queued twice ends once
            self.bar.update()
            outcome = Outcome.read(folder, task.scores_only)
            if outcome.status == "ok":
                self._ended[folder] = outcome
            else:
                self.halted |= self.options.stop_on_failure

    def _start(self, workers: int) -> "tuple[Queue, subprocess.Popen[bytes]]":
        if self._running and (workers > self._workers or self._running[1].poll() is not None):
            self.dismiss()
        if self._running is None:
            queue = Queue(self.launcher.folder / f"queue-{uuid4().hex[:12]}")
            try_compiler()
            queue.open()
            process = self.launcher.start(queue, workers, self._head_start)
            self._running, self._queued, self._workers = (queue, process), 0, workers
        return self._running

    def dismiss(self) -> None:
        """End the workers. The next `run` starts new ones."""
        if self._running:
            (queue, process), self._running = self._running, None
            try:
                if process.poll() is None:
                    queue.wind_down()
            finally:
                end_tree(process)
                queue.remove()


def _parts(config: Config) -> tuple[int, ...]:
    """Equal for the seeds of one job, which share their blocks."""
    return id(config.plant), id(config.controller), id(config.estimator)


def _series(tasks: Iterable[Task]) -> Iterator[list[Task]]:
    for _, group in groupby(tasks, key=lambda task: task.parts):
        alike = list(group)
        for start in range(0, len(alike), _LONGEST_SERIES):
            yield alike[start : start + _LONGEST_SERIES]


def _drawing(config: Config, figures: bool) -> Config:
    return config.model_copy(update={"figures": figures}) if config.figures is None else config


def _draw_missing(outcome: Outcome, config: Config) -> None:
    """A finished job's figures in the formats that it lacks."""
    if not config.figures or outcome.status != "ok" or (folder := outcome.folder) is None:
        return
    if formats := [each for each in config.figure_format if not any(folder.glob(f"*.{each}"))]:
        from ..results.page import save_page

        save_page(outcome.result(), folder, formats)
