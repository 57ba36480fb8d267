"""The Temperature Control Lab, through its own package: a board on USB, or the package's emulator."""

import io
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout, suppress
from typing import Any

from ...base.errors import RunError, UserError, suggest
from ...base.randomness import GlobalGenerators
from ...schema.rig import RigConfig
from .device import Device

UNITS = {"T1": "°C", "T2": "°C", "Q1": "%", "Q2": "%"}
_HEATERS = ("Q1", "Q2")


class Board(Device):
    """The emulator goes by the run's time and draws its noise from the seed, so that its runs repeat."""

    def __init__(self, config: RigConfig, nodes: Mapping[str, str], inputs: Collection[str], seed: int) -> None:
        import tclab

        for name, node in nodes.items():
            if node not in (valid := _HEATERS if name in inputs else UNITS):
                raise UserError(f"plant.rig.nodes.{name} is {node}, which does not fit. {suggest(node, valid)}")
        self._nodes, self._is_emulated = nodes, config.tclab == "emulator"
        self._random = GlobalGenerators(seed, "rig")
        # Signals strike the main thread. There, one could part a command from its answer on the serial line.
        self._line = ThreadPoolExecutor(1)
        try:
            with redirect_stdout(io.StringIO()):
                self._lab = tclab.TCLabModel(synced=False) if self._is_emulated else tclab.TCLab(config.port)
        except Exception as error:  # the package raises several kinds
            raise RunError(
                f"cannot reach the TCLab board: {str(error).rstrip('.')}. Check its cable and plant.rig.port, or set "
                "plant.rig.tclab=emulator."
            ) from None

    def unit(self, name: str) -> str:
        return UNITS[self._nodes[name]]

    def read(self, seconds: float) -> dict[str, float | str]:
        if self._is_emulated:
            self._lab.update(seconds)
        with self._random:
            return {name: self._ask(self._value, node) for name, node in self._nodes.items()}

    def _value(self, node: str) -> float:
        value = getattr(self._lab, node)
        return float(value() if node in _HEATERS else value)

    def write(self, values: Mapping[str, float]) -> dict[str, str]:
        # The firmware reads plain decimals.
        answers = {name: self._ask(getattr(self._lab, self._nodes[name]), round(v, 3)) for name, v in values.items()}
        return {name: answer for name, answer in answers.items() if isinstance(answer, str)}

    def _ask(self, request: Callable[[Any], float], argument: object) -> float | str:
        def exchange() -> float:
            if not self._is_emulated:  # an answer that came too late would pass for this one
                self._lab.sp.reset_input_buffer()
            return request(argument)

        try:
            return self._line.submit(exchange).result()
        except Exception as error:  # those of pyserial differ by platform, and a missed answer is a ValueError
            return f"the board did not answer: {error}"

    def close(self) -> None:
        self._line.shutdown()
        with suppress(Exception), redirect_stdout(io.StringIO()):  # a lost board has been reported by now
            self._lab.close()
