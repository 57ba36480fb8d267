"""Digests of files, and the files that can be known to matter before any of the user's code runs.

`sources.py` adds those that the code really opens.
"""

import ast
import hashlib
import sys
import sysconfig
import time
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from importlib.util import find_spec
from os.path import expanduser, isdir, isfile, normcase, realpath, sep
from pathlib import Path
from typing import Any

CODE_KEYS = ("model", "guess", "true_model", "true_step", "factory", "function")  # of a plant, controller or estimator
MISSING = "missing"  # the digest of what is no readable file

_SETTLED = 3 * 10**9  # ns. A younger file can be edited again without a change in its time stamp.


def file_digest(path: Path) -> str:
    """The SHA-256 of a file. An old one is read again only when its size or time stamps change."""
    try:
        if not isfile(path):  # reading a pipe would take its content from the job
            return MISSING
        status = path.stat()
        # Windows does not tell the time of the last change, but only one that a program can set back.
        if sys.platform == "win32" or time.time_ns() - status.st_ctime_ns < _SETTLED:
            return _digest.__wrapped__(path, ())
        return _digest(path, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    except OSError:
        return MISSING


@lru_cache(maxsize=4096)
def _digest(path: Path, stamp: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def text_digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode(errors="backslashreplace")).hexdigest()


def is_library(path: Path | str) -> bool:
    """Whether a file is Python's, an installed package's or loopwright's own, and so told by a version."""
    text = _comparable(path)
    return text.startswith(_libraries()) or "/site-packages" in text or "/dist-packages" in text


@cache
def _libraries() -> tuple[str, ...]:
    specs = [find_spec(f"loopwright.{name}") for name in ("plants", "conf")]
    own = [Path(__file__).parents[1], *(Path(spec.origin).parent for spec in specs if spec and spec.origin)]
    folders = [*map(str, own), *map(sysconfig.get_path, ("stdlib", "purelib"))]
    return tuple(f"{_comparable(folder)}/" for folder in folders)


def _comparable(path: Path | str) -> str:
    """Windows takes either slash, and either case."""
    return normcase(path).replace(sep, "/")


def named_files(value: Any) -> Iterator[Path]:
    """The files that exist under any text in `value`, which holds a function's arguments."""
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from named_files(item)
    elif isinstance(value, str) and "\0" not in value and isfile(expanduser(value)):
        yield Path(expanduser(value)).absolute()


def source_file(reference: str) -> Path | None:
    """The file of `file.py:name` or `package.module:name`. Code that was typed into a notebook has none."""
    source = reference.rpartition(":")[0]
    try:
        if source.endswith(".py"):
            return Path(realpath(source))
        spec = find_spec(source)
    except Exception:  # it imports the parent package, which is the user's; loading it will say what is wrong
        return None
    return Path(spec.origin).with_suffix(".py") if spec and spec.has_location and spec.origin else None


def code_files(reference: str, folders: Sequence[Path] = ()) -> list[Path]:
    """The named file, then the modules that it imports, directly or not, from its own folder or from `folders`."""
    if (first := source_file(reference)) is None:
        return []
    source = reference.rpartition(":")[0]
    depth = 0 if source.endswith(".py") else source.count(".") + (first.stem == "__init__")
    roots = [first.parents[min(depth, len(first.parents) - 1)], *folders]
    found = [first]
    for path in found:
        for level, name in _imports(path, file_digest(path)):
            for root in path.parents[level - 1 : level] if level else roots:
                if modules := list(_modules(root, name)):
                    # A library's absolute imports are other libraries.
                    found += [each for each in modules if each not in found and (level or not is_library(each))]
                    break
    return found


def _modules(folder: Path, name: str) -> Iterator[Path]:
    """The files that `import a.b.c` runs, as far as they exist."""
    for part in name.split("."):
        folder /= part
        if isfile(package := folder / "__init__.py"):
            yield package
        elif isfile(module := Path(f"{folder}.py")):
            yield module
            return
        elif not isdir(folder):
            return


@lru_cache(maxsize=1024)
def _imports(path: Path, digest: str) -> list[tuple[int, str]]:
    """Each dotted name that the file may import, with the number of its leading dots."""
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except (OSError, SyntaxError, ValueError, RecursionError):  # loading it will say what is wrong
        return []
    found = [(0, alias.name) for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    for node in (node for node in nodes if isinstance(node, ast.ImportFrom)):
        found += [(node.level, f"{node.module or ''}.{alias.name}".lstrip(".")) for alias in node.names]
    return found
