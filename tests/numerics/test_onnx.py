"""The reader of ONNX files, against the standard's reference evaluator."""

from contextlib import suppress

import numpy as np
import onnx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from onnx import TensorProto, helper, numpy_helper
from onnx.reference import ReferenceEvaluator
from onnx_support import model_of, node, saved

from loopwright.numerics.onnx_file import OnnxError, read_graph
from loopwright.numerics.onnx_network import OPERATORS, Network

RANDOM = np.random.default_rng(0)


def real(*shape):
    return RANDOM.normal(size=shape).astype(np.float32)


def whole(*values):
    return np.array(values, np.int64)


def one(operator, *others, shape=(2, 3), opset=20, **attributes):
    """The operator on the input and on these weights, of which None is one that is left out."""
    weights = {f"w{i}": value for i, value in enumerate(others) if value is not None}
    names = [f"w{i}" if value is not None else "" for i, value in enumerate(others)]
    return model_of([node(operator, ["x", *names], ["y"], **attributes)], weights, shape, opset)


def constant(**attribute):
    return model_of([node("Constant", [], ["y"], **attribute)])


def listed(dtype, values):
    """A tensor whose numbers are fields of their own, and not raw bytes."""
    return helper.make_tensor("t", dtype, [len(values)], values)


def split(*lengths, opset=20, **attributes):
    nodes = [node("Split", ["x", *["w"] * bool(lengths)], ["a", "y"], **attributes)]
    return model_of(nodes, {"w": whole(*lengths)}, (4, 5), opset)


PLAIN = "Abs Elu Erf Exp Flatten Gelu Identity LeakyRelu Log Mish Neg Reciprocal ReduceMean Relu Shape Sigmoid"
MODELS = [
    *map(one, [*PLAIN.split(), "Softplus", "Sqrt", "Tanh", "Transpose"]),
    *(one(name, other) for name in ("Add", "Sub", "Mul", "Div") for other in (real(3), real(2, 1), real(4, 1, 1))),
    *(one(name, real(3), real(2, 3)) for name in ("Min", "Max")),
    one("Pow", np.float32(2)),
    one("Pow", whole(3)),
    one("Elu", alpha=0.3),
    one("LeakyRelu", alpha=0.3),
    one("Gelu", approximate="tanh"),
    one("Cast", to=TensorProto.INT64),
    one("Cast", to=TensorProto.DOUBLE),
    one("Clip", np.float32(-1), np.float32(0.5)),
    one("Clip", None, np.float32(0.5)),
    one("Clip", np.float32(-1), None),
    one("Gemm", real(3, 3)),
    one("Gemm", real(3, 3), None),
    one("Gemm", real(3, 3), real(3), transB=1),
    one("Gemm", real(2, 4), real(3, 1), transA=1, alpha=2.0, beta=0.0),
    one("Gemm", real(3, 4), real(4), alpha=-2.0, beta=0.5),
    one("MatMul", real(3, 3)),
    one("MatMul", real(3, 2), shape=(3,)),
    one("Concat", real(2, 2), axis=-1),
    one("Concat", real(1, 3), axis=0),
    one("Expand", whole(4, 1, 1)),
    *(one("Flatten", shape=(2, 3, 4), axis=axis) for axis in (0, 2, -1)),
    one("Gather", whole(2, -3), axis=1),
    one("Gather", np.int64(1)),
    one("LayerNormalization", real(3), real(3), epsilon=0.1),
    one("LayerNormalization", real(2, 3), axis=0),
    one("ReduceMean", whole(-1), keepdims=0),
    one("ReduceMean", opset=13, axes=[1]),
    one("Reshape", whole(0, 1, -1)),
    one("Shape", start=-1),
    one("Slice", whole(1), whole(2**63 - 1)),
    one("Slice", whole(-2), whole(5), whole(-1)),
    one("Slice", whole(-1, 0), whole(-(2**63), 2), whole(1, 0), whole(-2, 1)),
    one("Squeeze", shape=(1, 3, 1)),
    one("Squeeze", whole(-1), shape=(1, 3, 1)),
    one("Transpose", shape=(2, 3, 4), perm=[1, 2, 0]),
    one("Unsqueeze", whole(0, -1)),
    split(opset=13),
    split(1, 4, axis=1),
    split(axis=-1, num_outputs=2),
    constant(value=numpy_helper.from_array(real(2, 2))),
    constant(value=listed(TensorProto.FLOAT, [1.5, -2])),
    constant(value=listed(TensorProto.DOUBLE, [0.1, -2])),
    constant(value=listed(TensorProto.INT64, [300, -2])),
    constant(value=listed(TensorProto.INT32, [300, -2])),
    constant(value_float=0.0),
    constant(value_floats=[1.5, 2.0]),
    constant(value_int=-3),
    constant(value_ints=[0, -3]),
    model_of([node("Div", ["a", "b"], ["y"])], {"a": whole(7, -7, 7), "b": whole(2, 2, -2)}),
    model_of([node("ConstantOfShape", ["w"], ["y"])], {"w": whole(2, 1)}),
    model_of([node("ConstantOfShape", ["w"], ["y"], value=listed(TensorProto.INT64, [7]))], {"w": whole(2)}),
]
# The form in which stable-baselines3 exports an actor.
ACTOR = model_of(
    [
        node("Flatten", ["x"], ["flat"]),
        node("Gemm", ["flat", "w0", "b0"], ["sum"], transB=1),
        node("Tanh", ["sum"], ["hidden"]),
        node("Gemm", ["hidden", "w1", "b1"], ["y"], transB=1),
    ],
    {"w0": real(4, 3), "b0": real(4), "w1": real(2, 4), "b1": real(2)},
)


