"""The C compilers on this machine: the system's, and the one that the extra `compiler` installs."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from ..base.terminal import note

_PATIENCE, _PATIENCE_WITH_ZIG = 120, 1200  # s
# Left to itself, zig compiles for this very processor, and a home folder may be shared with others.
_ZIG_FLAGS = ("cc", "-O2", "-mcpu=baseline", "-s")


@dataclass(frozen=True)
class Compiler:
    program: str
    is_zig: bool = False

    @property
    def identity(self) -> tuple[str, str, int, int]:
        """The name too, since a wrapper such as ccache acts by the name under which it is called."""
        status = os.stat(self.program)
        return os.path.basename(self.program), os.path.realpath(self.program), status.st_size, status.st_mtime_ns

    def compile(self, source: Path, flags: tuple[str, ...], library: Path, cache: Path) -> None:
        """Make a shared library beside `source`. `cache` is for what the compiler keeps between calls."""
        words = [*flags, "-shared", "-fPIC", "-w", source.name, "-o", library.name, "-lm"]
        environment, patience = dict(os.environ), _PATIENCE
        if self.is_zig:
            _announce_zig()
            words, patience = [*_ZIG_FLAGS, *words], _PATIENCE_WITH_ZIG
            environment |= dict.fromkeys(("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR"), str(cache / "zig"))
        elif sys.platform == "win32":  # GCC does not align Windows's stack for AVX, and the code would crash
            words.append("-mno-avx")
        subprocess.run(
            [self.program, *words],
            cwd=source.parent,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=True,
            timeout=patience,
        )


def compilers() -> tuple[Compiler, ...]:
    """In the order in which to try them. The variable CC rules out all others."""
    if named := os.environ.get("CC"):
        return (Compiler(os.path.abspath(program)),) if (program := shutil.which(named)) else ()
    return tuple(compiler for compiler in (_of_the_system(), _zig()) if compiler)


def _of_the_system() -> Compiler | None:
    if sys.platform == "win32":  # a cc there is Cygwin's or another program's, and seldom makes what Python can load
        return None
    program = shutil.which("cc")
    if program is None or (sys.platform == "darwin" and program == "/usr/bin/cc" and not _has_developer_tools()):
        return None
    return Compiler(os.path.abspath(program))


@cache
def _has_developer_tools() -> bool:
    """Without them, macOS's cc opens a window that offers to install them."""
    return subprocess.run(["/usr/bin/xcode-select", "--print-path"], capture_output=True).returncode == 0


def _zig() -> Compiler | None:
    spec = find_spec("ziglang")
    if spec is None or spec.origin is None:
        return None
    return Compiler(str(Path(spec.origin).with_name("zig.exe" if sys.platform == "win32" else "zig")), is_zig=True)


@cache
def _announce_zig() -> None:
    note("compiling the fast kernels with ziglang. The first time this can take a few minutes; later runs reuse them.")
