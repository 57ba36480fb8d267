description: A learned policy, from an ONNX file (controller.file) or a Python function (controller.function)
kind: policy
