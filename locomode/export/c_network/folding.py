"""A model file's graph, made ready for tracing."""

import tempfile
from pathlib import Path

import onnx
import onnxruntime


def folded(content: bytes) -> onnx.ModelProto:
    """The model for a batch of one, with its constants and shapes worked out by ONNX Runtime."""
    model = onnx.load_from_string(content)
    for value in (*model.graph.input, *model.graph.output):
        for dimension in value.type.tensor_type.shape.dim[:1]:
            dimension.dim_value = 1
    with tempfile.TemporaryDirectory() as scratch:
        options = onnxruntime.SessionOptions()
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
        options.optimized_model_filepath = str(Path(scratch) / "folded.onnx")
        options.intra_op_num_threads, options.log_severity_level = 1, 4
        onnxruntime.InferenceSession(model.SerializeToString(), options, providers=["CPUExecutionProvider"])
        return onnx.load(options.optimized_model_filepath, load_external_data=False)
