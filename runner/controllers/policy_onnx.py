"""A policy from an ONNX file."""

from pathlib import Path

import numpy as np

from ..base.errors import UserError, in_words, listed, suggest
from ..model.plant import Plant
from ..numerics.onnx_network import Network, OnnxError, read_model
from ..numerics.symbolic import Array
from ..schema.policy import PolicyConfig
from .policy_signals import Observer


class OnnxPolicy:
    """`controller.file`, whose shapes are checked before the run."""

    def __init__(self, config: PolicyConfig, observer: Observer, plant: Plant) -> None:
        self._what, self._inputs = f"controller.file ({config.file})", plant.inputs.names
        try:
            model = read_model(Path(str(config.file)).expanduser())
            self._network = Network(model, self._output([each.name for each in model.graph.output], config.output))
        except OnnxError as error:
            raise UserError(f"{self._what} {error}") from None
        declared, size = self._network.shape, len(observer.names)
        *batch, last = declared or (None,)
        if last not in (None, size) or any(length not in (None, 1) for length in batch):
            raise UserError(
                f"{self._what} takes the shape {_shown(declared)}, but the observation has {size} values: "
                f"{listed(observer.names)}. Use the plant, the estimator and the controller.observe, preview and "
                "history of its training, and export it for one observation at a time."
            )
        self._shape = (*(1 for _ in batch), size)
        if (answer := self._answer(np.zeros(size))).size != len(self._inputs):
            raise UserError(
                f"{self._what} gives the shape {_shown(answer.shape)}, but an action has a number for each of "
                f"{listed(self._inputs)}. Export the deterministic actor for this plant."
            )

    def act(self, observation: Array) -> Array:
        action = self._answer(observation).ravel()
        if not np.isfinite(action).all():
            raise UserError(f"{self._what} gave {action} for {listed(self._inputs)}. Check its weights.")
        return action

    def _answer(self, observation: Array) -> Array:
        try:
            return self._network(observation.reshape(self._shape))
        except OnnxError as error:
            raise UserError(f"{self._what} {error}") from None

    def _output(self, outputs: list[str], chosen: str | None) -> str:
        if chosen is None and len(outputs) > 1:
            raise UserError(f"{self._what} has the outputs {in_words(outputs)}. Name the action in controller.output.")
        if chosen not in (None, *outputs):
            raise UserError(f"controller.output is {chosen}, which {self._what} lacks. {suggest(chosen, outputs)}")
        return chosen or outputs[0]


def _shown(shape: tuple[int | None, ...]) -> str:
    return f"[{', '.join('any' if length is None else str(length) for length in shape)}]"
