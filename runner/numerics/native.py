"""C source as machine code, kept in the user's cache folder."""

import ctypes
import hashlib
import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from ..base.cache import cache_folder, note_once
from ..base.digest import text_digest
from ..base.extras import install_command
from ..base.files import move
from .compilers import Compiler, compilers

T = TypeVar("T")

_SUFFIX = ".dll" if sys.platform == "win32" else ".so"
_FAULTS = (OSError, RuntimeError, subprocess.SubprocessError)
_GAIN = (
    "With compiled code, steps of `sqp`, `rti` and `lmpc` are 4 to 20 times as fast, and those of the Kalman filters "
    "and the simulator about 5 times. The results agree within rounding."
)


def toolchain() -> tuple[tuple[Compiler, ...], Path | None]:
    """The compilers, and the folder for what they make."""
    cache = cache_folder()
    return compilers(), cache and cache / "compiled"


def built(name: str, source: str, flags: tuple[str, ...], load: Callable[[Path], T]) -> T | None:
    """What `load` makes of the shared library, unless there is no working compiler or no place to keep the code."""
    found, folder = toolchain()
    for library in _libraries(name, source, flags, found, folder) if folder else ():
        with suppress(*_FAULTS):
            return load(library)
    lack, way_out = _lack(found, folder)
    note_once(f"{lack} {_GAIN} {way_out}")
    return None


def try_compiler() -> None:
    """Before workers start, whose notes nobody sees, and whose time limit a compiler's first use might exceed."""
    source = "#include <math.h>\ndouble probe(double x) { return exp(x); }"
    built("probe", source, (), lambda path: ctypes.CDLL(str(path)))


def _libraries(
    name: str, source: str, flags: tuple[str, ...], found: Sequence[Compiler], folder: Path
) -> Iterator[Path]:
    """Those that any of the compilers has made before, and then a new one from each."""
    stems = {}
    for compiler in found:
        with suppress(OSError):
            key = text_digest((source, compiler.identity, flags, sys.platform, platform.machine()))
            stems[compiler] = f"{name}-{key[:24]}"
            for library in sorted(folder.glob(f"{stems[compiler]}-*{_SUFFIX}")):
                if library.name == _name(stems[compiler], library):  # loading a cut library would crash the process
                    yield library
    for compiler, stem in stems.items():
        with suppress(*_FAULTS):
            yield _build(compiler, source, flags, folder, stem)


def _name(stem: str, library: Path) -> str:
    """The checksum is in the name, since macOS may refuse a library that was changed after the linker signed it."""
    return f"{stem}-{hashlib.sha256(library.read_bytes()).hexdigest()[:16]}{_SUFFIX}"


def _build(compiler: Compiler, source: str, flags: tuple[str, ...], folder: Path, stem: str) -> Path:
    """The library appears whole or not at all, so parallel jobs may race for it."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True) as scratch:
        code, made = Path(scratch, "kernel.c"), Path(scratch, f"kernel{_SUFFIX}")
        code.write_text(source, encoding="utf-8")
        compiler.compile(code, flags, made, folder)
        library = folder / _name(stem, made)
        # Windows cannot replace the same library if a faster job has loaded it.
        if not (library.exists() and library.name == _name(stem, library)):
            move(made, library)
    return library


def _lack(found: Sequence[Compiler], folder: Path | None) -> tuple[str, str]:
    """Why nothing was compiled, and the way out."""
    if found and not (folder and os.access(folder, os.W_OK)):
        return f"compiled code cannot be kept in {folder or 'a home folder'}.", "Name another folder in XDG_CACHE_HOME."
    if named := os.environ.get("CC"):
        return f"CC names {named}, which is no working GCC or Clang.", "Change or remove that variable."
    if any(compiler.is_zig for compiler in found):
        return "ziglang could not compile the fast kernels.", "Name a GCC or Clang in the variable CC."
    return "there is no working C compiler.", f"To get one: {install_command('compiler')}"
