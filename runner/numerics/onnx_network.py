"""A feed-forward ONNX graph, evaluated with NumPy, whose rules for shapes are those of the standard.

Each operator is a function whose arguments are its inputs in order and its attributes by name. An operator or an
attribute that is not listed is refused. CasADi 3.8 has a reader too, but it lacks Flatten, which stable-baselines3
exports, and it misreads Cast, ReduceSum and a Max of three without an error.
"""

import inspect
import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from ..base.errors import in_words, listed
from .onnx_file import Graph, Node, OnnxError, dtype_of
from .symbolic import Array


def _erf(x: Array) -> Array:
    from scipy.special import erf

    return erf(x)


def _gelu(x: Array, *, approximate: str = "none") -> Array:
    if approximate == "tanh":
        return x * (1 + np.tanh(math.sqrt(2 / math.pi) * (x + 0.044715 * x**3))) / 2
    return x * (1 + _erf(x / math.sqrt(2))) / 2


def _divide(a: Array, b: Array) -> Array:
    """Whole numbers are rounded towards zero."""
    return a / b if a.dtype.kind == "f" else (a - np.fmod(a, b)) // b


def _gemm(
    a: Array, b: Array, c: Any = 0, *, alpha: float = 1, beta: float = 1, transA: int = 0, transB: int = 0
) -> Array:
    return alpha * ((a.T if transA else a) @ (b.T if transB else b)) + beta * c


def _clip(x: Array, low: Array | None = None, high: Array | None = None) -> Array:
    x = x if low is None else np.maximum(x, low)
    return x if high is None else np.minimum(x, high)


def _layer_normalization(
    x: Array, scale: Array, bias: Any = 0, *, axis: int = -1, epsilon: float = 1e-5, stash_type: int = 1
) -> Array:
    axes = tuple(range(axis % x.ndim, x.ndim))
    return (x - x.mean(axes, keepdims=True)) / np.sqrt(x.var(axes, keepdims=True) + epsilon) * scale + bias


def _reduce_mean(x: Array, axes: Any = (), *, keepdims: int = 1, noop_with_empty_axes: int = 0) -> Array:
    """`axes` is an attribute before opset 18, and an input since."""
    chosen = tuple(axes) if len(axes) or noop_with_empty_axes else None
    return x.mean(chosen, keepdims=bool(keepdims)).astype(x.dtype)


def _reshape(x: Array, shape: Array, *, allowzero: int = 0) -> Array:
    return x.reshape([length if length or allowzero else x.shape[axis] for axis, length in enumerate(shape)])


def _slice(x: Array, starts: Array, ends: Array, axes: Any = None, steps: Any = None) -> Array:
    cuts = [slice(None)] * x.ndim
    for i, axis in enumerate(range(len(starts)) if axes is None else axes):
        cuts[axis] = slice(max(starts[i], -x.shape[axis]), ends[i], None if steps is None else steps[i])
    return x[tuple(cuts)]


def _split(x: Array, lengths: Array | None = None, *, axis: int = 0, num_outputs: int) -> list[Array]:
    if lengths is None:
        lengths = np.full(num_outputs, math.ceil(x.shape[axis] / num_outputs))
    return np.split(x, np.cumsum(lengths)[:-1], axis)


def _constant(
    *,
    value: Any = None,
    value_float: Any = None,
    value_floats: Any = None,
    value_int: Any = None,
    value_ints: Any = None,
) -> Array:
    given = (value, None), (value_float, "f4"), (value_floats, "f4"), (value_int, "i8"), (value_ints, "i8")
    ((numbers, dtype),) = (each for each in given if each[0] is not None)
    return np.asarray(numbers, dtype)


