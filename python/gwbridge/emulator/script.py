"""The TorchScript of an emulator file: traced from the plain weights, tuned and frozen."""

import io
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from gwbridge.emulator.contents import Contents, PlainNetwork
from gwbridge.emulator.features import feature
from gwbridge.emulator.flux import FluxModule
from gwbridge.emulator.plain import Conv, Dense, Heads, Layer, LayeredNetwork, MaxPool, Upsample


def torchscript(
    contents: Contents, example: Mapping[str, Tensor], foreign: nn.Module | None = None
) -> bytes:
    """A frozen archive with the methods `forward` and `uncorrected`."""
    arguments = tuple(example[name] for name in contents.inputs)
    buffer = io.BytesIO()
    with quiet_torchscript(), torch.no_grad():
        traced = torch.jit.trace_module(
            _Emulator(contents, foreign).eval(),
            {"forward": arguments, "uncorrected": arguments},
            check_trace=False,  # export compares the saved file, on other columns
        )
        torch.jit.save(torch.jit.freeze(traced, preserved_attrs=["uncorrected"]), buffer)
    return buffer.getvalue()


@contextmanager
def quiet_torchscript() -> Iterator[None]:
    """Hide notices of TorchScript's deprecation and of torch's own internals."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=r".*torch\.jit\.")
        warnings.filterwarnings("ignore", category=torch.jit.TracerWarning, module=r"torch\.")
        yield


def _tensor(array: np.ndarray) -> Tensor:
    return torch.tensor(np.ascontiguousarray(array), dtype=torch.float32)


class _Emulator(nn.Module):
    def __init__(self, contents: Contents, foreign: nn.Module | None) -> None:
        super().__init__()
        self.names = contents.inputs
        self.foreign = foreign
        self.members = nn.ModuleList(_member(plain, contents) for plain in contents.members)
        bias = contents.bias
        self.bias = (_tensor(bias.edges[1:-1]), _tensor(bias.profiles)) if bias else None

    def uncorrected(self, *arguments: Tensor) -> Tensor:
        """The drag on u and then on v, without bias removal, as (2 N, levels)."""
        if self.foreign is not None:
            return torch.cat(self.foreign(*arguments)).float()
        inputs = dict(zip(self.names, arguments, strict=True))
        drags = [member(inputs) for member in self.members]
        return drags[0] if len(drags) == 1 else torch.stack(drags).mean(0)

    def forward(self, *arguments: Tensor) -> tuple[Tensor, Tensor]:
        drag = self.uncorrected(*arguments)
        if self.bias:
            inner_edges, profiles = self.bias
            wind = torch.cat(arguments[:2])
            bins = torch.bucketize(wind.amax(1) - wind.amin(1), inner_edges, right=True)
            drag = drag + profiles[bins]
        columns = arguments[0].shape[0]
        return drag[:columns], drag[columns:]


def _member(plain: PlainNetwork, contents: Contents) -> nn.Module:
    if isinstance(plain, LayeredNetwork):
        return _Layered(plain, contents.settings["source_level_pressure"])
    return FluxModule(plain, contents.settings)


class _Layered(nn.Module):
    """Works on (positions, channels, samples). Every layer is then a matrix product on a view of
    its input, which is faster than torch's convolutions."""

    def __init__(self, network: LayeredNetwork, source_level_pressure: float) -> None:
        super().__init__()
        self.network = network
        self.source_level_pressure = source_level_pressure
        self.weights = [_weights(layer) for layer in network.layers]
        self.profile_scaling = _columns(network.profile_mean, 1 / network.profile_scale)
        self.scalar_scaling = _columns(network.scalar_mean, 1 / network.scalar_scale)
        self.output_scaling = _columns(network.output_mean, network.output_scale)

    def forward(self, inputs: dict[str, Tensor]) -> Tensor:
        def standardised(names: tuple[str, ...], mean: Tensor, inverse_scale: Tensor) -> Tensor:
            values = [feature(name, inputs, self.source_level_pressure).t() for name in names]
            return torch.stack(values, -2).sub_(mean).mul_(inverse_scale)

        network = self.network
        x = standardised(network.profiles, *self.profile_scaling)
        positions = len(network.profile_mean)
        waiting = "linear"  # an activation waits until pooling has dropped half of its work
        for layer, weights in zip(network.layers, self.weights, strict=True):
            if isinstance(layer, MaxPool):
                x = torch.cat([x, x[-1:]]) if positions % 2 else x
                x, positions = torch.maximum(x[0::2], x[1::2]), (positions + 1) // 2
                continue
            weight, bias = weights
            if isinstance(layer, Dense) and layer.with_scalars and network.scalars:
                # Their share joins the bias, which saves copying the profiles beside them.
                scalars = standardised(network.scalars, *self.scalar_scaling)
                count = len(network.scalars)
                weight, bias = weight[:, :-count], torch.addmm(bias, weight[:, -count:], scalars)
            x = _applied(layer, _activated(x, waiting), positions, weight, bias)
            waiting = layer.activation
            if isinstance(layer, Dense | Upsample):
                positions = layer.positions if isinstance(layer, Dense) else 2 * positions

        outputs = len(network.output_scale)
        mean, scale = self.output_scaling
        drag = torch.addcmul(mean, _activated(x, waiting).flatten(0, 1)[:outputs], scale)
        return functional.pad(drag.t(), (0, len(network.profile_mean) - outputs)).contiguous()


def _columns(*arrays: np.ndarray) -> tuple[Tensor, ...]:
    """Each array with a last axis that broadcasts over samples."""
    return tuple(_tensor(array[..., None]) for array in arrays)


def _weights(layer: Layer) -> tuple[Tensor, ...]:
    """A layer's weight and bias, laid out for `_applied`."""
    if isinstance(layer, MaxPool):
        return ()
    weight, bias = layer.weight, layer.bias
    if isinstance(layer, Conv):
        weight = np.hstack([weight[:, :, tap] for tap in (0, 1, 2)])
    elif isinstance(layer, Upsample):
        weight, bias = np.vstack([weight[:, :, tap].T for tap in (0, 1, 2)]), np.tile(bias, 2)
    return _tensor(weight), *_columns(bias)


def _applied(layer: Layer, x: Tensor, positions: int, weight: Tensor, bias: Tensor) -> Tensor:
    if isinstance(layer, Dense):
        return torch.addmm(bias, weight, x.flatten(0, 1)).unflatten(0, (layer.positions, -1))
    weight = weight.expand(positions, -1, -1)
    if isinstance(layer, Heads):
        return torch.baddbmm(bias, weight, x)
    if isinstance(layer, Conv):
        zeros, inputs = torch.zeros_like(x[:1]), layer.weight.shape[1]
        windows = torch.cat([zeros, x, zeros]).flatten(0, 1).unfold(0, 3 * inputs, inputs)
        return torch.baddbmm(bias, weight, windows.transpose(1, 2))
    # Output 2i is tap 1 of input i. Output 2i + 1 is tap 2 of input i plus tap 0 of input i + 1.
    outputs = len(layer.bias)
    pairs = torch.baddbmm(bias, weight[:, outputs:], x)
    pairs[:-1, outputs:].add_(torch.bmm(weight[1:, :outputs], x[1:]))
    return pairs.reshape(2 * positions, outputs, -1)


def _activated(x: Tensor, activation: str) -> Tensor:
    if activation == "linear":
        return x
    if activation == "relu":
        return x.relu_()
    return x.clamp(max=0).exp_().sub_(1).clamp_(min=x)  # ELU, in under half the time of torch's
