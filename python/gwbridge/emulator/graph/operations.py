"""What each operation of a graph computes, in torch.

An operation's function here takes the sizes of the node's inputs and its attributes, and returns
the function of the inputs themselves, each a `Matrix`.
bridge/networks/graph/operations.cpp lists the native twins, under the same names.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from gwbridge.emulator.graph.matrices import Matrix, as_tensor, from_columns
from gwbridge.emulator.graph.nodes import Node
from gwbridge.emulator.graph.recurrence import gru, lstm
from gwbridge.emulator.graph.taking import take

Function = Callable[..., Tensor]
Operation = Callable[..., Matrix]
Sizes = Sequence[int]


def _comparison(compare: Function) -> Function:
    return lambda a, b: compare(a, b).float()


ELEMENTWISE: Mapping[str, Function] = {
    "relu": torch.relu,
    "elu": functional.elu,
    "sigmoid": torch.sigmoid,
    "tanh": torch.tanh,
    "gelu": functional.gelu,
    "gelu_tanh": partial(functional.gelu, approximate="tanh"),
    "silu": functional.silu,
    "softplus": functional.softplus,
    "abs": torch.abs,
    "sign": torch.sign,
    "floor": torch.floor,
    "round": torch.round,
    "sqrt": torch.sqrt,
    "exp": torch.exp,
    "expm1": torch.expm1,
    "log": torch.log,
    "log1p": torch.log1p,
    "erf": torch.erf,
    "sin": torch.sin,
    "cos": torch.cos,
    "atan": torch.atan,
    "sinh": torch.sinh,
    "asinh": torch.asinh,
    "add": torch.add,
    "subtract": torch.sub,
    "multiply": torch.mul,
    "divide": torch.div,
    "power": torch.pow,
    "maximum": torch.maximum,
    "minimum": torch.minimum,
    "leaky_relu": lambda x, slope: torch.where(x > 0, x, x * slope),
    "less": _comparison(torch.lt),
    "less_equal": _comparison(torch.le),
    "equal": _comparison(torch.eq),
    "multiply_add": lambda a, b, c: torch.addcmul(c, a, b),
    "where": lambda condition, a, b: torch.where(condition != 0, a, b),
}
"""Functions of inputs that all have the node's size. A comparison gives 1 or 0."""


@torch.jit.script_if_tracing
def _sliding_product(
    x: Tensor, weight: Tensor, bias: Tensor, rows: Tensor, zeros: Tensor, step: int
) -> Tensor:
    """Of `x` as (positions, inputs, samples), by a `weight` of (outputs, taps * inputs).

    It takes these `rows` of `x`, if any are given, clears the `zeros` among them, and slides along
    them by `step` values. A product for each position repays only many samples.
    """
    is_few = x.shape[2] < 32
    x, axis = (x.permute(2, 0, 1), 1) if is_few else (x, 0)
    if rows.numel() > 0:
        x = x.index_select(axis, rows).index_fill_(axis, zeros, 0)
    windows = x.flatten(axis, axis + 1).unfold(axis, weight.shape[1], step)
    if is_few:
        return functional.linear(windows.contiguous(), weight, bias).permute(1, 2, 0)
    weights = weight.expand(windows.shape[0], -1, -1)
    return torch.baddbmm(bias[:, None], weights, windows.transpose(1, 2))


