"""Starts a task, alike for the command line and for Python: choose it, refuse keys without effect, run it."""

from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from ..base.errors import UserError
from ..base.rig_access import rig_access
from ..base.sources import begin_call
from ..config.adapter.grammar import parse_override
from ..config.request import Request
from ..schema.kinds import load
from ..schema.root import TASK_OF_BLOCK, TASKS, Config, TaskKind
from .task import Call, Task

# Two more tasks are chosen by -m and by paper=NAME, not by task=NAME.
_TASKS = TASKS | {"sweep": TaskKind("tasks.sweep:TASK"), "paper": TaskKind("tasks.papers.task:TASK")}
_ONE_RUN = ("run", "identify")  # the tasks that run the true plant once, and so may use a rig


def command(request: Request) -> int:
    """Carry out a request of the command line, and return the exit status."""
    with request.naming_files():
        kind = _kind(request)
        return _task(kind).show(_start(kind, Call(request, interactive=True)))


def call(kind: str, request: Request, folder: Path | None = None) -> Any:
    """The result of the task `kind`, for Python. Files are kept only in a folder that is named."""
    with request.naming_files():
        if (asked := _kind(request)) != kind:
            raise UserError(f"{_title(asked)} is not what loopwright.{kind}() does. Use the command line for it.")
        return _start(kind, Call(request, interactive=False, folder=folder))


def _task(kind: str) -> Task[Any]:
    task: Task[Any] = load(_TASKS[kind].reference)
    return task


def _title(kind: str) -> str:
    return f"task={kind}" if kind in TASKS else f"a {kind}"


def _kind(request: Request) -> str:
    for override in map(parse_override, request.overrides):
        if request.multirun and override.key in ("task", "paper") and override.is_sweep:
            raise UserError(f"-m cannot sweep over {override.key}. Run one after the other.")
    # task=new may be about to make the folder that --config-dir names.
    composer = (Request() if "task=new" in request.overrides else request).composer()
    kind = composer.task(request.overrides)
    if request.multirun and kind == "run":
        return "sweep"
    if request.multirun and not _task(kind).takes_multirun:
        raise UserError(f"-m sweeps closed loops, which {_title(kind)} does not take. Leave out -m.")
    return kind


def _start(kind: str, call: Call) -> Any:
    task = _task(kind)
    reads = ("task", "paper", "hydra.run.dir", *_TASKS[kind].blocks, *task.reads)
    tolerated = []
    for text in call.request.overrides:
        key = parse_override(text).key
        path = key.replace("/", ".")
        block = path.partition(".")[0]
        if block in TASK_OF_BLOCK or block not in ("hydra", *Config.model_fields):
            continue  # the composer judges a task's own block, a group of the user's and a misspelt key
        known = (*task.refuses, *task.tolerates, *reads)
        matches = [each for each in known if fnmatchcase(path, each) or fnmatchcase(path, f"{each}.*")]
        match = max(matches, key=len, default=None)
        if match is None or match in task.refuses:
            way_out = task.refuses[match].format(given=text.lstrip("+")) if match else "Leave it out."
            refusal = f"{key} has no effect on {_title(kind)}. {way_out}"
            if call.interactive or not task.lenient_in_python:
                raise UserError(refusal)
            tolerated.append(refusal)
        elif match in task.tolerates:
            tolerated.append(f"{key} has no effect on {_title(kind)}.")
    call.tell(*tolerated)
    begin_call()
    with rig_access(kind in _ONE_RUN):
        return task.run(call)
