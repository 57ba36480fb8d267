"""Exported C as the loop's controller. An export's conf/ folder names these classes as a user would name their own."""

import ctypes
import shutil
import threading
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ...base.errors import SolveFailure, UserError
from ...estimators.base import Reading
from ...model.dynamics import Point
from ...model.plant import Plant
from ...numerics.native import built
from ...numerics.symbolic import Array
from ...scenario.sample import Sample
from .interface import signal_groups

_ARRAYS = ("measured", "disturbances", "setpoints", "low", "high", "manual", "applied")
_STATUS = {1: "the exported controller fell back", 2: "the exported estimator failed"}


class _Signals(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in _ARRAYS),
        *((name, ctypes.c_int) for name in ("later_setpoints", "later_limits")),
    )


def interface_of(plant: Plant) -> dict[str, Any]:
    """What the code and a plant must agree on."""
    names = {count.lower(): list(channels.names) for count, channels in signal_groups(plant).items()}
    return names | {"sample_time": plant.sample_time}


class FirstState:
    """The code has its own estimator. This one only passes on the start of the run and the measured disturbances."""

    estimated = ()

    def __init__(self, plant: Plant) -> None:
        self._x = plant.nominal.x

    def begin(self, start: Point) -> None:
        self._x = start.x

    def update(self, reading: Reading) -> Array:
        return self._x


class ExportedController:
    def __init__(self, plant: Plant, file: str, interface: dict[str, Any], lookahead: int) -> None:
        for key, actual in interface_of(plant).items():
            if interface.get(key) != actual:
                raise UserError(
                    f"{file} was exported for the {key} {interface.get(key)}, but {plant.name} has {actual}. "
                    "Choose the plant as in the export, or export again."
                )
        path = Path(file)
        library = compiled(path)
        if library is None:
            raise UserError(f"{file} could not be compiled. Install a C compiler, or name yours in CC.")
        self._init, self._step = (getattr(library, f"{path.stem}_{name}") for name in ("init", "step"))
        self._init.restype, self.lookahead = None, lookahead
        self._read, self._command = np.flatnonzero(plant.disturbances.measured), np.zeros(len(plant.inputs))

    def begin(self, sample: Sample) -> None:
        states = np.array(sample.estimate.x, float)
        self._init(ctypes.c_void_p(states.ctypes.data))

    def decide(self, sample: Sample) -> Array:
        ahead = np.arange(self.lookahead + 1)
        given = sample.measured, sample.estimate.d[self._read], sample.setpoints(ahead), *sample.limits(ahead)
        manual = np.full(len(self._command), np.nan) if sample.overrides is None else sample.overrides
        arrays = [np.ascontiguousarray(values, float) for values in (*given, manual, sample.previous)]
        signals = _Signals(*(array.ctypes.data for array in arrays), self.lookahead, self.lookahead)
        if status := self._step(ctypes.byref(signals), ctypes.c_void_p(self._command.ctypes.data)):
            raise SolveFailure("; ".join(text for bit, text in _STATUS.items() if status & bit))
        return self._command

    def fallback(self, sample: Sample) -> Array:
        return self._command  # the code's own


def compiled(path: Path) -> ctypes.CDLL | None:
    """None without a working compiler."""
    header = path.with_suffix(".h")
    try:
        source, declarations = (each.read_text(encoding="utf-8") for each in (path, header))
    except (OSError, UnicodeDecodeError) as error:
        raise UserError(f"cannot read the exported code: {error}. Keep its .c and .h files together.") from None
    declarations = declarations.encode("ascii", "replace").decode()  # units, in comments
    return _loaded(source.replace(f'#include "{header.name}"', declarations), threading.get_ident())


@lru_cache(maxsize=16)
def _loaded(source: str, _thread: int) -> ctypes.CDLL | None:
    """The code's state is static, so each thread loads a copy of its own."""

    def private_copy(library: Path) -> ctypes.CDLL:
        with TemporaryDirectory(dir=library.parent, ignore_cleanup_errors=True) as folder:
            return ctypes.CDLL(shutil.copy(str(library), folder))

    return built("exported", source, ("-std=c99", "-O1"), private_copy)
