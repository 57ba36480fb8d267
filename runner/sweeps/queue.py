"""The queue between a sweep and its workers. It is a folder, so that workers on other nodes can serve it.

It rests on two operations that are atomic on network file systems too: making a folder, and renaming. A worker
claims a task by making its work folder, and publishes the results by renaming that folder. So a job's folder is
whole or absent, whenever a process is killed.

Tasks come in series that need the same solvers, such as the seeds of one tuning. Whoever claims the first of a series
builds them and goes on with it. Others help only when no series is left to begin.
"""

import math
import os
import pickle
import shutil
import threading
import time
from collections import deque
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ..base.files import move, patiently

GRACE = 10.0  # seconds that a job gets, once it is told to stop, to close a rig and save its rows
_PULSE = 0.5  # seconds
_IDLE_POLL = 0.02


@dataclass(frozen=True)
class Task:
    config: bytes  # pickled, so that a worker's supervisor need not import the schemas
    destination: Path
    timeout: float | None
    stops_on_failure: bool
    scores_only: bool = False
    parts: Hashable = None  # equal for tasks that need the same solvers


@dataclass(frozen=True)
class Queue:
    folder: Path

    def open(self) -> None:
        self.folder.mkdir(parents=True)
        (self.folder / "open").touch()

    @property
    def is_open(self) -> bool:
        return os.path.exists(self.folder / "open")  # on Windows, Path.exists fails on a file that is being removed

    def close(self) -> None:
        """Make every worker stop its job and end."""
        _remove(self.folder / "open")

    def remove(self) -> None:
        self.close()
        shutil.rmtree(self.folder, ignore_errors=True)

    def put(self, first: int, series: Sequence[Task]) -> None:
        """Tasks are numbered from 0, without gaps. The first of a series appears last, and tells its length."""
        draft = self.folder / "draft"
        for place, task in reversed(list(enumerate(series))):
            draft.write_bytes(pickle.dumps((task, len(series) - place)))
            move(draft, self.folder / f"{first + place}.task")

    def has(self, number: int) -> bool:
        return os.path.exists(self.folder / f"{number}.task")

    def claims(self) -> Iterator[tuple[int, Task]]:
        """The tasks that one worker gets, with their numbers, until the queue closes."""
        first = 0
        own: deque[int] = deque()
        others: deque[int] = deque()
        while self.is_open:
            if not own and self.has(first):
                task, length = self._read(first)
                number, first = first, first + length
                is_own = self._claim(number)
                (own if is_own else others).extend(range(number + 1, first))
                if is_own:
                    yield number, task
            elif own or others:
                number = (own or others).popleft()
                if self._claim(number):
                    yield number, self._read(number)[0]
            else:
                time.sleep(_IDLE_POLL)

    def _claim(self, number: int) -> bool:
        """True for the one worker that asks first."""
        try:
            (self.folder / str(number)).mkdir()
        except FileExistsError:
            return False
        return True

    def _read(self, number: int) -> tuple[Task, int]:
        task, length = pickle.loads((self.folder / f"{number}.task").read_bytes())
        return task, length

    @contextmanager
    def working_on(self, number: int) -> Iterator[None]:
        """Keep the task's mark fresh, as a sign that its worker lives."""
        mark, done = self.mark(number), threading.Event()

        def pulse() -> None:
            while not done.wait(_PULSE):
                with suppress(OSError):
                    os.utime(mark)

        mark.touch()
        thread = threading.Thread(target=pulse, daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()
            _remove(mark)

    def mark(self, number: int) -> Path:
        return self.folder / f"{number}.busy"

    def wind_down(self) -> None:
        """Close, and wait until the jobs that were running have stopped and published their rows."""
        self.close()
        deadline = time.monotonic() + GRACE + 2
        while any(self.folder.glob("*.busy")) and time.monotonic() < deadline:
            time.sleep(0.02)

    def is_claimed(self, number: int) -> bool:
        return (self.folder / str(number)).exists()

    def work_folder(self, number: int) -> Path:
        return self.folder / str(number) / "job"


def _remove(path: Path) -> None:
    with suppress(FileNotFoundError):
        patiently(path.unlink)


class Pulses:
    """Tells which claimed tasks have lost their worker. Nodes' clocks differ, so only a mark's change counts."""

    def __init__(self, queue: Queue, patience: float) -> None:
        self._queue, self._patience = queue, patience
        self._seen: dict[int, tuple[float, float, int | None]] = {}  # when a mark was read, when it changed, its stamp

    def has_stopped(self, number: int) -> bool:
        now = time.monotonic()
        read, since, before = self._seen.get(number, (-math.inf, now, None))
        if now - read < _PULSE:
            return False
        stamp = None
        with suppress(OSError):
            stamp = self._queue.mark(number).stat().st_mtime_ns
        if stamp == before and now - since > self._patience:
            _remove(self._queue.mark(number))  # so that nobody waits for it
            return True
        self._seen[number] = now, since if stamp == before else now, stamp
        return False
