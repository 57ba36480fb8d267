"""One output of an ONNX file as a function of its one input, by the standard's own reference evaluator.

CasADi 3.8 has a reader too, but it lacks Flatten, which stable-baselines3 exports, and it misreads Cast, ReduceSum and
a Max of three without an error. onnxruntime sends telemetry unless it is told not to.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import onnx
from onnx.reference import ReferenceEvaluator
from onnx.utils import Extractor

from ..base.errors import in_words, listed
from .symbolic import Array

OLDEST_OPSET = 13  # before it, several operators had other meanings
_RANDOM = ("Random", "Bernoulli", "Multinomial")  # how the names of the operators that draw begin
_REAL = {onnx.TensorProto.FLOAT: np.float32, onnx.TensorProto.DOUBLE: np.float64}


class OnnxError(Exception):
    """The message follows the name of the file, as in "... is not an ONNX file."."""


def read_model(path: Path) -> onnx.ModelProto:
    """No other file is opened, so this one's digest stands for the whole policy."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise OnnxError(f"cannot be read: {error.strerror}. Check the path, or train the policy first.") from None
    try:
        model = onnx.load_model_from_string(content)
    except Exception:  # protobuf's own error
        model = onnx.ModelProto()
    opsets = [each.version for each in model.opset_import if each.domain in ("", "ai.onnx")]
    if not (opsets and model.graph.output):
        raise OnnxError("is not an ONNX file, or is damaged. Export the policy to ONNX.")
    if opsets[0] < OLDEST_OPSET:
        raise OnnxError(f"has opset {opsets[0]}. Export it with opset {OLDEST_OPSET} or later.")
    if any(map(onnx.external_data_helper.uses_external_data, model.graph.initializer)):
        raise OnnxError("keeps its weights in another file. Export it as one file, with external_data=False.")
    return model


class Network:
    """Nodes that the output does not need are left out. `shape` has None where any length will do."""

    def __init__(self, model: onnx.ModelProto, output: str) -> None:
        weights = {each.name for each in model.graph.initializer}
        inputs = {each.name: each.type.tensor_type for each in model.graph.input if each.name not in weights}
        if len(inputs) != 1:
            raise OnnxError(
                f"has {len(inputs)} inputs ({listed(map(str, inputs))}), but it is given one. A network with a "
                "memory needs a Python class around it (controller.function)."
            )
        ((self._input, tensor),) = inputs.items()
        if tensor.elem_type not in _REAL:
            raise OnnxError("takes other values than real numbers. Export it as float32 or float64.")
        self._dtype = _REAL[tensor.elem_type]
        self.shape = tuple(each.dim_value or None for each in tensor.shape.dim)
        try:
            needed = Extractor(model).extract_model([self._input], [output])
            drawn = sorted({name for name in _operators(needed.graph) if name.startswith(_RANDOM)})
            self._evaluator = ReferenceEvaluator(needed)
        except Exception as error:  # the library raises every kind
            raise OnnxError(
                f"cannot be evaluated: {_cause(error)}. Call the model from a Python function (controller.function)."
            ) from None
        if drawn:
            raise OnnxError(f"draws random numbers with {in_words(drawn)}. Export the deterministic actor.")

    def __call__(self, given: Array) -> Array:
        try:
            with np.errstate(all="ignore"):  # the caller judges by the values
                (answer,) = self._evaluator.run(None, {self._input: given.astype(self._dtype)})
            return np.asarray(answer, float)
        except Exception as error:
            raise OnnxError(f"fails on the shape {list(given.shape)}: {_cause(error)}.") from None


def _operators(graph: onnx.GraphProto) -> Iterator[str]:
    for node in graph.node:
        yield node.op_type
        for attribute in node.attribute:
            yield from _operators(attribute.g)  # the branches of an If, the body of a Loop


def _cause(error: Exception) -> str:
    """The first sentence. The library goes on to list every operator that it knows."""
    return re.split(r"\n|\. ", str(error))[0].rstrip(".")[:200]
