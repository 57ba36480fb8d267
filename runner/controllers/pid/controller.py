"""PID control: a scheme's blocks, put together for each input."""

import math
from collections.abc import Sequence

import numpy as np

from ...base.errors import UserError
from ...model.linear import linearise
from ...model.plant import Plant
from ...numerics.state_space import StateSpace
from ...numerics.symbolic import Array, Call
from ...scenario.sample import Sample
from ...schema.pid import PidConfig
from ..base import Controller
from .advanced import decided
from .blocks import Feedforward, Part, PidBlock, Places, Ramp, Smith
from .keys import Keys
from .law import Law, forward_paths
from .rules import Gains
from .scheme import Loop, Scheme, Selector
from .transfer import Network, weighted
from .tuning import PidTuning
from .view import View


class Pid(Controller):
    """Acts on the raw measurements, or on the estimated outputs if the job has an estimator."""

    def __init__(self, plant: Plant, config: PidConfig) -> None:
        super().__init__(plant, config)
        view = View(plant, config)
        self.spans = Keys(view, config).spans()
        tuned = PidTuning(view, decided(view, config))
        self.scheme, (self.tuning, self.notes) = tuned.scheme, tuned.report()
        # A Smith predictor needs the reading, as its model includes the sensor's dead time.
        read = [name for name, loop in self.scheme.loops.items() if loop.smith and name in plant.measurements.names]
        held = [*self.scheme.loops, *(selector.name for selector in self.scheme.selectors)]
        self._names = [name for name in dict.fromkeys(held) if name not in read]
        self._estimated = Call(plant.dynamics.signals(self._names)) if self._names else None

    def begin(self, sample: Sample) -> None:
        plant, scheme = self.plant, self.scheme
        if not sample.filtered and (unread := self._unmeasured()):
            name = unread[0]
            key, off = ("pairing", "null") if name in scheme.loops else ("selectors", "false")
            raise UserError(
                f"controller.{key} has a loop on {name}, which is not measured. Add estimator=ekf to control "
                f"its estimate, or set controller.{key}.{name}={off}."
            )
        places = Places(plant, self._names if sample.filtered else ())
        self._stations = [_Station(name, scheme, plant, places, self.config.bumpless) for name in plant.inputs.names]

    def decide(self, sample: Sample) -> Array:
        known = sample.measured.tolist() + sample.previous.tolist() + sample.estimate.d.tolist()
        if sample.filtered and self._estimated:
            known += self._estimated(*sample.estimate)[0].tolist()
        return np.array([station.command(sample, known) for station in self._stations])

    def tracked(self) -> Array:
        return np.array([name in self.scheme.loops for name in self.plant.outputs.names], bool)

    def linear_form(self, filtered: bool) -> StateSpace | None:
        plant = self.plant
        if not filtered and self._unmeasured():
            return None
        names = (*plant.measurements.names, *plant.states.names, *plant.inputs.names, *plant.disturbances.names)
        network, sensors = Network(len(names)), len(plant.measurements)
        estimate = network.inputs[sensors:]
        read = dict(zip(names[sensors:], estimate, strict=True))
        read |= zip(plant.measurements.names, network.inputs, strict=False)
        estimated = {}
        if filtered and self._names:
            linear = linearise(plant.dynamics, plant.nominal, self._names)
            slopes = np.hstack([linear.C, linear.D, linear.F])
            estimated = {name: weighted(row, estimate) for name, row in zip(self._names, slopes, strict=True)}
        return network.system(Law(network, self.scheme, plant, read, estimated).commands)

    def _unmeasured(self) -> list[str]:
        return [name for name in self._names if name not in self.plant.measurements.names]


class _Station:
    """All that sets one input: its loop or cascade, its share of a total, its selectors and its limits."""

    def __init__(self, name: str, scheme: Scheme, plant: Plant, places: Places, bumpless: bool) -> None:
        inputs, j = plant.inputs, plant.inputs.index(name)
        self._index, self._place, self._bumpless = j, len(plant.measurements) + j, bumpless
        self._nominal, self._integer = float(inputs.nominal[j]), bool(inputs.integer[j])
        self._min, self._max, self._max_move = float(inputs.min[j]), float(inputs.max[j]), float(inputs.max_move[j])
        self._part, self._loop = None, None
        for loop in scheme.outermost:
            if loop.input == name:
                cascade = scheme.cascade(loop)
                self._part = Part(share, places) if (share := cascade[-1].share) else None
                rest = self._part.move_of(self._nominal) if self._part else self._nominal
                self._loop = _RunningLoop(cascade, scheme.derivative_filter, plant, places, rest)
                self._output = plant.outputs.index(loop.name)
        selectors = [selector for selector in scheme.selectors if selector.input == name]
        self._limits = [_Limit(selector, side, plant, places) for selector in selectors for side in (-1, 1)]

    def command(self, sample: Sample, known: list[float]) -> float:
        loop, part, previous = self._loop, self._part, known[self._place]
        # An input that an override left outside its bounds returns to them at once, whatever its move limit.
        low = min(max(previous - self._max_move, self._min), self._max)
        high = min(max(previous + self._max_move, self._min), self._max)
        manual = sample.overridden[self._index]  # only now is it known whether the last move was applied
        applied = part.move_of(previous) if part else previous
        if part:
            part.read(known)
            low, high = part.narrowed(low, high)
        resumed = min(max(previous, low), high) if manual and self._bumpless else None

        wanted = self._nominal
        if loop:
            restart = part.move_of(resumed) if part and resumed is not None else resumed
            if manual:
                loop.skip_growth()
            wanted = loop.move(sample.setpoint.item(self._output), sample.index, known, applied, restart)
            wanted = part.input_of(wanted) if part else wanted
        selected = wanted
        for limit in self._limits:
            selected = limit.select(selected, sample, known, resumed)
        command = min(max(selected, low), high)

        for limit in self._limits:
            limit.pid.track(command)
        if loop and selected != wanted:
            loop.track(part.move_of(command) if part else command)
        elif loop:
            loop.stop_winding(wanted - command)
        if self._integer:
            return min(max(round(command), np.ceil(low)), np.floor(high))
        return command


