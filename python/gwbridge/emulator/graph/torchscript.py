"""A graph as a torch module, for tracing."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from gwbridge.emulator.features import feature
from gwbridge.emulator.graph.matrices import Matrix, as_tensor
from gwbridge.emulator.graph.nodes import MEMBERS, Graph, Node
from gwbridge.emulator.graph.operations import ELEMENTWISE, OPERATIONS, Function, Operation

# These write over their first input, where nothing else reads it.
_IN_PLACE: Mapping[str, Function] = {
    "relu": torch.relu_,
    "gelu": torch.ops.aten.gelu_,
    "tanh": torch.tanh_,
    "sigmoid": torch.sigmoid_,
    "add": Tensor.add_,
    "subtract": Tensor.sub_,
    "multiply": Tensor.mul_,
}
_LONG_ELU = 512  # values a sample, from which four quick operations beat torch's slow one


def _long_elu(x: Tensor) -> Tensor:
    return x.clamp(max=0).exp_().sub_(1).clamp_(min=x)


class GraphModule(nn.Module):
    """From the physical inputs of N columns to the drag on u and then on v, as (2 N, levels)."""

    def __init__(self, graph: Graph, settings: Mapping[str, float]) -> None:
        super().__init__()
        self.network = graph
        self.source_level_pressure = settings["source_level_pressure"]
        self.readers = Counter(each for node in graph.nodes for each in node.inputs)
        shared: dict[tuple[int, ...], Operation] = {}  # the steps of an unrolled loop share weights
        self.operations: dict[int, Operation] = {}
        for number, (node, first) in enumerate(zip(graph.nodes, graph.first_alike(), strict=True)):
            if node.operation in OPERATIONS:
                sizes = [graph.nodes[each].size for each in node.inputs]
                if (key := (first, *sizes)) not in shared:
                    shared[key] = OPERATIONS[node.operation](sizes, **node.attributes)
                self.operations[number] = shared[key]
        # Each constant by its shortest period, which then broadcasts over any multiple of that.
        self.periods = {
            number: _shortest_period(node.attributes["values"])
            for number, node in enumerate(graph.nodes)
            if node.operation == "constant"
        }

    def forward(self, inputs: Mapping[str, Tensor]) -> Tensor:
        graph, values = self.network, dict[int, Matrix]()
        samples = inputs["ucomp"].shape[0] * (1 if graph.both_components else 2)

        def whole(number: int) -> Matrix:
            if number not in values:
                size = graph.nodes[number].size
                values[number] = Matrix(self._constant(number, 1, size).expand(samples, -1), size)
            return values[number]

        for number, node in enumerate(graph.nodes):
            if node.operation == "input":
                x = self._input(node.attributes["name"], inputs)
                values[number] = Matrix(x if x.dim() == 2 else x.unsqueeze(1), node.size)
            elif node.operation in ELEMENTWISE:
                values[number] = self._elementwise(node, values)
            elif node.inputs:
                values[number] = self.operations[number](*map(whole, node.inputs))
        drag = whole(len(graph.nodes) - 1).rows(graph.nodes[-1].size)
        return torch.cat(drag.chunk(2, 1)) if graph.both_components else drag.contiguous()

    def _elementwise(self, node: Node, values: Mapping[int, Matrix]) -> Matrix:
        """The other operands are laid out as the first that is not a constant."""
        if node.operation == "add" and not self._is_spare(node.inputs[0]):
            second = self.network.nodes[node.inputs[1]]
            if second.operation == "dense":  # a residual, which can take the sum in place
                node = replace(node, inputs=node.inputs[::-1])
        leader = next(values[each] for each in node.inputs if each not in self.periods)
        width = node.size if leader.samples_last else leader.width
        if any(width % len(self.periods[each]) for each in node.inputs if each in self.periods):
            width = node.size

        def operand(number: int) -> Tensor:
            if number in self.periods:
                return self._constant(number, *((width, 1) if leader.samples_last else (1, width)))
            return values[number].columns() if leader.samples_last else values[number].rows(width)

        return leader._replace(tensor=self._function(node)(*map(operand, node.inputs)))

    def _function(self, node: Node) -> Function:
        if node.operation == "elu" and node.size >= _LONG_ELU:
            return _long_elu
        if node.operation in _IN_PLACE and self._is_spare(node.inputs[0]):
            return _IN_PLACE[node.operation]
        return ELEMENTWISE[node.operation]

    def _is_spare(self, number: int) -> bool:
        is_borrowed = self.network.nodes[number].operation in ("input", "constant", "take")
        return not is_borrowed and self.readers[number] == 1

    def _constant(self, number: int, *shape: int) -> Tensor:
        return as_tensor(np.resize(self.periods[number], shape))

    def _input(self, name: str, inputs: Mapping[str, Tensor]) -> Tensor:
        if name == MEMBERS:
            return inputs[MEMBERS]
        components = 1 if self.network.both_components else 2
        return feature(name, inputs, self.source_level_pressure, components)


def _shortest_period(values: np.ndarray) -> np.ndarray:
    lengths = (n for n in range(1, len(values) + 1) if len(values) % n == 0)
    return next(values[:n] for n in lengths if (values.reshape(-1, n) == values[:n]).all())