@torch.jit.script_if_tracing
def _product(x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    """Of `x` as (inputs, samples). MKL is several times slower when the last axis is short."""
    if x.shape[1] < 16:
        return functional.linear(x.t().contiguous(), weight, bias).t()
    return torch.addmm(bias[:, None], weight, x)


def dense(sizes: Sizes, weight: np.ndarray, bias: np.ndarray) -> Operation:
    """Each row of (rows, heads, inputs) through its head of `weight`, (heads, outputs, inputs)."""
    heads, outputs, inputs = weight.shape
    rows, size = sizes[0] // (heads * inputs), sizes[0] // inputs * outputs
    matrices, biases = as_tensor(weight), as_tensor(bias[..., None])
    matrix, transposed, row = as_tensor(weight[0]), as_tensor(weight[0].T), as_tensor(bias[0])
    none = torch.zeros(0, dtype=torch.long)

    def run(x: Matrix) -> Matrix:
        if heads == 1 and not x.samples_last:
            return Matrix(torch.addmm(row, x.rows(inputs), transposed), size)
        if heads == 1 and rows == 1:
            y = _product(x.columns(), matrix, row)
        elif heads == 1:
            y = _sliding_product(x.columns(rows, inputs), matrix, row, none, none, inputs)
        elif rows == 1:
            y = torch.baddbmm(biases, matrices, x.columns(heads, inputs))
        else:
            y = matrices @ x.columns(rows, heads, inputs) + biases
        return from_columns(y, size)

    return run


def convolution(
    sizes: Sizes,
    weight: np.ndarray,
    bias: np.ndarray,
    positions: np.ndarray,
    stride: int,
    dilation: int,
) -> Operation:
    """From (positions, inputs) to (positions, outputs), by a `weight` of (outputs, taps, inputs).

    The kernel slides along `positions`, which lists the input's rows, and -1 for a row of zeros.
    """
    outputs, taps, inputs = weight.shape
    starts, given = np.arange(0, len(positions) - (taps - 1) * dilation, stride), sizes[0] // inputs
    if dilation > 1:  # each output gets its own copy of its taps
        positions, stride = positions[starts[:, None] + dilation * np.arange(taps)].ravel(), taps
    if np.array_equal(positions, np.arange(given)):
        positions = positions[:0]
    rows, zeros = np.maximum(positions, 0), np.flatnonzero(positions < 0)
    arguments = [as_tensor(weight.reshape(outputs, -1)), as_tensor(bias)]
    arguments += [torch.tensor(each, dtype=torch.long) for each in (rows, zeros)]

    def run(x: Matrix) -> Matrix:  # products on views are faster than torch's own convolution
        y = _sliding_product(x.columns(given, inputs), *arguments, stride * inputs)
        return from_columns(y, len(starts) * outputs)

    return run


def matrix_product(sizes: Sizes, rows: int, depth: int, columns: int) -> Operation:
    """(matrices, rows, depth) times (matrices, depth, columns)."""

    def run(a: Matrix, b: Matrix) -> Matrix:
        y = torch.bmm(a.samples_first(rows, depth), b.samples_first(depth, columns))
        return Matrix(y.flatten(0, 1), sizes[0] // depth * columns)

    return run


def _along_axis(function: Function, reduces: bool = True) -> Callable[..., Operation]:
    """An operation along the middle axis of (any, length, inner)."""

    def operation(sizes: Sizes, length: int, inner: int) -> Operation:
        size = sizes[0] // length if reduces else sizes[0]
        return lambda x: (
            from_columns(function(x.columns(sizes[0] // length // inner, length, inner), 1), size)
            if x.samples_last
            else Matrix(function(x.samples_first(length, inner), 1).reshape(-1, inner), size)
        )

    return operation


def _maximum(x: Tensor, axis: int) -> Tensor:
    return torch.maximum(*x.unbind(axis)) if int(x.shape[axis]) == 2 else x.amax(axis)


def softmax(sizes: Sizes, width: int) -> Operation:
    """Along each row of (rows, width)."""
    return lambda x: Matrix(x.rows(width).softmax(1), x.size)


def layer_norm(sizes: Sizes, weight: np.ndarray, bias: np.ndarray, epsilon: float) -> Operation:
    """Along each row of (rows, len(weight))."""
    width = len(weight)
    is_plain = (weight == 1).all() and not bias.any()
    scale, shift = (None, None) if is_plain else (as_tensor(weight), as_tensor(bias))
    return lambda x: Matrix(
        functional.layer_norm(x.rows(width), [width], scale, shift, epsilon), x.size
    )


OPERATIONS: Mapping[str, Callable[..., Operation]] = {
    "take": take,
    "dense": dense,
    "convolution": convolution,
    "matrix_product": matrix_product,
    "sum": _along_axis(torch.sum),
    "product": _along_axis(torch.prod),
    "max": _along_axis(_maximum),
    "cumulative_sum": _along_axis(torch.cumsum, reduces=False),
    "softmax": softmax,
    "layer_norm": layer_norm,
    "lstm": lstm,
    "gru": gru,
}
"""Besides these and `ELEMENTWISE`, an `input` has a `name`, and a `constant` has `values`."""


def computed(node: Node, inputs: Sequence[np.ndarray]) -> np.ndarray:
    """A node's values for one sample."""
    tensors = [as_tensor(values[None]) for values in inputs]
    if node.operation in ELEMENTWISE:
        return ELEMENTWISE[node.operation](*tensors)[0].numpy()
    sizes = [len(values) for values in inputs]
    operation = OPERATIONS[node.operation](sizes, **node.attributes)
    return operation(*map(Matrix, tensors, sizes)).rows(node.size)[0].numpy()