class _RunningLoop:
    """A loop's blocks, with the loops inside it. It answers with the innermost loop's move."""

    def __init__(
        self, cascade: Sequence[Loop], derivative_filter: float, plant: Plant, places: Places, rest: float
    ) -> None:
        loop, *inside = cascade
        self._inner = _RunningLoop(inside, derivative_filter, plant, places, rest) if inside else None
        self._rest = places.nominal[inside[0].name] if inside else rest
        self._place = places.best[loop.name]
        self._pid = PidBlock(loop, plant, derivative_filter, self._rest)
        self._ramp = Ramp(loop.setpoint_ramp * plant.sample_time) if loop.setpoint_ramp else None
        self._smith = Smith(loop.smith, plant.sample_time) if loop.smith else None
        paths = forward_paths(loop, plant.sample_time)
        self._feedforward = Feedforward(paths, places) if paths else None
        self._schedule = loop.schedule
        self._scheduled_by = places.best.get(loop.schedule.by) if loop.schedule else None
        self._bias, self._move = 0.0, self._rest

    def move(self, setpoint: float, index: int, known: list[float], applied: float, restart: float | None) -> float:
        """`applied` is the innermost move that last took effect. With `restart`, that is to be this move."""
        pid, inner, value = self._pid, self._inner, known[self._place]
        if self._smith:
            value += self._smith((self._move if inner else applied) - self._bias - self._rest)
        if self._ramp:
            setpoint = self._ramp(setpoint, value)
        if self._feedforward:
            self._bias = self._feedforward(known)
        if self._schedule:
            by = setpoint if self._scheduled_by is None else known[self._scheduled_by]
            if math.isfinite(by) and math.isfinite(value):
                pid.retune(self._schedule.gains_at(by))
        self._move = pid.move(setpoint, value, index) + self._bias
        if restart is not None:
            self._move = inner.latest(known) if inner else restart
            pid.restart(self._move - self._bias)
        return inner.move(self._move, index, known, applied, restart) if inner else self._move

    def latest(self, known: list[float]) -> float:
        """The loop's variable, as last read."""
        return next(filter(math.isfinite, (known[self._place], self._pid.value)), self._pid.rest_setpoint)

    def stop_winding(self, excess: float) -> float:
        """From the innermost move's excess over its limit. Returns the direction in which the setpoint is of no use."""
        if self._inner:
            excess = self._inner.stop_winding(excess)
        self._pid.stop_winding(excess)
        return excess * self._pid.gains.kc

    def track(self, applied: float) -> float:
        """Follow the innermost move that a selector applied. Returns the value that an outer loop follows."""
        self._move = self._inner.track(applied) if self._inner else applied
        self._pid.track(self._move - self._bias)
        return self._pid.value if math.isfinite(self._pid.value) else self._pid.rest_setpoint

    def skip_growth(self) -> None:
        self._pid.skip_growth()
        if self._inner:
            self._inner.skip_growth()


class _Limit:
    """One side of a selector: a PI loop whose setpoint is the limit, and whose integral follows the applied input."""

    def __init__(self, selector: Selector, side: int, plant: Plant, places: Places) -> None:
        loop = Loop(selector.name, selector.input, gains=Gains(selector.kc, selector.ti, 0.0))
        self.pid = PidBlock(loop, plant, 1.0, places.nominal[selector.input])
        self._place, self._side = places.best[selector.name], side
        self._fixed = selector.max if side > 0 else selector.min
        self._output = plant.outputs.index(selector.name) if selector.name in plant.outputs.names else None
        self._choose = min if side * selector.kc > 0 else max

    def select(self, wanted: float, sample: Sample, known: list[float], resumed: float | None) -> float:
        limit = self._fixed
        if limit is None and self._output is not None:
            limit = (sample.outlook.high if self._side > 0 else sample.outlook.low).item(sample.index, self._output)
        value = known[self._place]
        if limit is None or math.isinf(limit):
            self.pid.move(value, value, sample.index)  # so that it follows the input until there is a limit
            return wanted
        own = self.pid.move(limit, value, sample.index)
        if resumed is not None and self._choose(own, resumed) != resumed:
            self.pid.restart(own := resumed)
        return self._choose(wanted, own) if math.isfinite(self.pid.value) else wanted
