"""Which of the user's code and data a job really reads. The one answer for caches, resume, `--from` and reports.

While the user's code runs, an audit hook notes the digest of each file that Python opens. The files are kept with the
`Code` that read them, since what it built or imported serves later jobs too. When one of them changes, the `Code` is
replaced, and with it every cache key. Files that the code writes are its products, and do not count. What compiled
code or another process opens is seen only if the config names it.
"""

import os
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.machinery import SourceFileLoader
from importlib.util import source_from_cache
from itertools import count
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from .digest import MISSING, code_files, file_digest, is_library
from .errors import listed
from .warnings import warn

Files = dict[str, str]  # the digest of each file, by its absolute path
Sources = dict[str, Files]  # by the key that led to them, such as plant.model

UNSETTLED = "unsettled"  # in place of the digest of a file that a job met in two versions
_SYSTEM = ("/dev/", "/proc/", "/sys/", "/etc/", "/usr/lib", "/usr/share/")
_numbers = count()


class SourceOnly(SourceFileLoader):
    """Loads the modules beside a user's file, which are loaded anew after an edit."""

    def get_code(self, fullname: str) -> CodeType:
        if (code := running_code()) is not None:
            code.loaded.add(self.path)
        # Cached bytecode goes by size and whole seconds, and would miss a quick edit of one digit.
        return self.source_to_code(self.get_data(self.path), self.path)


@dataclass(eq=False)
class Code:
    """One Python file or module of the user's, for as long as nothing that it has read changes."""

    source: str
    number: int = field(default_factory=lambda: next(_numbers))
    files: Files = field(default_factory=dict)
    products: set[str] = field(default_factory=set)
    folder: str = field(default_factory=os.getcwd)  # from which it opened relative paths
    call: int = -1  # the last call of a task in which it was used
    module: ModuleType | None = None
    loaded: set[str] = field(default_factory=set)  # the files that were loaded afresh for it
    neighbours: dict[str, ModuleType | None] = field(default_factory=dict)  # the modules that it has to itself

    @cached_property
    def home(self) -> str:
        """The folder of a file."""
        return str(Path(self.source).resolve().parent)

    def note(self, path: str, digest: str) -> None:
        if path not in self.products:
            _merge(self.files, path, digest)
            if (job := _job.get()) is not None:
                _merge(job.setdefault(self.source, {}), path, digest)

    def disown(self, path: str) -> None:
        self.products.add(path)
        for files in (self.files, (_job.get() or {}).get(self.source, {})):
            files.pop(path, None)


@dataclass(frozen=True)
class _Running:
    code: Code
    since: int  # ns
    polls: bool


_codes: dict[str, Code] = {}
_call = -1
_imported: dict[str, tuple[object, str]] = {}  # the spec and digest of each module that the caller's process holds
_running: ContextVar[_Running | None] = ContextVar("running", default=None)
_job: ContextVar[dict[str, Files] | None] = ContextVar("job", default=None)  # by `Code.source`


def _merge(files: Files, path: str, digest: str) -> None:
    if files.setdefault(path, digest) != digest:
        files[path] = UNSETTLED


def changed_files(files: Mapping[str, str]) -> list[str]:
    """Those that are not what they were."""
    return [path for path, digest in files.items() if file_digest(Path(path)) != digest]


def flattened(sources: Sources) -> Files:
    files: Files = {}
    for path, digest in (item for own in sources.values() for item in own.items()):
        _merge(files, path, digest)
    return files


def begin_call() -> None:
    """A task starts. Since the last, a notebook may have redefined, reloaded or altered any module that it holds."""
    global _call
    _call = next(_numbers)


def fingerprint(reference: str | None) -> str:
    """A cache key that changes with the code and with all that it has read. It holds within this process only."""
    return f"<{current_code(reference).number}>" if reference else ""


def current_code(reference: str) -> Code:
    source = reference.rpartition(":")[0]
    code = _codes.get(source)
    if code is None or _is_outdated(code):
        folders = [Path(entry).absolute() for entry in sys.path if not is_library(f"{entry}/")]
        code = _codes[source] = Code(source, products=code.products if code else set())
        for path in code_files(reference, folders):
            if not is_library(path):
                code.note(str(path), file_digest(path))
    code.call = _call
    return code


def _is_outdated(code: Code) -> bool:
    if code.call != _call and (code.source == "__main__" or _callers_modules(code.files.keys() - code.loaded)):
        return True
    has_moved = code.folder != os.getcwd() and not all(path.endswith(".py") for path in code.files)
    return has_moved or bool(changed_files(code.files))


