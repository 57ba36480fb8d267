"""The linearised plant as the loops of a scheme see it, with dead times, slow sensors and the computing delay."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...base.errors import UserError
from ...model.analysis import relative_gains
from ...model.channels import steps_of
from ...model.delays import in_samples
from ...model.linear import Linear
from ...model.plant import Plant
from ...model.sampled import DelayedLinear, linearise_delayed
from ...numerics.scaling import finite_part
from ...numerics.state_space import StateSpace
from ...numerics.symbolic import Array
from ...schema.pid import PidConfig
from .law import Law, nominal_values, readings_apart
from .linear import Pair, Sampled, peak_of, responses, under
from .scheme import LeadLag, Loop, Scheme
from .transfer import Network, weighted

_JUST_AFTER = 1e-8  # samples: a command that arrives at a sample's instant comes after that sample's reading
_MOST_RELATIVE_GAIN = 100.0  # beyond it, an error of 1 % in one gain makes the plant singular
_MODEL_ERROR = 0.2  # in the gains and the dead times


class View:
    """The *signals* are the outputs, and then the other measurements. `Sampled` plants count everything in steps."""

    def __init__(self, plant: Plant, config: PidConfig) -> None:
        if plant.dynamics.high_index:
            raise UserError(
                f"controller={config.name} is tuned on the linearised model, but the index of {plant.name} is "
                "above 1. Use controller=nmpc, or write the model with index 1."
            )
        self.plant, self._name = plant, config.name
        self.decouplers: dict[str, LeadLag | None] = {}  # those fitted so far, which a search for a scheme reuses
        others = [name for name in plant.measurements.names if name not in plant.outputs.names]
        self.signals = plant.outputs.extended(plant.measurements.subset(others))
        self._delay = 0.0 if isinstance(config.delay, str) else config.delay * config.delay_factor
        if plant.dynamics.discrete:  # it takes an input only at a sample
            whole, fraction = in_samples(self._delay, plant.sample_time)
            self._delay = float(whole + np.ceil(fraction)) * plant.sample_time

    @cached_property
    def delayed(self) -> DelayedLinear:
        plant = self.plant
        model = linearise_delayed(plant, self.signals.names, sensed=True)
        tapped, of_inputs = model.tapped, model.sources < len(plant.inputs)
        if not all(np.isfinite(part).all() for part in (tapped.A, tapped.B, tapped.C, tapped.D)):
            raise UserError(
                f"controller={self._name} is tuned on the slopes of {plant.name} at its nominal point, but "
                "they are not finite there (a square root at 0?). Move the nominal point."
            )
        tapped = replace(tapped, E=finite_part(tapped.E), F=finite_part(tapped.F))  # no loop depends on these
        delay = self._delay + _JUST_AFTER * plant.sample_time * bool(self._delay and not tapped.discrete)
        return replace(model, tapped=tapped, dead_times=model.dead_times + delay * of_inputs)

    @cached_property
    def _open(self) -> Sampled:
        return self._sampled(self.delayed)

    def _sampled(self, delayed: DelayedLinear) -> Sampled:
        """From the inputs to the signals, with the last input as a state. `delayed` may be a variant of the plant's."""
        plant, linear = self.plant, delayed.sampled(delay_disturbances=False)
        nu, nx, input_step = len(plant.inputs), len(plant.states), steps_of(plant.inputs)
        A, B, C = np.pad(linear.A, (0, nu)), np.vstack([linear.B, np.eye(nu)]), np.hstack([linear.C, linear.D])
        state_step = np.r_[steps_of(plant.states), np.ones(len(linear.A) - nx), input_step]
        model = Linear.of(A, B, C, discrete=True).scaled(state_step, input_step, steps_of(self.signals))
        paths = delayed.path_dead_times[:, :nu]
        paths = np.where(paths > 0, paths, self._delay)
        dead_times = {(int(i), int(j)): float(paths[i, j]) for i, j in np.argwhere(paths)}
        every = {i: readings_apart(plant, name) for i, name in enumerate(self.signals.names)}
        return Sampled(model, plant.sample_time, dead_times=dead_times, every=every)

    def continuous(self, frequencies: Array) -> Array:
        """The gains from the inputs to the signals at each angular frequency, in steps and without the hold."""
        paths = np.array([self.delayed.transfer(1j * frequency) for frequency in frequencies])
        return paths[:, :, : len(self.plant.inputs)] * steps_of(self.plant.inputs) / steps_of(self.signals)[:, None]

    def pair(self, loop: Loop) -> Pair:
        return self.signals.index(loop.name), self.plant.inputs.index(loop.input)

    def move_step(self, loop: Loop) -> float:
        """The step in which a loop's move is counted."""
        if loop.inner:
            return float(steps_of(self.signals)[self.signals.index(loop.inner)])
        step = float(steps_of(self.plant.inputs)[self.pair(loop)[1]])
        if loop.share and loop.share.ratio:
            nominal = nominal_values(self.plant)
            return step / (nominal[loop.share.total] * (1 - nominal[loop.input] / nominal[loop.share.total]) ** 2)
        return step

    def unit(self, loop: Loop) -> float:
        """A scaled kc times this is in the plant's units."""
        return self.move_step(loop) / float(steps_of(self.signals)[self.pair(loop)[0]])

    def seen(self, scheme: Scheme, opened: Collection[str]) -> Sampled:
        """The plant with the scheme's loops closed, except for the `opened` ones and those outside them.

        An input of the result is the output of its opened loop's PID block, or the input itself if it has no loop.
        """
        scheme = _without_outer(scheme, opened)
        loops = [scheme.loops[name] for name in opened]
        plant = replace(self._open, derivative_filter=scheme.derivative_filter)
        plant = replace(plant, filters={self.pair(loop)[0]: loop.filter for loop in loops})
        if is_bare(scheme, opened):
            return plant
        predicted = {self.pair(loop) for loop in loops if loop.smith}
        dead_times = {pair: time for pair, time in plant.dead_times.items() if pair not in predicted}
        return replace(plant, model=under(plant.model, self._law(scheme, loops)), dead_times=dead_times)

    def peak_sensitivity(self, scheme: Scheme) -> float:
        """Of the whole scheme, broken at the sensors of its loops; infinite if it is unstable."""
        peaks = [next(self._peaks(scheme))]
        for loop in scheme.loops.values():
            if (every := readings_apart(self.plant, loop.name)) > 1:  # its mean response hides aliasing
                gains = replace(loop.gains, kc=loop.gains.kc / self.unit(loop))
                peaks.append(self.seen(scheme, [loop.name]).lifted(every).peak_sensitivity({self.pair(loop): gains}))
        return max(peaks)

    def is_robust(self, scheme: Scheme, most: float) -> bool:
        """Whether the peak sensitivity is at most `most` on the model, and at most twice that on every wrong one."""
        peaks = self._peaks(scheme)
        return next(peaks) <= most and all(peak <= 2 * most for peak in peaks)

    def independent(self, scheme: Scheme, loops: Sequence[Loop]) -> list[Loop]:
        """Those of the loops, in turn, whose variables the inputs can hold apart from those before them."""
        gains = self.seen(scheme, [loop.name for loop in loops]).gain_at(1e-4, self.plant.period)
        kept: list[Loop] = []
        for loop in loops:
            rows, columns = zip(*map(self.pair, [*kept, loop]), strict=True)
            if np.abs(relative_gains(gains[np.ix_(rows, columns)])).max() <= _MOST_RELATIVE_GAIN:
                kept.append(loop)
        return kept

    def _peaks(self, scheme: Scheme) -> Iterator[float]:
        """On the model, and then on each wrong one."""
        law, (points, paths) = self._law(scheme), self._open.spectrum
        ns, outer = len(self.signals), [self.pair(loop)[0] for loop in scheme.outermost]
        blocks = [outer, *([row] for loop in scheme.loops.values() if (row := self.pair(loop)[0]) not in outer)]
        controller = responses(law, points)[:, : len(self.plant.inputs), :ns]

        def peak(model: Linear, paths: Array) -> float:
            if not replace(self._open, model=under(model, law)).stable:
                return np.inf
            sensitivity = np.linalg.inv(np.eye(ns) - paths @ controller)
            return max(peak_of(sensitivity[:, rows][:, :, rows]) for rows in blocks)

        yield peak(self._open.model, paths)
        yield from (peak(*wrong) for wrong in self._wrong_plants)

    @cached_property
    def _wrong_plants(self) -> list[tuple[Linear, Array]]:
        """Models and their spectra, with errors in the dead times, and in the inputs' gains, alike and in turn."""
        delayed, inputs, plants = self.delayed, len(self.plant.inputs), []
        turns = {(1,) * inputs, *(tuple(sign * (-1) ** j for j in range(inputs)) for sign in (1, -1))}
        is_late = delayed.dead_times.any() or delayed.lateness.any()
        for stretch in (1 + _MODEL_ERROR, 1 - _MODEL_ERROR) if is_late else (1.0,):
            times = [each * stretch for each in (delayed.dead_times, delayed.lateness)]
            if delayed.tapped.discrete:
                times = [np.round(each / delayed.sample_time) * delayed.sample_time for each in times]
            plant = self._sampled(replace(delayed, dead_times=times[0], lateness=times[1]))
            paths = plant.response(self._open.spectrum[0])
            for gains in 1 + _MODEL_ERROR * np.array(sorted(turns, reverse=True)):
                plants.append((replace(plant.model, B=plant.model.B * gains), paths * gains))
        return plants

    def load_responses(self, scheme: Scheme, samples: int) -> Array:
        """The outermost loops' variables after a step on each one's input and reading: [sample, loop, cause]."""
        plant, law = self._open.model, self._law(scheme)
        rows, columns = (list(indices) for indices in zip(*map(self.pair, scheme.outermost), strict=True))
        (nx, nu), closed = plant.B.shape, under(plant, law)
        loads = np.pad(plant.B[:, columns], ((0, len(law.A)), (0, 0)))
        loads /= np.maximum(np.abs(self._open.gain_at(2, self.plant.period)[np.ix_(rows, columns)]).max(axis=0), 1)
        driving = np.hstack([loads, np.vstack([plant.B @ law.D[:nu, rows], law.B[:, rows]])])
        state, response = np.zeros_like(driving), []
        for _ in range(samples):
            response.append(plant.C[rows] @ state[:nx])
            state = closed.A @ state + driving
        return np.array(response) + np.eye(len(rows), 2 * len(rows), len(rows))

    def disturbance_error(self, scheme: Scheme) -> float:
        """The outermost loops' squared errors after a step of each disturbance, in steps, summed over the samples.

        It is for a stable scheme, leaves feedforward out, and follows from Parseval's theorem.
        """
        points, rows = self._open.spectrum[0], [self.pair(loop)[0] for loop in scheme.outermost]
        errors = self.upsets(scheme, [], points)[1][:, rows] / (points - 1)[:, None, None]
        return float(np.trapezoid((np.abs(errors) ** 2).sum(axis=(1, 2)), np.angle(points)) / np.pi)

    def upsets(self, scheme: Scheme, opened: Collection[str], points: Array) -> tuple[Array, Array]:
        """At each z, the gains to the signals from the inputs of `seen` and from the disturbances, all in steps."""
        plant, linear = self.plant, self._with_disturbances
        ns, nu, signal_step = len(self.signals), len(plant.inputs), steps_of(self.signals)[:, None]
        direct = responses(StateSpace(linear.A, linear.E, linear.C, linear.F), points)
        direct = direct * steps_of(plant.disturbances) / signal_step
        loops = _without_outer(scheme, opened).loops
        loops = {name: replace(loop, smith=None) if name in opened else loop for name, loop in loops.items()}
        law = responses(self._law(replace(scheme, loops=loops), [loops[name] for name in opened]), points)[:, :nu]
        paths = self._open.response(points)
        closing = np.linalg.inv(np.eye(ns) - paths @ law[:, :, :ns])
        return closing @ paths @ law[:, :, ns:], closing @ direct

    @cached_property
    def _with_disturbances(self) -> Linear:
        return self.delayed.sampled()

    def _law(self, scheme: Scheme, opened: Sequence[Loop] = ()) -> StateSpace:
        """In steps, from the signals and the inputs of `seen` to the commands and the signals as the loops see them."""
        inputs, names, signal_step = self.plant.inputs, self.signals.names, steps_of(self.signals)
        network = Network(len(names) + len(inputs))
        moves, input_step = network.inputs[len(names) :], steps_of(inputs)
        read = {name: weighted([signal_step[i]], [network.inputs[i]]) for i, name in enumerate(names)}
        by_hand = {name: weighted([input_step[j]], [moves[j]]) for j, name in enumerate(inputs.names)}
        by_hand = {name: move for name, move in by_hand.items() if name not in scheme.loops}
        by_hand |= {loop.name: weighted([self.move_step(loop)], [moves[self.pair(loop)[1]]]) for loop in opened}
        law = Law(network, scheme, self.plant, read, by_hand=by_hand)
        answers = zip([*law.commands, *map(law.values.__getitem__, names)], [*input_step, *signal_step], strict=True)
        return network.system([weighted([1 / step], [signal]) for signal, step in answers])


def _without_outer(scheme: Scheme, opened: Collection[str]) -> Scheme:
    """Without the loops that lie outside an opened one."""
    loops = scheme.loops.values()
    kept = [loop for loop in loops if not any(inner.name in opened for inner in scheme.cascade(loop)[1:])]
    return replace(scheme, loops={loop.name: loop for loop in kept})


def is_bare(scheme: Scheme, opened: Collection[str]) -> bool:
    """Whether the opened loops see the plant itself."""
    return all(
        loop.name in opened and not (loop.inner or loop.decoupling or loop.smith or (loop.share and loop.share.ratio))
        for loop in scheme.loops.values()
    )
