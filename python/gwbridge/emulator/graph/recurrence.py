"""The operations `lstm` and `gru` in torch, on weights laid out as torch lays them out."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from gwbridge.emulator.graph.matrices import Matrix, as_tensor, from_columns


def lstm(sizes: Sequence[int], **weights: np.ndarray) -> Callable[..., Matrix]:
    """From (steps, inputs) and the first hidden and cell states.

    It gives the hidden state after each step, and then the last cell state.
    """
    names = ("input_weight", "hidden_weight", "input_bias", "hidden_bias")
    inputs = weights["input_weight"].shape[1]
    steps = sizes[0] // inputs
    # With biases, one layer, no dropout, not training, one direction, and samples first.
    rest = ([as_tensor(weights[name]) for name in names], True, 1, 0.0, False, False, True)

    def run(x: Matrix, *first: Matrix) -> Matrix:
        states = [each.rows(each.size)[None] for each in first]
        hidden, _, cell = torch.lstm(x.samples_first(steps, inputs), states, *rest)
        return Matrix(
            torch.cat([hidden, cell.transpose(0, 1)], 1).flatten(1), (steps + 1) * sizes[1]
        )

    return run


def gru(
    sizes: Sequence[int],
    input_weight: np.ndarray,
    hidden_weight: np.ndarray,
    input_bias: np.ndarray,
    hidden_bias: np.ndarray,
) -> Callable[..., Matrix]:
    """From (steps, inputs) and the first state to the state after each step.

    A step forms four sums: the reset gate, the update gate, and the candidate's two shares, from
    the state and from the input. Written so, it needs fewer operations than torch's own layer.
    """
    hidden, inputs = sizes[1], input_weight.shape[1]
    steps, gates = sizes[0] // inputs, 2 * hidden
    from_input = np.insert(input_weight, [gates] * hidden, 0, axis=0)
    bias = np.insert(input_bias, [gates] * hidden, 0) + np.pad(hidden_bias, (0, hidden))
    weights = [as_tensor(each.T) for each in (from_input, hidden_weight, bias)]

    def run(x: Matrix, first: Matrix) -> Matrix:
        states = _gru_states(x.columns(steps, inputs), first.columns(), *weights)
        return from_columns(states, steps * hidden)

    return run


@torch.jit.script_if_tracing
def _gru_states(
    x: Tensor, state: Tensor, from_input: Tensor, from_state: Tensor, bias: Tensor
) -> Tensor:
    """Of `x` as (steps, inputs, samples), from a `state` of (hidden, samples)."""
    if x.shape[2] < 128:
        return _gru_of_few(x.permute(0, 2, 1), state.t(), from_input, from_state, bias).mT
    return _gru_of_many(x, state, from_input.t(), from_state.t(), bias[:, None])


def _gru_of_few(
    x: Tensor, state: Tensor, from_input: Tensor, from_state: Tensor, bias: Tensor
) -> Tensor:
    """With the samples first. The inputs of all steps take one product."""
    hidden = state.shape[1]
    sums, candidates = (x.contiguous() @ from_input + bias).split([3 * hidden, hidden], 2)
    states: list[Tensor] = []
    for own, candidate in zip(sums.unbind(), candidates.unbind()):  # noqa: B905 (not TorchScript)
        reset, update, kept = torch.addmm(own, state, from_state).view(-1, 3, hidden).unbind(1)
        fresh = torch.addcmul(candidate, reset.sigmoid(), kept).tanh_()
        state = torch.lerp(fresh, state, update.sigmoid())
        states.append(state)
    return torch.stack(states)


def _gru_of_many(
    x: Tensor, state: Tensor, from_input: Tensor, from_state: Tensor, bias: Tensor
) -> Tensor:
    """With the samples last, each gate lies whole in memory. A step stays in the cache."""
    hidden = state.shape[0]
    input_to_gates, _, input_to_candidate = from_input.split([2 * hidden, hidden, hidden])
    gate_bias, kept_bias, candidate_bias = bias.split([2 * hidden, hidden, hidden])
    state_to_gates, state_to_kept = from_state.split([2 * hidden, hidden])
    minus_one = -torch.ones_like(state[:1, :1])
    states: list[Tensor] = []
    for step in x.contiguous().unbind():
        gates = torch.addmm(gate_bias, state_to_gates, state).addmm_(input_to_gates, step)
        reset, update = gates.sigmoid_().chunk(2)
        kept = torch.addmm(kept_bias, state_to_kept, state)
        total = torch.addcmul(candidate_bias, reset, kept)
        # tanh(a) as 2 sigmoid(2 a) - 1, which torch computes several times as fast
        fresh = minus_one.add(
            total.addmm_(input_to_candidate, step, beta=2, alpha=2).sigmoid_(), alpha=2
        )
        state = torch.lerp(fresh, state, update)
        states.append(state)
    return torch.stack(states)