def network(model, folder, output="y"):
    return Network(read_graph(saved(model, folder / "policy.onnx")), output)


@pytest.mark.parametrize("model", [*MODELS, ACTOR], ids=lambda model: model.graph.node[0].op_type)
def test_each_operator_gives_the_values_shape_and_type_of_the_reference_evaluator(model, tmp_path):
    read = network(model, tmp_path)
    x = 3 * np.random.default_rng(1).normal(size=read.shape).astype(np.float32)
    with np.errstate(invalid="ignore"):
        (expected,) = ReferenceEvaluator(model).run(None, {"x": x})
    np.testing.assert_allclose(read(x), expected, rtol=1e-5, atol=1e-6, strict=True)


def test_every_operator_that_is_read_is_checked():
    assert {each.op_type for model in MODELS for each in model.graph.node} == set(OPERATORS)


def test_an_operator_that_the_chosen_output_does_not_need_is_no_obstacle(tmp_path):
    model = model_of([node("RandomNormalLike", ["x"], ["drawn"]), node("Neg", ["x"], ["y"])], outputs=("drawn", "y"))
    assert network(model, tmp_path)(np.ones((1, 3))).tolist() == [[-1, -1, -1]]
    with pytest.raises(OnnxError, match="uses RandomNormalLike"):
        network(model, tmp_path, "drawn")


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (one("Softmax"), "uses Softmax, which cannot be read"),
        (model_of([node("Relu", ["x"], ["y"], domain="com.example")]), r"uses com\.example\.Relu"),
        (one("Relu", slope=2.0), r"Relu in a form .* \[slope\]"),
        (one("Tanh", real(3)), "Tanh in a form .* 2 inputs"),
        (model_of([node("LayerNormalization", ["x", "x"], ["y", "mean"])]), "2 outputs"),
        (one("Clip", opset=10, min=0.0), "has opset 10"),
        (one("Add", real(3).astype(np.float16)), "type 10"),
        (model_of([node("Add", ["x", "h"], ["y"])], inputs=("x", "h")), r"2 inputs \(x, h\)"),
        (model_of([node("Neg", ["x"], ["y"])], dtype=TensorProto.INT64), "takes int64"),
        (model_of([node("Add", ["x", "lost"], ["y"])]), "no values for lost"),
        (one("MatMul", real(4, 4)), "fails in MatMul"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(model, message, tmp_path):
    with pytest.raises(OnnxError, match=message):
        network(model, tmp_path)(np.ones((2, 3)))


def test_weights_in_another_file_are_refused(tmp_path):
    onnx.save(one("Add", real(3)), tmp_path / "policy.onnx", save_as_external_data=True, size_threshold=0)
    with pytest.raises(OnnxError, match="external_data=False"):
        read_graph(tmp_path / "policy.onnx")


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04 a zip", b"version https", ACTOR.SerializeToString()[:-30]])
def test_another_kind_of_file_or_a_cut_one_is_refused(content, tmp_path):
    (tmp_path / "policy.onnx").write_bytes(content)
    with pytest.raises(OnnxError, match="is not an ONNX file"):
        read_graph(tmp_path / "policy.onnx")


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.integers(0, ACTOR.ByteSize() - 1), st.integers(0, 255))
def test_a_damaged_file_gives_an_array_or_a_message_and_no_traceback(tmp_path_factory, place, byte):
    content, path = bytearray(ACTOR.SerializeToString()), tmp_path_factory.getbasetemp() / "damaged.onnx"
    content[place] = byte
    path.write_bytes(content)
    with suppress(OnnxError):
        assert isinstance(Network(read_graph(path), "y")(np.ones((1, 3))), np.ndarray)