def _callers_modules(files: Iterable[str]) -> dict[str, object]:
    """Of `files`, those that Python imported in its ordinary way, and so loads only once. Each has its spec."""
    if not (wanted := {path for path in files if path.endswith(".py")}):
        return {}
    specs = [vars(module).get("__spec__") for module in list(sys.modules.values()) if type(module) is ModuleType]
    return {
        spec.origin: spec for spec in specs if spec and spec.origin in wanted and type(spec.loader) is not SourceOnly
    }


@contextmanager
def reading(reference: str, named: Iterable[Path] = (), polls: bool = False) -> Iterator[Code]:
    """Note what the code opens inside the block, and the files that its arguments name.

    Code that `polls` may read a file again and again that outside software rewrites. That file does not count.
    """
    _listen()
    code = _codes.get(reference.rpartition(":")[0]) or current_code(reference)
    for path in named:
        code.note(os.path.abspath(path), file_digest(path))
    token = _running.set(_Running(code, time.time_ns(), polls))
    try:
        yield code
    finally:
        _running.reset(token)


def running_code() -> Code | None:
    return running.code if (running := _running.get()) else None


@cache
def _listen() -> None:
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or (running := _running.get()) is None or isinstance(arguments[0], int):
        return
    token = _running.set(None)  # taking the digest opens the file too
    try:
        _opened(running, os.path.abspath(os.fsdecode(arguments[0])), *arguments[1:])
    except (OSError, ValueError):
        pass  # the code's own call will fail in the same way
    finally:
        _running.reset(token)


def _opened(running: _Running, path: str, mode: str | None, flags: int) -> None:
    if is_library(path) or path.startswith(_of_the_machine()):
        return
    code = running.code
    if path.endswith(".pyc"):
        path = source_from_cache(path)
    if flags & (os.O_WRONLY | os.O_RDWR):
        code.disown(path)
    elif path not in code.products:
        digest = file_digest(Path(path))
        is_new = digest != MISSING and running.since < os.stat(path).st_mtime_ns <= time.time_ns()
        if (is_new or (running.polls and code.files.get(path, digest) != digest)) and not path.endswith(".py"):
            code.disown(path)  # a process that the code started, or talks to, has written it
        elif digest != MISSING or mode is not None:  # code may look for a file, and do without it
            code.note(path, digest)


@cache
def _of_the_machine() -> tuple[str, ...]:
    """Where libraries keep their settings and caches."""
    own = (os.environ.get(f"XDG_{name.upper()}_HOME") or f"~/.{name}" for name in ("cache", "config"))
    folders = (*own, "~/.matplotlib", "~/Library/Caches")
    return (*_SYSTEM, *(os.path.join(os.path.abspath(os.path.expanduser(folder)), "") for folder in folders))


class Watch:
    """A context around one job. `code` holds its references to Python, and `records` its data files, each by key."""

    def __init__(self, code: Mapping[str, str], records: Mapping[str, Iterable[Path]]) -> None:
        self._code = code
        self._records = {key: {str(path): file_digest(path) for path in paths} for key, paths in records.items()}
        self._read = {each.source: dict(each.files) for each in map(current_code, code.values())}

    def __enter__(self) -> "Watch":
        self._token = _job.set(self._read)
        return self

    def __exit__(self, *_: object) -> None:
        _job.reset(self._token)

    def sources(self) -> Sources:
        """What the job has read so far. It warns of each file that the results may not belong to."""
        found = {key: self._read[reference.rpartition(":")[0]] for key, reference in self._code.items()} | self._records
        files = flattened(found)
        if changed := changed_files(files):
            warn(
                "source_changed",
                f"{listed(changed)} changed while the job ran, so its results may belong to either version. "
                "Run it again.",
            )
        held = _callers_modules(path for name, own in self._read.items() for path in own.keys() - _codes[name].loaded)
        if stale := [path for path, spec in held.items() if _is_stale(path, spec, files[path])]:
            warn(
                "source_not_reloaded",
                f"{listed(stale)} was edited after Python had imported it, so the job ran the earlier code. "
                "Reload the module with importlib.reload, or restart Python.",
            )
        files |= dict.fromkeys([*changed, *stale], UNSETTLED)
        return {key: {path: files[path] for path in own} for key, own in found.items() if own}


def _is_stale(path: str, spec: object, digest: str) -> bool:
    if path not in _imported or _imported[path][0] is not spec:  # a reload gives a module a new spec
        _imported[path] = spec, digest
    return _imported[path][1] != digest
