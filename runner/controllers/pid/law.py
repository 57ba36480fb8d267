"""The linear form of a scheme, away from every limit."""

from collections.abc import Mapping
from itertools import compress

import numpy as np

from ...model.plant import Plant
from .rules import UNIT_GAIN, Gains
from .scheme import Loop, Scheme
from .transfer import Network, Signal, Transfer, added, weighted


def feedback(gains: Gains, dt: float, derivative_filter: float, filter_time: float = 0.0, every: int = 1) -> Transfer:
    """From the reading to the move, with the sign turned, for the very law that `PidBlock` runs.

    A loop that reads `every` few samples and holds its move in between is time-varying; this is its mean response.
    """
    step, lag = every * dt, gains.td / derivative_filter
    # As polynomials in the delay from one reading to the next.
    lagged, change = np.array([lag + step, -lag]) / (lag + step), np.array([1.0, -1.0])
    with_slope = lagged + (gains.td - lag * gains.series) / (lag + step) * change
    numerator, denominator = gains.kc * with_slope, lagged
    if gains.ti:
        integrated = gains.kc * step / gains.ti * (with_slope if gains.series else lagged)
        numerator = np.convolve(numerator, change) + np.r_[0, integrated]
    if filter_time:
        share = step / (filter_time + step)
        numerator, denominator = share * numerator, np.convolve(denominator, [1, share - 1])
    numerator, denominator = (np.kron(part, np.eye(every)[0]) for part in (numerator, denominator))
    if gains.ti:  # the hold cancels all the integrator's poles but one
        return Transfer.of(numerator / every, np.convolve(denominator, change))
    return Transfer.of(np.convolve(numerator, np.ones(every) / every), denominator)


def nominal_values(plant: Plant) -> dict[str, float]:
    groups = (plant.measurements, plant.outputs, plant.inputs, plant.disturbances)
    return {name: value for group in groups for name, value in zip(group.names, group.nominal.tolist(), strict=True)}


def measured_disturbances(plant: Plant) -> list[str]:
    return list(compress(plant.disturbances.names, plant.disturbances.measured))


def readings_apart(plant: Plant, name: str) -> int:
    """The samples from one reading of a variable to the next."""
    sensors = plant.measurements
    interval = sensors.interval[sensors.index(name)] if name in sensors.names else 0
    return max(int(np.ceil(interval / plant.sample_time - 1e-9)), 1)


def forward_paths(loop: Loop, dt: float) -> dict[str, Transfer]:
    """What each source adds to the loop's move. A decoupler's source is the command of the sample before."""
    paths = {source: block.sampled(dt) for source, block in loop.feedforward.items()}
    return paths | {source: block.sampled(dt, age=1) for source, block in loop.decoupling.items()}


class Law:
    """Wires a scheme into a network, and gives the `commands` for the inputs, and the `values` that the loops see.

    `read` has the readings and the disturbances by name, and `estimated` what the loops take in place of readings.
    `by_hand` replaces the output of the named loops' PID blocks, or the command of the named inputs without a loop.
    """

    def __init__(
        self,
        network: Network,
        scheme: Scheme,
        plant: Plant,
        read: Mapping[str, Signal],
        estimated: Mapping[str, Signal] | None = None,
        by_hand: Mapping[str, Signal] | None = None,
    ) -> None:
        self._network, self._scheme, self._plant, self._by_hand = network, scheme, plant, by_hand or {}
        self._read, self._estimated = read, estimated or {}
        self.values = {**read, **self._estimated}
        self._previous = {name: network.memory() for loop in scheme.loops.values() for name in loop.decoupling}
        commands = {loop.input: self._command(loop, {}) for loop in scheme.outermost}
        self.commands = [commands.get(name, self._by_hand.get(name, {})) for name in plant.inputs.names]
        for name, memory in self._previous.items():
            network.store(memory, self.commands[plant.inputs.index(name)])

    def _command(self, loop: Loop, setpoint: Signal) -> Signal:
        network, dt = self._network, self._plant.sample_time
        if loop.smith:
            last = network.memory()
            prompt, delayed = (network.through(model, last) for model in loop.smith.both(dt))
            self.values[loop.name] = weighted([1, 1, -1], [self.values[loop.name], prompt, delayed])
        move = self._by_hand[loop.name] if loop.name in self._by_hand else self._pid(loop, setpoint)
        if loop.smith:
            network.store(last, move)
        for source, path in forward_paths(loop, dt).items():
            move = added(move, network.through(path, self._previous.get(source) or self._read.get(source, {})))
        if loop.inner:
            return self._command(self._scheme.loops[loop.inner], move)
        if loop.share and loop.share.ratio:  # input = total · R / (1 + R)
            nominal = nominal_values(self._plant)
            total = nominal[loop.share.total]
            fraction = nominal[loop.input] / total
            return weighted([total * (1 - fraction) ** 2, fraction], [move, self._read[loop.share.total]])
        return move

    def _pid(self, loop: Loop, setpoint: Signal) -> Signal:
        network, gains, dt = self._network, loop.gains, self._plant.sample_time
        every = 1 if loop.name in self._estimated else readings_apart(self._plant, loop.name)
        value = self.values[loop.name]
        if not setpoint:
            whole = feedback(gains, dt, self._scheme.derivative_filter, loop.filter, every)
            return weighted([-1], [network.through(whole, value)])
        # An inner loop's setpoint moves too. It shares the integrator, so that no mode is left that nothing holds.
        value = network.through(feedback(UNIT_GAIN, dt, 1.0, loop.filter, every), value)
        setpoint = network.through(feedback(UNIT_GAIN, dt, 1.0, 0.0, every), setpoint)
        slope = feedback(Gains(1.0, 0.0, gains.td, gains.series), dt, self._scheme.derivative_filter)
        with_slope = network.through(slope, value)
        move = weighted([gains.kc * loop.setpoint_weight, -gains.kc], [setpoint, with_slope])
        if not gains.ti:
            return move
        error = weighted([1, -1], [setpoint, with_slope if gains.series else value])
        return added(move, network.through(Transfer.of([gains.kc * dt / gains.ti], [1, -1], 1 + every // 2), error))
