"""The graph of an ONNX file, as plain data.

The file is a protocol buffer: a list of numbered fields, each a number or bytes, which may hold such a list again. The
numbers are those of the standard's onnx.proto. Reading one runs no code and opens no other file.
"""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .symbolic import Array

OLDEST_OPSET = 13  # before it, several operators had other arguments or meanings
_TYPES = {1: "<f4", 6: "<i4", 7: "<i8", 9: "?", 11: "<f8"}
_VARINT, _FIXED_64, _BYTES, _FIXED_32 = 0, 1, 2, 5


class OnnxError(Exception):
    """The message follows the name of the file, as in "... is not an ONNX file."."""


class Node(NamedTuple):
    operator: str  # with its domain, if that is not the standard one
    inputs: list[str]  # an empty name is an optional input that is left out
    outputs: list[str]
    attributes: dict[str, Any]


class Input(NamedTuple):
    dtype: np.dtype[Any]
    shape: tuple[int | None, ...] | None  # None where any length will do, or any shape


@dataclass(frozen=True)
class Graph:
    nodes: list[Node]  # in an order in which they can be evaluated
    weights: dict[str, Array]
    inputs: dict[str, Input]
    outputs: list[str]


def read_graph(path: Path) -> Graph:
    try:
        return _graph(_Message(path.read_bytes()))
    except OSError as error:
        raise OnnxError(f"cannot be read: {error.strerror}. Check the path, or train the policy first.") from None
    except (IndexError, TypeError, ValueError, OverflowError):
        raise OnnxError("is not an ONNX file, or is damaged. Export the policy to ONNX.") from None


def dtype_of(code: int) -> np.dtype[Any]:
    if code not in _TYPES:
        raise OnnxError(f"has values of ONNX's type {code}, which is not supported. Export it as float32 or float64.")
    return np.dtype(_TYPES[code])


class _Message:
    """The values of each field. A field that is absent has its type's zero."""

    def __init__(self, data: bytes) -> None:
        if not isinstance(data, bytes):
            raise TypeError
        self.fields: defaultdict[int, list[Any]] = defaultdict(list)
        at = 0
        while at < len(data):
            key, at = _varint(data, at)
            number, kind = divmod(key, 8)
            if kind == _VARINT:
                value, at = _varint(data, at)
                self.fields[number].append(value)
                continue
            length, at = _varint(data, at) if kind == _BYTES else ({_FIXED_64: 8, _FIXED_32: 4}.get(kind, -1), at)
            if not 0 <= length <= len(data) - at:
                raise ValueError
            self.fields[number].append(data[at : at + length])
            at += length

    def messages(self, number: int) -> list["_Message"]:
        return [*map(_Message, self.fields[number])]

    def message(self, number: int) -> "_Message":
        return _Message(b"".join(self.fields[number]))

    def texts(self, number: int) -> list[str]:
        return [bytes.decode(value) for value in self.fields[number]]

    def text(self, number: int) -> str:
        return ["", *self.texts(number)][-1]

    def integers(self, number: int) -> list[int]:
        """They may come one by one, or packed into bytes."""
        values = []
        for entry in self.fields[number]:
            if isinstance(entry, int):
                values.append(entry)
                continue
            at = 0
            while at < len(entry):
                value, at = _varint(entry, at)
                values.append(value)
        return values

    def integer(self, number: int) -> int:
        return [0, *self.integers(number)][-1]

    def array(self, number: int, dtype: Any) -> Array:
        return np.frombuffer(b"".join(self.fields[number]), dtype)


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """A signed number of 64 bits, in groups of seven with the lowest first, and where it ends."""
    value = 0
    for place in range(10):
        byte = data[at + place]
        value |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return value - (value >> 63 << 64), at + place + 1
    raise ValueError


def _graph(model: _Message) -> Graph:
    graph = model.message(7)
    opsets = [each.integer(2) for each in model.messages(8) if each.text(1) in ("", "ai.onnx")]
    if not (outputs := [each.text(1) for each in graph.messages(12)]) or not model.fields[8]:
        raise ValueError
    if (opset := min(opsets, default=OLDEST_OPSET)) < OLDEST_OPSET:
        raise OnnxError(f"has opset {opset}, but the oldest that is supported is {OLDEST_OPSET}. Export it again.")
    weights = {each.text(8): _tensor(each) for each in graph.messages(5)}
    inputs = {each.text(1): _input(each) for each in graph.messages(11) if each.text(1) not in weights}
    return Graph([*map(_node, graph.messages(1))], weights, inputs, outputs)


def _input(value_info: _Message) -> Input:
    tensor_type = value_info.message(2).message(1)
    shape = tuple(length if (length := each.integer(1)) > 0 else None for each in tensor_type.message(2).messages(1))
    return Input(dtype_of(tensor_type.integer(1)), shape if tensor_type.fields[2] else None)


def _node(node: _Message) -> Node:
    operator, domain = node.text(4), node.text(7)
    attributes = {each.text(1): _attribute(each) for each in node.messages(5)}
    return Node(
        operator if domain in ("", "ai.onnx") else f"{domain}.{operator}", node.texts(1), node.texts(2), attributes
    )


def _attribute(attribute: _Message) -> Any:
    """None for a kind that no supported operator takes, such as the body of a loop."""
    match attribute.integer(20):
        case 1:
            return [0.0, *attribute.array(2, "<f4").tolist()][-1]
        case 2:
            return attribute.integer(3)
        case 3:
            return attribute.text(4)
        case 4:
            return _tensor(attribute.message(5))
        case 6:
            return attribute.array(7, "<f4").tolist()
        case 7:
            return attribute.integers(8)
    return None


def _tensor(tensor: _Message) -> Array:
    if tensor.integer(14):
        raise OnnxError(
            "keeps its weights in another file, which its digest would not cover. Export it as one file; in PyTorch, "
            "pass external_data=False."
        )
    dtype = dtype_of(tensor.integer(2))
    if tensor.fields[9]:
        values = tensor.array(9, dtype)
    elif dtype.kind == "f":
        values = tensor.array(4 if dtype.itemsize == 4 else 10, dtype)
    else:
        values = np.array(tensor.integers(7 if dtype.itemsize == 8 else 5), dtype)
    return values.reshape(tensor.integers(1))
