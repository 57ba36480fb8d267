"""The model's check of itself at the nominal point: are its slopes true, and does every input and sensor have one?"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np

from ..base.errors import listed
from ..base.warnings import RunWarning
from ..numerics.switches import BRANCHES, RADICANDS, UNROUNDED
from ..numerics.symbolic import Array, column
from .channels import steps_of
from .linear import frequency_response
from .slopes import Switches, room_to_move
from .step_check import unfit_steps

if TYPE_CHECKING:
    from .plant import Plant

_MOVE = 1e-4  # of an input's step, for a difference
_MISLEADING = 0.1  # of a response: the error of a slope that is worth a warning
_NEGLIGIBLE = 0.01  # of a signal's step, in answer to an input's step


def self_check(plant: "Plant", jacobian: Array) -> tuple[RunWarning, ...]:
    """`jacobian` leads from (x, z, u, d) to the equations, the outputs, the measurements and the logged signals."""
    check = _Check(plant, jacobian)
    # Each of these would only repeat the one before it in other words.
    of_slopes = tuple(check.infinite_slopes()) or tuple(check.kinks()) or tuple(check.without_effect())
    return of_slopes or tuple(unfit_steps(plant, jacobian))


class _Check:
    def __init__(self, plant: "Plant", jacobian: Array) -> None:
        self.plant, self.switches = plant, Switches(plant.delays)
        self.signals = plant.outputs.extended(plant.measurements)
        self.equations = len(plant.states) + len(plant.algebraics)
        self.jacobian = jacobian[: self.equations + len(self.signals)]
        self.places = [f"the equation of {name}" for name in plant.states.names]
        self.places += [f"algebraic equation {i + 1}" for i in range(len(plant.algebraics))] + list(self.signals.names)
        self.at = np.concatenate(plant.nominal)
        self.point = "its start" if plant.config.operating_point == "none" else "its nominal point"

    def results(self) -> ca.SX:
        """The rows of `jacobian`, in the graph's symbols."""
        dynamics, symbols = self.plant.delays.dynamics, self.switches.graph.symbols
        return column([*dynamics.equations(*symbols), dynamics.signals(self.signals.names)(*symbols)])

    def infinite_slopes(self) -> Iterator[RunWarning]:
        rows, columns = np.nonzero(~np.isfinite(self.jacobian))
        if len(rows):
            roots = list(self.switches.ties(self.switches.graph.places(RADICANDS), self.at))
            variables = self._variables_of(roots) or self._named(columns)
            yield RunWarning(
                "model_infinite_slope",
                f"{self.plant.name} has no finite slope at {self.point}, in {self.places[rows[0]]} with respect to "
                f"{listed(variables)}: a root of 0 has none. A linear model, a derived tuning or a solver that starts "
                "there is not to be trusted. Move the point, or smooth the term, as in sqrt(level + 1e-4).",
            )

    def kinks(self) -> Iterator[RunWarning]:
        """One-sided differences along the plant's response to each input, in each direction that the input may take.

        A difference that the slopes do not explain is followed to the outputs and sensors, and judged there.
        """
        plant, graph, n = self.plant, self.switches.graph, self.equations
        if not graph.places({**BRANCHES, **UNROUNDED, **RADICANDS, ca.OP_CALL: None}):
            return  # the derivatives of the other operations are exact
        values, steps = self.switches.values(self.results()), steps_of(plant.inputs)
        here, responses = values(self.at), self._responses(self.jacobian)[:, : len(steps)] * steps
        allowed = zip((1, -1), room_to_move(plant.inputs, plant.nominal.u), strict=True)
        moves = [(i, sign) for sign, room in allowed for i in np.flatnonzero(room & ~plant.inputs.integer)]
        errors = np.zeros((len(here), 2, len(moves)))  # at two distances
        for k, (i, sign) in enumerate(moves):
            move = np.zeros(len(self.at))
            move[:n], move[n + i] = sign * responses[:n, i], sign * steps[i]
            linear = self.jacobian @ move[: self.switches.moving]
            for j, length in enumerate((_MOVE, _MOVE / 10)):
                errors[:, j, k] = np.nan_to_num((values(self.at + length * move) - here) / length - linear)
        if not moves or np.abs(errors).max() == 0:
            return
        felt = self._responses(np.hstack([self.jacobian[:, :n], errors[:, 0], errors[:, 1]]))[n:]
        far, near = np.split(np.abs(felt), 2, axis=1)
        bearable = (
            _MISLEADING * np.abs(responses[n:, [i for i, _ in moves]]) + _NEGLIGIBLE * steps_of(self.signals)[:, None]
        )
        excess = np.minimum(far, near) / bearable
        if excess.max(initial=0) <= 1:
            return
        row, k = divmod(int(np.argmax(excess)), len(moves))
        (i, sign), signal = moves[k], self.signals.names[row]
        variables = self._variables_of(list(self.switches.ties(graph.places({**BRANCHES, **RADICANDS}), self.at, 1e-6)))
        where = f"{self.point}{f', in {listed(variables)}' if variables else ''}"
        cause = f"When {plant.inputs.names[i]} {'rises' if sign > 0 else 'falls'}"
        if near[row, k] > 2 * far[row, k]:
            yield RunWarning(
                "model_jump",
                f"{plant.name} jumps, or is infinitely steep, at {where}. {cause}, no slope describes what {signal} "
                "does, so a linear model, a derived tuning or a solver that starts there is not to be trusted. Move "
                "the point off the switch, or smooth it, as tanh(w / 0.01) does sign(w).",
            )
        else:
            share = f"{far[row, k] / abs(responses[n + row, i]):.0%}" if responses[n + row, i] else "all of it"
            yield RunWarning(
                "model_kink",
                f"{plant.name} has a kink at {where}. {cause}, the slopes miss the response of {signal} by {share}, so "
                "a linear model or a derived tuning does not hold on both sides. Move the point off the kink, keep the "
                "input to one side with its min or max, or smooth the kink.",
            )

    def without_effect(self) -> Iterator[RunWarning]:
        plant, n, sloped = self.plant, self.equations, self.jacobian != 0
        effective = self._behind_outputs(sloped)
        idle = [j for j in self.switches.inputs.tolist() if not effective[j]]
        blind = [i for i in range(n + len(plant.outputs), len(sloped)) if not sloped[i].any()]
        if not (idle or blind):
            return
        # A batch soon leaves its start, and an integer input is not moved by its slope.
        by_slope = plant.config.operating_point != "none"
        written, anywhere = self.switches.pattern(self.results()), self.switches.pattern(self.switches.graph.results)
        connected = self._behind_outputs(written)
        unused = [j for j in idle if not anywhere[:, j].any()]
        flat = [j for j in idle if by_slope and not plant.inputs.integer[j - n] and connected[j]]
        if unused:
            yield RunWarning(
                "input_without_effect",
                f"No equation of {plant.name} holds the input {listed(self._named(unused))}. Use it, or remove it.",
            )
        if flat:
            yield RunWarning(
                "input_without_effect",
                f"A small move of {listed(self._named(flat))} changes no output of {plant.name} at {self.point}, as in "
                "a dead zone, beyond a clip or on a peak. A controller that goes by slopes may never move it. Choose "
                "another nominal value, keep the input out of that zone with its min or max, or smooth the term.",
            )
        if names := [self.places[i] for i in blind if by_slope or not written[i].any()]:
            yield RunWarning(
                "sensor_without_effect",
                f"The reading of {listed(names)} follows no variable of {plant.name} at {self.point}, as with a switch "
                "or a saturated sensor. An estimator learns nothing from it there. Choose another nominal point, "
                "smooth the sensor's formula, or remove the sensor.",
            )

    def _behind_outputs(self, pattern: Array) -> Array:
        """Which of (x, z, u, d) can move an output. `pattern` tells which of them each row of `jacobian` holds."""
        n, nx = self.equations, len(self.plant.states)
        found = fresh = np.asarray(pattern[n : n + len(self.plant.outputs)].any(axis=0))
        while fresh.any():
            rows = np.r_[fresh[:nx], pattern[nx:n, nx:n][:, fresh[nx:n]].any(axis=1)]
            fresh = pattern[:n][rows].any(axis=0) & ~found
            found = found | fresh
        return found

    def _responses(self, jacobian: Array) -> Array:
        """Of (x, z, signals) to each further column, on the time scale of the period and with its sign."""
        plant = self.plant
        return frequency_response(plant.dynamics, jacobian, -2j / plant.period, plant.sample_time).real

    def _variables_of(self, places: list[int]) -> list[str]:
        if not places:
            return []
        found = self._named(np.flatnonzero(self.switches.pattern(self.switches.gaps(places)).any(axis=0)))
        return [name for name in found if name.removesuffix("_load") not in found or not name.endswith("_load")]

    def _named(self, columns: Array | list[int]) -> list[str]:
        return [self.switches.names[j] for j in dict.fromkeys(columns)]
