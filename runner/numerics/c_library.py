"""The package's own C kernels: compiled once for a machine, and called on NumPy's arrays.

A kernel takes one pointer to a struct and returns an int. The structs are read from the source, so that their layout
is stated once.
"""

import ctypes
import math
import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy._core._multiarray_umath import __cpu_features__  # type: ignore[import-not-found,unused-ignore]

from .native import built, toolchain
from .symbolic import Array

LANES = 4  # as in vectors.h
_CACHE_LINE = 64
# Loops over a few numbers must not become calls of memset or memcpy.
_FLAGS = ("-O2", "-fno-math-errno", "-fno-builtin-memset", "-fno-builtin-memcpy", "-fvisibility=hidden")
_SCALARS = {"int": ctypes.c_int, "double": ctypes.c_double}
_ELEMENTS = {"int": np.intc, "size_t": np.uintp, "double": np.float64, "vec": np.float64}


def padded(length: int) -> int:
    return -(-length // LANES) * LANES


def aligned_zeros(*shape: int) -> Array:
    size = int(math.prod(shape))
    memory = np.zeros(size + _CACHE_LINE // 8)
    first = -memory.ctypes.data % _CACHE_LINE // 8
    return memory[first : first + size].reshape(shape)


class Record:
    """A filled struct. It keeps alive the arrays that it points to."""

    def __init__(self, code: ctypes.CDLL, fields: Any, kept: list[object]) -> None:
        self._code, self.fields, self._kept = code, fields, kept

    def keep(self, owner: object) -> None:
        self._kept.append(owner)

    def bound(self, name: str) -> Callable[[], int]:
        """The kernel of this name, as a call on this struct."""
        call = partial(getattr(self._code, name), ctypes.byref(self.fields))
        call.record = self  # type: ignore[attr-defined]
        return call


class Library:
    def __init__(self, source: str, path: Path) -> None:
        self._source, self._code = re.sub(r"/\*.*?\*/", "", source, flags=re.DOTALL), ctypes.CDLL(str(path))

    def enumeration(self, name: str) -> list[str]:
        return re.findall(r"\w+", self._body("enum", name))

    def record(self, struct: str, /, **values: Any) -> Record:
        """The struct of these numbers (else 0), contiguous arrays of the declared type, and other records."""
        layout, filled = [], []
        for kind, names in re.findall(r"(?:const )?(\w+) ([^;]+);", self._body("struct", struct)):
            for star, name in re.findall(r"(\*?)(\w+)", names):
                layout.append((name, ctypes.c_void_p if star else _SCALARS[kind]))
                filled.append(_address(values[name], kind, name) if star else values.get(name, 0))
        if unknown := values.keys() - dict(layout).keys():
            raise TypeError(f"{struct} has no field {min(unknown)}")
        return Record(self._code, type(struct, (ctypes.Structure,), {"_fields_": layout})(*filled), [values])

    def _body(self, keyword: str, name: str) -> str:
        return re.findall(rf"typedef {keyword} {{([^}}]*)}} {name};", self._source)[0]


def _address(value: Array | Record, kind: str, name: str) -> int:
    if isinstance(value, Record):
        return ctypes.addressof(value.fields)
    if value.dtype != _ELEMENTS[kind] or not value.flags.c_contiguous:
        raise TypeError(f"{name} must be a contiguous array of {kind}")
    return value.ctypes.data


def c_library(path: Path) -> Library | None:
    """The kernels of this file, unless there is no working compiler or no place to keep the code."""
    return _library(path, toolchain())


@cache
def _library(path: Path, _toolchain: object) -> Library | None:
    source = _with_includes(path, set())
    wide = ("-mavx2", "-mfma") if __cpu_features__.get("AVX2") and __cpu_features__.get("FMA3") else ()
    return built(path.stem, source, (*_FLAGS, *wide), partial(Library, source))


def _with_includes(path: Path, seen: set[Path]) -> str:
    """The text with each of our own files in the place where it is first included."""
    if (path := path.resolve()) in seen:
        return ""
    seen.add(path)
    text = path.read_text(encoding="utf-8")
    return re.sub(r'#include "(.+)"', lambda match: _with_includes(path.parent / match[1], seen), text)
