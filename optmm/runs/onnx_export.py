"""A run's deterministic policy as an ONNX graph, from observations to physical controls."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from env.settings.actions import DUAL
from optmm.outputs import writable, write_whole
from optmm.runs.stored_run import StoredRun

ONNX_FILE, ONNX_FORMAT = "policy.onnx", 1
_OPSET = helper.make_opsetid("", 13)  # old enough for any runtime in use


class _Graph:
    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []

    def constant(self, name: str, values: np.ndarray) -> str:
        values = values if values.dtype == bool else values.astype(np.float32)
        self.constants.append(numpy_helper.from_array(values, name))
        return name

    def apply(self, operator: str, *inputs: str, output: str = "", **attributes: Any) -> str:
        output = output or f"{operator.lower()}_{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, inputs, [output], **attributes))
        return output


def export_policy(run: StoredRun, out: str | None = None, force: bool = False) -> str:
    """Write the model to `out`, or else to RUN/policy.onnx, and say where it is."""
    if out is not None:
        path = writable(Path(out), "--out", [], force)
        write_whole(path, policy_model(run).SerializeToString())
        return str(path)
    run.folder.write_bytes(ONNX_FILE, policy_model(run).SerializeToString())
    return run.folder.describe(ONNX_FILE)


def policy_model(run: StoredRun) -> onnx.ModelProto:
    """`observations` [batch, features] to `actions`, and to the env's `raw_actions`."""
    observations, actions = run.market.observation_names, run.market.actions.names
    graph = _Graph()
    _add_squash(graph, run, _add_actor(graph, run))
    widths = {
        "observations": len(observations),
        "actions": len(actions),
        "raw_actions": len(actions),
    }
    given, *results = (
        helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, ["batch", width])
        for name, width in widths.items()
    )
    model = helper.make_model_gen_version(
        helper.make_graph(graph.nodes, "optmm_policy", [given], results, graph.constants),
        opset_imports=[_OPSET],
        producer_name="optmm",
    )
    about = {
        "format": str(ONNX_FORMAT),
        "market": run.spec.settings.market.kind,
        "observations": json.dumps(observations),
        "actions": json.dumps(actions),
    }
    helper.set_model_props(model, about)
    onnx.checker.check_model(model, full_check=True)
    return model


def _add_actor(graph: _Graph, run: StoredRun) -> str:
    policy, means = run.policy, len(run.market.actions.names)
    values = graph.apply("Sub", "observations", graph.constant("observation_shift", policy.shift))
    values = graph.apply("Mul", values, graph.constant("observation_scale", policy.scale))
    *hidden, last = policy.actor.layers
    for i, (weight, bias) in enumerate(hidden):
        layer = graph.constant(f"weight_{i}", weight), graph.constant(f"bias_{i}", bias)
        values = graph.apply("Tanh", graph.apply("Gemm", values, *layer, transB=1))
    head = graph.constant("weight", last.weight[:means]), graph.constant("bias", last.bias[:means])
    if not len(policy.shortcut):
        return graph.apply("Gemm", values, *head, transB=1, output="raw_actions")
    own = graph.apply("Gemm", values, *head, transB=1)
    slopes = graph.constant("shortcut", policy.shortcut[:, :-1])
    constant = graph.constant("shortcut_constant", policy.shortcut[:, -1])
    straight = graph.apply("Gemm", "observations", slopes, constant, transB=1)
    return graph.apply("Add", own, straight, output="raw_actions")


def _add_squash(graph: _Graph, run: StoredRun, raw: str) -> None:
    actions = run.market.actions
    share = graph.apply("Sigmoid", graph.apply("Mul", raw, graph.constant("gain", actions.gain)))
    above_low = graph.apply("Mul", share, graph.constant("span", actions.span))
    bounded = graph.apply("Add", above_low, graph.constant("low", actions.low))
    is_dual = graph.constant("is_dual", np.arange(len(actions.low)) == DUAL)
    graph.apply("Where", is_dual, graph.apply("Softplus", raw), bounded, output="actions")
