"""A learned policy: an ONNX file or a Python function, on the observation of the Gymnasium environment."""

import inspect
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..base.errors import UserError
from ..base.extras import require
from ..base.randomness import GlobalGenerators, if_asked, own_generator
from ..base.user_code import blaming, load_object, running
from ..base.warnings import warn
from ..model.own_class import OwnClass
from ..model.plant import Plant
from ..numerics.symbolic import Array
from ..scenario.sample import Sample
from ..schema.policy import PolicyConfig
from .base import Controller
from .policy_signals import Actions, Observer

if TYPE_CHECKING:
    import pandas as pd


class Agent(Controller):
    """A controller whose `action` is chosen elsewhere, from what its `observer` makes of the sample."""

    def __init__(self, plant: Plant, config: PolicyConfig) -> None:
        super().__init__(plant, config)
        self.observer, self.actions = Observer(plant, config), Actions(plant.inputs, config)
        self.action = np.full(len(plant.inputs), np.nan)
        self.lookahead = config.preview
        self.tuning = {"observation": list(self.observer.names), "action": list(plant.inputs.names)}

    def decide(self, sample: Sample) -> Array:
        return self.actions.inputs(self.action)


class Policy(Agent):
    def __init__(self, plant: Plant, config: PolicyConfig) -> None:
        super().__init__(plant, config)
        self._act, self._is_used = self._loaded(), False
        self._was_in_range = False

    def begin(self, sample: Sample) -> None:
        if self._is_used:  # the file may have changed since, and a user's class need not know how to forget a run
            self._act = self._loaded()
        self._is_used, self._was_in_range = True, False

    def decide(self, sample: Sample) -> Array:
        self.action = action = self._act(self.observer(sample))
        if not self._was_in_range:
            self._was_in_range = bool(((self.actions.low <= action) & (action <= self.actions.high)).any())
        return super().decide(sample)

    def metrics(self, trajectory: "pd.DataFrame") -> dict[str, float]:
        if not self._was_in_range:
            expected = "from -1 to 1" if self.config.scaled else "in the inputs' own units"
            warn(
                "policy_out_of_range",
                f"no action of the policy was within its range, so it may have been trained with other keys. With "
                f"controller.scaled={str(self.config.scaled).lower()}, actions are {expected}. Use the keys of its "
                "training, and export any wrapper's scaling with it.",
            )
        return {}

    def _loaded(self) -> Callable[[Array], Array]:
        if self.config.function:
            return _OwnFunction(self.config, self.plant).act
        if self.config.file:
            require("onnx", "gym", "controller.file")
            from .policy_onnx import OnnxPolicy

            return OnnxPolicy(self.config, self.observer, self.plant).act
        raise UserError(
            f"controller={self.config.name} names no policy. Set controller.file to an ONNX file, or "
            "controller.function to a Python function like agent.py:act."
        )


class _OwnFunction(OwnClass):
    """`controller.function`, whose faults and answers are treated as those of a user's own controller."""

    def __init__(self, config: PolicyConfig, plant: Plant) -> None:
        self._reference, self._inputs = str(config.function), plant.inputs.names
        self.what = f"controller.function ({self._reference})"
        with GlobalGenerators(0, "controller"):  # the file is read once for all seeds
            found = load_object(self._reference, "controller.function")
        options = if_asked(found, own_generator("controller")) | deepcopy(config.options)
        with blaming(self.what), running(self._reference, config.options):
            self.instance = found(**options) if inspect.isclass(found) else partial(found, **options)
        if not callable(self.instance):
            raise UserError(f"{self.what} is a class with no method __call__. Give it one that takes the observation.")

    def act(self, observation: Array) -> Array:
        answer = self.numbers("__call__", self.call("__call__", observation), self._inputs)
        return np.array([answer[name] for name in self._inputs])

    def _place(self, method: str) -> str:
        return self.what
