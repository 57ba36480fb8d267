"""True plants that report their values. The plainest is `plant.true_step`, which is any Python callable."""

import inspect
from collections.abc import Collection, Mapping

import numpy as np

from ..base.errors import PlantFault, UserError, listed, suggest
from ..base.randomness import GENERATOR, GlobalGenerators, if_asked, own_generator
from ..base.user_code import blaming, load_object, running
from ..model.plant import Plant
from .drive import Drive, Picks
from .steppers import State, Stepper
from .truth import TrueModel

_ARGUMENTS = ("time", "dt", "states", "inputs", "disturbances", "parameters")


class Reporting(Stepper):
    """Its values come from outside the equations. `logged` names the trajectory's true values."""

    def __init__(self, model: TrueModel, drive: Drive, plant: Plant, logged: tuple[str, ...]) -> None:
        super().__init__(model, drive)
        self._sensed = tuple(dict.fromkeys((*plant.outputs.names, *plant.measurements.names)))
        given = (*plant.inputs.names, *plant.disturbances.names, *model.dynamics.parameters)
        self._allowed = [name for name in logged if name not in given]

    def _has_state(self, names: Collection[str]) -> bool:
        return all(name in names for name in self.model.dynamics.states)

    def _report(self, values: dict[str, float], x: np.ndarray, z: np.ndarray) -> State:
        x = np.array([values.get(name, old) for name, old in zip(self.model.dynamics.states, x, strict=True)])
        if self._has_state(values):
            self.reported = values
            return x, self.algebraics(x, z)
        # The equations can say nothing without the whole state, so what is not reported is unknown.
        self.reported = dict.fromkeys(self._allowed, np.nan) | values
        return x, z


class External(Reporting):
    """The callable takes any of `_ARGUMENTS` by name, and returns values by name, a time `dt` later.

    It returns every state, or else every output and measurement. A class is instantiated for each run.
    Its random numbers are its own, so a controller that draws some meets the same noise as one that does not.
    """

    def __init__(
        self, model: TrueModel, drive: Drive, plant: Plant, logged: tuple[str, ...], handed: Picks, seed: int
    ) -> None:
        super().__init__(model, drive, plant, logged)
        self._handed, self._names = handed, (model.dynamics.states, *model.delays.names[2:])
        reference = self._reference = str(plant.config.true_step)
        self._what = f"plant.true_step ({reference})"
        with GlobalGenerators(0, "true_step"):  # the file is read once for all seeds
            found = load_object(reference, "plant.true_step")
        self._is_own = inspect.isclass(found)
        self._random, generator = GlobalGenerators(seed, "true_step"), own_generator("true_step", seed)
        with self._random, blaming(self._what), running(reference):
            self._step = found(**if_asked(found, generator)) if self._is_own else found
            parameters = inspect.signature(self._step).parameters.values()
        named = [each for each in parameters if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]
        self._generator = if_asked(self._step, generator)
        known = (*_ARGUMENTS, GENERATOR)
        for each in named:
            if each.name not in known and each.default is each.empty:
                self.close()
                raise UserError(f"{self._what} takes {each.name}, which is unknown. {suggest(each.name, known)}")
        takes_all = any(each.kind is each.VAR_KEYWORD for each in parameters)
        self._wanted = [name for name in _ARGUMENTS if takes_all or name in [each.name for each in named]]

    def advance(self, x: np.ndarray, z: np.ndarray, time: float, length: float) -> State:
        groups = zip(self._names, (x, *self.drive.mean(length, self._handed)), strict=True)
        named = [dict(zip(names, values.tolist(), strict=True)) for names, values in groups]
        offered = dict(zip(_ARGUMENTS, (time, length, *named), strict=True))
        with self._random, blaming(self._what, PlantFault), running(self._reference, polls=True):
            answer = self._step(**{name: offered[name] for name in self._wanted}, **self._generator)
        return self._report(self._checked(answer), x, z)

    def _checked(self, answer: object) -> dict[str, float]:
        states = self.model.dynamics.states
        if not isinstance(answer, Mapping):
            returned = "nothing" if answer is None else f"a {type(answer).__name__}"
            raise UserError(f"{self._what} returned {returned}, but it should return a dict like {{'{states[0]}': 1}}.")
        values = {}
        for name, value in answer.items():
            if name not in self._allowed:
                hint = suggest(name, self._allowed)
                raise UserError(f"{self._what} returned {name}, which is not a state or a logged signal. {hint}")
            try:
                values[name] = float(np.asarray(value, float).item())
            except (TypeError, ValueError):
                raise UserError(f"{self._what} returned {value!r:.60} for {name}, which is not one number.") from None
            if not np.isfinite(values[name]):
                raise PlantFault(f"{self._what} returned {value} for {name}")
        if not (self._has_state(values) or values.keys() >= set(self._sensed)):
            raise UserError(
                f"{self._what} returned {listed(values) or 'no value'}, but it should return every state "
                f"({listed(states)}) or every output and measurement ({listed(self._sensed)})."
            )
        return values

    def close(self) -> None:
        if self._is_own and hasattr(self._step, "close"):
            with blaming(f"closing {self._what}", PlantFault), running(self._reference, polls=True):
                self._step.close()