_ZERO = np.zeros(1, np.float32)
OPERATORS: dict[str, Callable[..., Any]] = {
    "Abs": lambda x: np.abs(x),
    "Add": lambda a, b: a + b,
    "Cast": lambda x, *, to, saturate=1: x.astype(dtype_of(to)),
    "Clip": _clip,
    "Concat": lambda *parts, axis: np.concatenate(parts, axis),
    "Constant": _constant,
    "ConstantOfShape": lambda shape, *, value=_ZERO: np.full(shape, value.item(), value.dtype),
    "Div": _divide,
    "Elu": lambda x, *, alpha=1.0: np.where(x < 0, alpha * np.expm1(x), x),
    "Erf": _erf,
    "Exp": lambda x: np.exp(x),
    "Expand": lambda x, shape: x * np.ones(shape, x.dtype),
    "Flatten": lambda x, *, axis=1: x.reshape(math.prod(x.shape[:axis]), math.prod(x.shape[axis:])),
    "Gather": lambda x, indices, *, axis=0: np.take(x, indices, axis),
    "Gelu": _gelu,
    "Gemm": _gemm,
    "Identity": lambda x: x,
    "LayerNormalization": _layer_normalization,
    "LeakyRelu": lambda x, *, alpha=0.01: np.where(x < 0, alpha * x, x),
    "Log": lambda x: np.log(x),
    "MatMul": lambda a, b: a @ b,
    "Max": lambda *values: reduce(np.maximum, values),
    "Min": lambda *values: reduce(np.minimum, values),
    "Mish": lambda x: x * np.tanh(np.logaddexp(x, 0)),
    "Mul": lambda a, b: a * b,
    "Neg": lambda x: -x,
    "Pow": lambda x, power: (x**power).astype(x.dtype),
    "Reciprocal": lambda x: 1 / x,
    "ReduceMean": _reduce_mean,
    "Relu": lambda x: np.maximum(x, 0),
    "Reshape": _reshape,
    "Shape": lambda x, *, start=0, end=None: np.array(x.shape[start:end], np.int64),
    "Sigmoid": lambda x: 1 / (1 + np.exp(-x)),
    "Slice": _slice,
    "Softplus": lambda x: np.logaddexp(x, 0),
    "Split": _split,
    "Sqrt": lambda x: np.sqrt(x),
    "Squeeze": lambda x, axes=None: np.squeeze(x, None if axes is None else tuple(axes)),
    "Sub": lambda a, b: a - b,
    "Tanh": lambda x: np.tanh(x),
    "Transpose": lambda x, *, perm=None: np.transpose(x, perm),
    "Unsqueeze": lambda x, axes: np.expand_dims(x, tuple(np.ravel(axes))),
}


class Network:
    """One output of a graph, as a function of its one input. Nodes that the output does not need are left out."""

    def __init__(self, graph: Graph, output: str) -> None:
        needed, nodes = {output}, list[Node]()
        for node in reversed(graph.nodes):
            if needed.intersection(node.outputs):
                needed.update(filter(None, node.inputs))
                nodes.insert(0, node)
        if unknown := sorted({node.operator for node in nodes} - OPERATORS.keys()):
            raise OnnxError(
                f"uses {in_words(unknown)}, which cannot be read here. Export the deterministic actor of a "
                "feed-forward network, or call the model from a Python function (controller.function)."
            )
        if len(graph.inputs) != 1:
            raise OnnxError(
                f"has {len(graph.inputs)} inputs ({listed(graph.inputs)}), but it is given one. A network with a "
                "memory needs a Python class around it (controller.function)."
            )
        ((self._input, (self._dtype, self.shape)),) = graph.inputs.items()
        if self._dtype.kind != "f":
            raise OnnxError(f"takes {self._dtype}, but it is given real numbers. Export it as float32 or float64.")
        nodes = [node._replace(inputs=_without_trailing_gaps(node.inputs)) for node in nodes]
        self._steps = [(node, _bound(node)) for node in nodes]
        self._weights: dict[str, Any] = graph.weights | {"": None}
        self._output = output
        known = {self._input, *self._weights}
        for node in [*nodes, Node("", [output], [], {})]:
            if lacking := [name for name in node.inputs if name not in known]:
                raise OnnxError(f"has no values for {listed(lacking)}. Export it again, with dense weights.")
            known.update(node.outputs)

    def __call__(self, given: Array) -> Array:
        values = self._weights | {self._input: given.astype(self._dtype)}
        with np.errstate(all="ignore"):  # the caller judges by the values
            for node, operator in self._steps:
                try:
                    result = operator(*[values[name] for name in node.inputs])
                    if isinstance(result, list):
                        values.update(zip(node.outputs, result, strict=True))
                    else:
                        values[node.outputs[0]] = result
                except (ArithmeticError, AttributeError, IndexError, MemoryError, TypeError, ValueError) as error:
                    raise OnnxError(f"fails in {node.operator} on the shape {list(given.shape)}: {error}.") from None
        return np.asarray(values[self._output])


def _without_trailing_gaps(inputs: list[str]) -> list[str]:
    return inputs if not inputs or inputs[-1] else _without_trailing_gaps(inputs[:-1])


def _bound(node: Node) -> Callable[..., Any]:
    """The node's operator as a function of its inputs alone."""
    operator, attributes, outputs = OPERATORS[node.operator], node.attributes, node.outputs
    if node.operator == "Split":
        attributes, outputs = {"num_outputs": len(outputs)} | attributes, outputs[:1]
    try:
        inspect.signature(operator).bind(*node.inputs, **attributes)
        if any(outputs[1:]) or any(value is None for value in attributes.values()):
            raise TypeError
    except TypeError:
        raise OnnxError(
            f"uses {node.operator} in a form that cannot be read here: with {len(node.inputs)} inputs, "
            f"{len(node.outputs)} outputs and the attributes [{listed(node.attributes)}]. Call the model from a "
            "Python function (controller.function)."
        ) from None
    return partial(operator, **attributes)
