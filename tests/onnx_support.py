"""Small ONNX files, written with the standard's own library."""

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

node = helper.make_node


def model_of(nodes, weights=None, shape=(1, 3), opset=20, outputs=("y",), inputs=("x",), dtype=TensorProto.FLOAT):
    graph = helper.make_graph(
        nodes,
        "policy",
        [helper.make_tensor_value_info(name, dtype, shape) for name in inputs],
        [helper.make_tensor_value_info(name, dtype, None) for name in outputs],
        [numpy_helper.from_array(np.asarray(value), name) for name, value in (weights or {}).items()],
    )
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", opset)])


def saved(model, path):
    onnx.save(model, path)
    return path


def affine(path, gain, bias, shape=None):
    """action = gain @ observation + bias, in double precision."""
    weights = {"gain": np.array(gain, float), "bias": np.array(bias, float)}
    nodes = [node("Flatten", ["x"], ["flat"]), node("Gemm", ["flat", "gain", "bias"], ["y"], transB=1)]
    return saved(model_of(nodes, weights, shape or ("batch", len(gain[0])), dtype=TensorProto.DOUBLE), path)
