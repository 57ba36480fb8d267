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

_FLAGS = ("-O1", "-ffp-contract=off", "-fno-math-errno", "-shared", "-fPIC")
_WORTHWHILE = range(150, 20_000)  # operations: fewer gain nothing, more take too long to compile
_PATIENCE = 120  # s


def compiled(function: ca.Function) -> ca.Function:
    """The function as machine code; or itself, if that does not pay or there is no compiler or place to keep it."""
    compiler = shutil.which(os.environ.get("CC") or "cc")
    if compiler is None or function.n_instructions() not in _WORTHWHILE:
        return function
    generator = ca.CodeGenerator("kernel")
    generator.add(function)
    source = generator.dump()
    key = hashlib.sha256(repr((source, _FLAGS, platform.system(), platform.machine())).encode()).hexdigest()
    try:
        cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser()
        library = cache / "loopwright" / "compiled" / f"{function.name()}-{key[:32]}.so"
        with suppress(OSError, RuntimeError):  # missing or damaged: make it anew
            return _load(function.name(), library)
        _build(compiler, source, library)
        return _load(function.name(), library)
    except (OSError, RuntimeError, subprocess.SubprocessError):
        return function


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


def _load(name: str, library: Path) -> ca.Function:
    content = library.read_bytes()
    if hashlib.sha256(content[:-32]).digest() != content[-32:]:  # loading a cut library would crash the process
        raise OSError(f"{library} is damaged")
    return ca.external(name, str(library))
