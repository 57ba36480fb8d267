"""One loaded copy of an FMU, with the differences between FMI 2 and 3 hidden."""

import os
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, chdir, contextmanager, suppress
from ctypes import byref
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ...base.errors import PlantFault, UserError, listed
from ...schema.fmu import Value
from .archive import opened
from .binding import Binding, Bound
from .description import Variable

_WARNING, _FATAL = 1, 4  # of the FMI's statuses
_complaints: deque[str] = deque(maxlen=2)  # what an FMU has logged of late


def _log(status: int, message: bytes | None) -> None:
    if status >= _WARNING and message:
        _complaints.append(message.decode(errors="replace").strip().rstrip(".")[:300])


@cache
def _fmi2_callbacks() -> Any:
    """One set for the process, since FMPy's formatter of messages keeps a pointer to the last logger."""
    from fmpy import calloc, fmi2, free

    callbacks = fmi2.fmi2CallbackFunctions()
    callbacks.logger = fmi2.fmi2CallbackLoggerTYPE(lambda _, name, status, category, message: _log(status, message))
    callbacks.allocateMemory = fmi2.fmi2CallbackAllocateMemoryTYPE(calloc)
    callbacks.freeMemory = fmi2.fmi2CallbackFreeMemoryTYPE(free)
    with suppress(OSError):  # it is not built for every platform
        from fmpy.logging import addLoggerProxy

        addLoggerProxy(byref(callbacks))
    return callbacks


class Instance:
    """It is unpacked for itself, so that no run meets the global variables of another. `fmu` is FMPy's object."""

    def __init__(self, binding: Binding) -> None:
        self.name, self.description = binding.name, binding.description
        self.is_fmi2 = self.description.version == 2
        self._status, self._is_running = 0, False
        with ExitStack() as stack:
            folder = Path(stack.enter_context(TemporaryDirectory(prefix="loopwright-", ignore_cleanup_errors=True)))
            with opened(self.description.path, binding.config.max_size) as archive:
                archive.extractall(folder)
            for path in filter(Path.is_file, folder.rglob("*")):  # some start a program that they bring along
                path.chmod(0o700)
            self.fmu = self._loaded(folder, binding.interface)
            self._folder = stack.pop_all()

    def _loaded(self, folder: Path, interface: str) -> Any:
        import fmpy
        from fmpy import fmi2, fmi3

        library = self.description.libraries[interface]
        platform = fmpy.platform if self.is_fmi2 else fmpy.platform_tuple
        if not (folder / "binaries" / platform / f"{library}{fmpy.sharedLibraryExtension}").is_file():
            offered = listed(sorted(path.name for path in folder.glob("binaries/*"))) or "none"
            raise UserError(
                f"{self.name} has no binary for this computer ({platform}); it has: {offered}. Export it for this one."
            )
        classes = (fmi2.FMU2Slave, fmi2.FMU2Model) if self.is_fmi2 else (fmi3.FMU3Slave, fmi3.FMU3Model)
        _complaints.clear()
        try:
            with chdir(os.getcwd()):  # FMPy stays in the library's folder if that fails to load
                fmu = classes[interface == "model_exchange"](
                    guid=self.description.token, modelIdentifier=library, unzipDirectory=str(folder)
                )
            if self.is_fmi2:
                fmu.instantiate(callbacks=_fmi2_callbacks())
            else:
                fmu.instantiate(logMessage=lambda _, status, category, message: _log(status, message))
        except Exception as error:  # FMPy raises plain ones
            raise UserError(f"{self.name} cannot be loaded: {self._cause(error)}.") from None
        return fmu

    @contextmanager
    def faults(self) -> Iterator[None]:
        """Around all calls of the FMU."""
        from fmpy.fmi1 import FMICallException

        _complaints.clear()
        try:
            yield
        except FMICallException as error:
            self._status = error.status
            raise PlantFault(f"in {self.name}, {self._cause(error)}") from None

    def _cause(self, error: Exception) -> str:
        return ": ".join([str(error).rstrip("."), *_complaints])

    def initialise(self, values: Mapping[str, Value], time: float, tolerance: float) -> None:
        """`values` are by the FMU's names."""
        given = [(self.description.variables[name], value) for name, value in values.items()]
        for variable, value in given:
            if variable.causality != "input":
                self._set(variable, value)
        if self.is_fmi2:
            self.fmu.setupExperiment(tolerance=tolerance, startTime=time)
            self.fmu.enterInitializationMode()
        else:
            self.fmu.enterInitializationMode(tolerance=tolerance, startTime=time)
        for variable, value in given:
            if variable.causality == "input":
                self._set(variable, value)
        self.fmu.exitInitializationMode()
        self._is_running = True

    def _set(self, variable: Variable, value: Value) -> None:
        if variable.is_number and not variable.is_real:
            if abs(float(value) - round(float(value))) > 1e-9:
                raise UserError(f"{variable.name} of {self.name} takes whole values only, but it would get {value}.")
            value = round(float(value))
        getattr(self.fmu, f"set{variable.type}")([variable.reference], [value])

    def close(self) -> None:
        """After an error an FMU may only be freed, and after a fatal one not even that."""
        with self._folder:
            if self._is_running and not self._status:
                with suppress(PlantFault), self.faults():  # the run's values are all in
                    self.fmu.terminate()
            if self._status != _FATAL:
                self.fmu.freeInstance()


class Port:
    """Some of an instance's variables as one vector in the plant's units."""

    def __init__(self, instance: Instance, bound: Sequence[Bound]) -> None:
        self._fmu, self.variables = instance.fmu, [each.variable for each in bound]
        self._scale, self._offset = np.array([each.scaling for each in bound]).reshape(-1, 2).T
        self._groups: list[tuple[Variable, list[int], list[int]]] = []  # one of the type, positions and references
        for variable in {variable.type: variable for variable in self.variables}.values():
            positions = [i for i, other in enumerate(self.variables) if other.type == variable.type]
            self._groups.append((variable, positions, [self.variables[i].reference for i in positions]))

    def get(self) -> np.ndarray:
        values = np.empty(len(self.variables))
        for variable, positions, references in self._groups:
            values[positions] = getattr(self._fmu, f"get{variable.type}")(references)
        return self._scale * values + self._offset

    def set(self, values: np.ndarray) -> None:
        values = (values - self._offset) / self._scale
        for variable, positions, references in self._groups:
            own = values[positions] if variable.is_real else np.rint(values[positions]).astype(int)
            getattr(self._fmu, f"set{variable.type}")(references, own.tolist())
