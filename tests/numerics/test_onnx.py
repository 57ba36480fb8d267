"""ONNX files as functions."""

from contextlib import suppress

import numpy as np
import onnx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from onnx import TensorProto
from onnx_support import model_of, node, saved

from loopwright.numerics.onnx_network import Network, OnnxError, read_model

RANDOM = np.random.default_rng(0)
WEIGHTS = {
    name: RANDOM.normal(size=shape).astype(np.float32)
    for name, shape in {"w0": (4, 3), "b0": 4, "w1": (2, 4), "b1": 2}.items()
}
# The form in which stable-baselines3 exports an actor.
ACTOR = model_of(
    [
        node("Flatten", ["x"], ["flat"]),
        node("Gemm", ["flat", "w0", "b0"], ["sum"], transB=1),
        node("Tanh", ["sum"], ["hidden"]),
        node("Gemm", ["hidden", "w1", "b1"], ["y"], transB=1),
    ],
    WEIGHTS,
)


def network(model, folder, output="y"):
    return Network(read_model(saved(model, folder / "policy.onnx")), output)


def test_an_actor_gives_what_its_layers_give_by_hand(tmp_path):
    x, (w0, b0, w1, b1) = np.array([0.3, -1.2, 2.0]), WEIGHTS.values()
    read = network(ACTOR, tmp_path)
    assert read.shape == (1, 3)
    assert read(x[None])[0] == pytest.approx(w1 @ np.tanh(w0 @ x + b0) + b1, abs=1e-6)


@pytest.mark.parametrize(
    ("nodes", "expected"),
    [
        ([node("Cast", ["x"], ["y"], to=TensorProto.INT64)], [1, -2, 0]),
        ([node("Neg", ["x"], ["a"]), node("Sub", ["a", "x"], ["b"]), node("Max", ["x", "a", "b"], ["y"])], [1.5, 5, 0]),
    ],
)
def test_the_operators_that_casadi_misreads_are_read_rightly(nodes, expected, tmp_path):
    assert network(model_of(nodes), tmp_path)(np.array([[1.5, -2.5, 0]])).tolist() == [expected]


def test_a_random_draw_is_refused_only_if_the_chosen_output_needs_it(tmp_path):
    model = model_of([node("RandomNormalLike", ["x"], ["drawn"]), node("Neg", ["x"], ["y"])], outputs=("drawn", "y"))
    assert network(model, tmp_path)(np.ones((1, 3))).tolist() == [[-1, -1, -1]]
    with pytest.raises(OnnxError, match="draws random numbers with RandomNormalLike"):
        network(model, tmp_path, "drawn")


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (model_of([node("Swirl", ["x"], ["y"])]), "cannot be evaluated: .*Swirl"),
        (model_of([node("Neg", ["x"], ["y"])], opset=10), "has opset 10"),
        (model_of([node("Add", ["x", "h"], ["y"])], inputs=("x", "h")), r"2 inputs \(x, h\)"),
        (model_of([node("Neg", ["x"], ["y"])], dtype=TensorProto.INT64), "other values than real numbers"),
        (model_of([node("Add", ["x", "lost"], ["y"])]), "lost"),
        (model_of([node("MatMul", ["x", "w0"], ["y"])], WEIGHTS), r"fails on the shape \[2, 3\]"),
    ],
)
def test_what_cannot_be_evaluated_is_refused(model, message, tmp_path):
    with pytest.raises(OnnxError, match=message):
        network(model, tmp_path)(np.ones((2, 3)))


def test_weights_in_another_file_are_refused(tmp_path):
    model = model_of([node("Add", ["x", "b0"], ["y"])], WEIGHTS)
    onnx.save(model, tmp_path / "policy.onnx", save_as_external_data=True, size_threshold=0)
    with pytest.raises(OnnxError, match="external_data=False"):
        read_model(tmp_path / "policy.onnx")


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04 a zip", b"version https", ACTOR.SerializeToString()[:-30]])
def test_another_kind_of_file_or_a_cut_one_is_refused(content, tmp_path):
    (tmp_path / "policy.onnx").write_bytes(content)
    with pytest.raises(OnnxError, match="is not an ONNX file"):
        read_model(tmp_path / "policy.onnx")


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.integers(0, ACTOR.ByteSize() - 1), st.integers(0, 255))
def test_a_damaged_file_gives_an_array_or_a_message_and_no_traceback(tmp_path_factory, place, byte):
    content, path = bytearray(ACTOR.SerializeToString()), tmp_path_factory.getbasetemp() / "damaged.onnx"
    content[place] = byte
    path.write_bytes(content)
    with suppress(OnnxError):
        assert isinstance(Network(read_model(path), "y")(np.ones((1, 3))), np.ndarray)
