"""A rig in the place of the plant's equations: read at each sample, written if that is allowed, and left safe."""

import atexit
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from ...base.errors import PlantFault, RunError, UserError, check_names, listed
from ...base.extras import require
from ...base.terminal import note
from ...base.units import seconds_per
from ...base.warnings import warn
from ...model.plant import Plant
from ...scenario.schedule import Schedule
from ...schema.link import Link
from ..drive import Drive
from ..external import Reporting
from ..links import scaling_of_units, stated_scaling
from ..readout import RUNAWAY
from ..steppers import State
from ..truth import TrueModel
from .device import Device, Trouble
from .pace import Pace
from .refusals import safe_values

OVERRUN = "overrun"  # the column of the seconds by which a sample came late
_RETRY = 0.2  # s
_FOLLOWS = 0.01  # of an input's range: what a node's type may round away


def rig_columns(plant: Plant) -> tuple[str, ...]:
    """What a rig adds to the trajectory."""
    if not plant.config.rig:
        return ()
    if OVERRUN in plant.dynamics.signal_names:
        raise UserError(f"{plant.name} has a variable named {OVERRUN}, which is a rig's own column. Rename it.")
    return (*(f"{name}_cmd" for name in plant.inputs.names), OVERRUN)


class Rig(Reporting):
    """`acting` has the inputs as they really are, and `previous` what the controller should move them from.

    A missing reading is NaN until `send`. Then, for the log and the scores, the last good one stands in.
    """

    _pace: Pace | None = None  # from the first sample on

    def __init__(
        self, model: TrueModel, drive: Drive, plant: Plant, logged: tuple[str, ...], schedule: Schedule, seed: int
    ) -> None:
        super().__init__(model, drive, plant, logged)
        assert plant.config.rig
        self._plant, self._config, self._samples = plant, plant.config.rig, schedule.samples
        self._inputs, self._columns = plant.inputs.names, rig_columns(plant)
        self._unknown = dict.fromkeys((*self._allowed, *self._inputs, *plant.disturbances.names), np.nan)
        if (seconds := seconds_per(plant.config.time_unit)) is None:
            raise UserError(
                f"a rig goes by the clock, but plant.time_unit is {plant.config.time_unit}. Use s, min or h."
            )
        self._seconds = plant.sample_time * seconds
        gap = plant.period if self._config.max_gap is None else self._config.max_gap
        self._longest_gap = int(gap / plant.sample_time + 1e-9)
        self._vital = [name for name in plant.outputs.names if name in plant.measurements.names]
        self._safe = safe_values(plant) if self._config.write else None
        self.initial = self.acting = self.previous = plant.nominal.u
        self._sample, self._late = 0, 0.0
        self._latest: dict[str, float] = {}  # the last good readings
        self._gaps: Counter[str] = Counter()  # for how many samples a reading, or a write, has failed
        self._missing: dict[int, str] = {}  # by sample, the first cause
        self._unwritten: dict[int, str] = {}
        self._overruns: list[float] = []

        links = self._links()
        self._device = self._connected({name: link.name for name, link in links.items()}, seed)
        try:
            groups = (
                plant.states,
                plant.algebraics,
                plant.logged,
                plant.inputs,
                plant.disturbances,
                plant.measurements,
            )
            units = {name: unit for each in groups for name, unit in zip(each.names, each.units, strict=True)}
            self._scalings = {
                name: stated_scaling(link)
                or scaling_of_units(units.get(name, ""), self._device.unit(name), f"plant.rig.nodes.{name}", "the rig")
                for name, link in links.items()
            }
            if self._config.tclab and self._safe is not None and any(self._in_rigs_units(self._safe).values()):
                raise UserError("the TCLab's package turns both heaters off when it closes. Set plant.rig.safe=0.")
        except BaseException:
            self._device.close()
            raise
        if self._config.speed != 1:
            self.notes = (f"the rig is taken to run {self._config.speed:g} times as fast as the clock.",)

    def _links(self) -> dict[str, Link]:
        plant, config = self._plant, self._config
        names = [name for name in self._unknown if name not in self._columns]
        check_names("plant.rig.nodes", config.nodes, names, f"a logged variable of {plant.name}")
        links = dict(config.nodes)
        if config.tclab:
            from .board import UNITS

            links = {name: Link(name=name) for name in names if name in UNITS} | links
        measured = np.array(plant.disturbances.names)[plant.disturbances.measured].tolist()
        needed = (*plant.measurements.names, *measured, *(self._inputs if config.write else ()))
        if lacking := [name for name in needed if name not in links]:
            raise UserError(f"the rig has no node for {listed(lacking)}. Set plant.rig.nodes.{lacking[0]}.")
        targets = [links[name].name for name in self._inputs if name in links]
        if shared := [node for node in targets if targets.count(node) > 1]:
            raise UserError(f"plant.rig.nodes gives two inputs the node {shared[0]}. Give each its own.")
        if unread := [name for name in self._inputs if name not in links]:
            warn(
                "rig_inputs_unknown",
                f"the rig has no node for {listed(unread)}, so the estimator and the controller take it to be "
                f"nominal. Set plant.rig.nodes.{unread[0]}.",
            )
        return links

    def _connected(self, nodes: Mapping[str, str], seed: int) -> Device:
        config = self._config
        if config.tclab:
            require("tclab", "tclab", "plant.rig.tclab")
            from .board import Board

            return Board(config, nodes, self._inputs, seed)
        require("asyncua", "opcua", "plant.rig.url")
        from .opcua import OpcUa

        return OpcUa(config, nodes, self._inputs, config.max_age or max(3 * self._seconds / config.speed, 2.0))

    def algebraics(self, x: np.ndarray, z: np.ndarray) -> np.ndarray:
        return z

    def settle(self, x: np.ndarray, z: np.ndarray) -> State:
        pace = Pace(self._seconds / self._config.speed)
        causes = self._read()
        if self._config.write and (blind := [name for name in self._vital if name in causes]):
            raise RunError(
                f"the rig gives no good reading of {blind[0]} ({causes[blind[0]]}), so nothing was written to it. "
                "Check its sensor, and plant.rig.max_age if the reading is stale."
            )
        self._pace, self.initial = pace, self.acting
        self.previous = self.acting
        atexit.register(self.close)  # in case a second signal strikes on the way to it
        return x, z

    def advance(self, x: np.ndarray, z: np.ndarray, time: float, length: float) -> State:
        assert self._pace is not None
        if (time + length) / self._plant.sample_time < self._sample + 1 - 1e-6:
            return x, z
        self._sample, self._late = self._sample + 1, self._pace.wait()
        if self._late and self._sample < self._samples:
            self._overruns.append(self._late)
        causes = self._read()
        for name in self._vital:
            self._count(name, causes.get(name), "has had no good reading")
        if not self._config.write:
            self.previous = self.acting
        elif self._sample - 1 not in self._unwritten:
            self._check_followed(causes)
        return x, z

    def _read(self) -> dict[str, str]:
        """Returns why, for each reading that is missing."""
        try:
            answers = self._device.read(self._sample * self._seconds)
        except Trouble as trouble:
            answers = dict.fromkeys(self._scalings, str(trouble))
        values, causes = {}, {}
        for name, answer in answers.items():
            if isinstance(answer, str) or not abs(answer) < RUNAWAY:
                causes[name] = answer if isinstance(answer, str) else f"the value is {answer:g}"
            else:
                values[name] = self._scalings[name].to_plant(answer)
        if causes and self._sample < self._samples:
            self._missing[self._sample] = "{}: {}".format(*next(iter(causes.items())))
        self._latest |= values
        self.acting = np.array(list(map(values.get, self._inputs, self.acting)))
        self.reported = self._unknown | values | {OVERRUN: self._late}
        return causes

    def _check_followed(self, causes: Mapping[str, str]) -> None:
        """Something else may be writing the inputs, such as an operator or an interlock."""
        inputs = self._plant.inputs
        for name, written, read, span in zip(
            inputs.names, self.previous, self.acting, inputs.max - inputs.min, strict=True
        ):
            if name not in causes and abs(read - written) > _FOLLOWS * span + 1e-6 * abs(written):
                self._unwritten.setdefault(self._sample - 1, f"{name} was set to {written:.5g} and read {read:.5g}")

    def _count(self, name: str, cause: str | None, trouble: str) -> None:
        self._gaps[name] = self._gaps[name] + 1 if cause else 0
        if self._gaps[name] > self._longest_gap:
            raise PlantFault(f"{name} {trouble} for longer than plant.rig.max_gap ({cause})")

    def send(self, commands: np.ndarray) -> None:
        """Write them if that is allowed, and in any case log them."""
        logged = self._latest | dict(zip(self._columns, (*commands.tolist(), self._late), strict=True))
        if self._config.write and self._sample < self._samples:
            commands = np.clip(commands, self._plant.inputs.min, self._plant.inputs.max)
            refused = self._write(commands)
            arrived = [name not in refused for name in self._inputs]
            self.previous = self.acting = np.where(arrived, commands, self.acting)
            logged |= dict(zip(self._inputs, self.acting.tolist(), strict=True))
            if refused:
                self._unwritten[self._sample] = first = "{}: {}".format(*next(iter(refused.items())))
                if not self._sample:
                    raise PlantFault(f"the rig did not take the first command ({first})")
            for name in self._inputs:
                self._count(name, refused.get(name), "could not be written")
        self.reported = self._unknown | logged

    def _in_rigs_units(self, inputs: np.ndarray) -> dict[str, float]:
        return {name: self._scalings[name].from_plant(v) for name, v in zip(self._inputs, inputs.tolist(), strict=True)}

    def _write(self, inputs: np.ndarray) -> dict[str, str]:
        try:
            return self._device.write(self._in_rigs_units(inputs))
        except Trouble as trouble:
            return dict.fromkeys(self._inputs, str(trouble))

    def close(self) -> None:
        failure = self._leave_safe(self._safe) if self._safe is not None and self._pace is not None else ""
        atexit.unregister(self.close)
        try:
            self._warn()
            self._device.close()
        finally:
            if failure:
                raise RunError(failure)

    def _leave_safe(self, safe: np.ndarray) -> str:
        """Returns what to tell the user if that fails."""
        deadline = time.monotonic() + self._config.safe_timeout
        refused: dict[str, str] | None = None
        while refused is None or (refused and time.monotonic() < deadline):
            with suppress(KeyboardInterrupt):  # an impatient second Ctrl-C must not leave the rig as it is
                if refused:
                    time.sleep(_RETRY)
                refused = self._write(safe)
        if not refused:
            return ""
        wanted = dict(zip(self._inputs, safe, strict=True))
        message = (
            f"THE RIG IS NOT SAFE: {listed(f'{name} = {wanted[name]:g}' for name in refused)} could not be written "
            f"({next(iter(refused.values()))}). It may still have the last command. Make it safe by hand."
        )
        with suppress(OSError):  # at once, since saving the results may take long or fail
            note(message, "error")
        warn("rig_not_safe", message)
        return message

    def _warn(self) -> None:
        def share(causes: Mapping[int, str]) -> str:
            sample = min(causes)
            time = f"{sample * self._plant.sample_time:.10g} {self._plant.config.time_unit}"
            return f"{len(causes)} of {total} samples (the first at {time}, {causes[sample]})"

        total = min(self._sample + 1, self._samples)
        if not self._config.write:
            warn(
                "rig_read_only",
                "the rig was only read, so its outputs say nothing of the controller. To let it act, set "
                "plant.rig.write=true, which a saved config never holds.",
            )
        if self._overruns:
            warn(
                "rig_overruns",
                f"{len(self._overruns)} of {total} samples came late, by {sum(self._overruns):.3g} s in all, so more "
                "time passed than the column time shows. Raise plant.sample_time, or choose a faster controller.",
            )
        if self._missing:
            warn(
                "rig_missing",
                f"a reading was missing in {share(self._missing)}. The controller got none there, and any score counts "
                "the last good one. Check the sensors, the connection and plant.rig.max_age.",
            )
        if self._unwritten:
            warn(
                "rig_not_followed",
                f"the rig did not take the command in {share(self._unwritten)}, so the scores are not the controller's "
                "alone. Check the connection, and whether something else writes the inputs.",
            )
