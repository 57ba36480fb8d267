"""CasADi functions as machine code, kept in the user's cache folder.

The compiler may neither fuse nor reorder operations, so the results are those of CasADi's interpreter to the bit.
"""

import hashlib
import os
import platform
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import casadi as ca

from ..base.digest import text_digest

_ARITHMETIC = ("-ffp-contract=off", "-fno-math-errno")
_INLINING = ("-finline-small-functions", "-fvisibility=hidden", "-DGCC_HASCLASSVISIBILITY")
_FLAGS = ("-O1", *_ARITHMETIC, *_INLINING, "-shared", "-fPIC", "-w")
_PATIENCE = 120  # s


def compiled(functions: list[ca.Function]) -> list[ca.Function] | None:
    """The functions as machine code, unless there is no working compiler or no place to keep the code."""
    compiler = shutil.which(os.environ.get("CC") or "cc")
    if compiler is None:
        return None
    generator = ca.CodeGenerator("kernel")
    for function in functions:
        generator.add(function)
    names = [function.name() for function in functions]
    source = generator.dump()
    try:
        key = text_digest((source, _identity(compiler), _FLAGS, platform.system(), platform.machine()))
        cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser()
        library = cache / "loopwright" / "compiled" / f"{names[0]}-{key[:32]}.so"
        with suppress(OSError, RuntimeError):  # missing or damaged: make it anew
            return _load(names, library)
        _build(compiler, source, library)
        return _load(names, library)
    except (OSError, RuntimeError, subprocess.SubprocessError):
        return None


def _identity(compiler: str) -> tuple[str, str, int, int]:
    """The name too, since a wrapper such as ccache acts by the name under which it is called."""
    status = os.stat(compiler)
    return os.path.basename(compiler), os.path.realpath(compiler), status.st_size, status.st_mtime_ns


def _build(compiler: str, source: str, library: Path) -> None:
    """The library appears whole or not at all, so parallel jobs may race for it. It ends with its own checksum."""
    library.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=library.parent) as scratch:
        Path(scratch, "kernel.c").write_text(source)
        command = [compiler, *_FLAGS, "kernel.c", "-o", "kernel.so", "-lm"]
        subprocess.run(command, cwd=scratch, check=True, capture_output=True, timeout=_PATIENCE)
        built = Path(scratch, "kernel.so")
        code = built.read_bytes()
        built.write_bytes(code + hashlib.sha256(code).digest())
        built.replace(library)


def _load(names: list[str], library: Path) -> list[ca.Function]:
    content = library.read_bytes()
    if hashlib.sha256(content[:-32]).digest() != content[-32:]:  # loading a cut library would crash the process
        raise OSError(f"{library} is damaged")
    return [ca.external(name, str(library)) for name in names]
