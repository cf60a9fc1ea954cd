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
    """Works on (samples, positions, channels), which lets every layer read its input in place."""

    def __init__(self, network: LayeredNetwork, source_level_pressure: float) -> None:
        super().__init__()
        self.network = network
        self.source_level_pressure = source_level_pressure
        self.weights = [_weights(layer) for layer in network.layers]
        self.profile_scaling = _tensor(network.profile_mean), _tensor(1 / network.profile_scale)
        self.scalar_scaling = _tensor(network.scalar_mean), _tensor(1 / network.scalar_scale)
        self.output_scaling = _tensor(network.output_mean), _tensor(network.output_scale)

    def forward(self, inputs: dict[str, Tensor]) -> Tensor:
        def standardised(names: tuple[str, ...], mean: Tensor, inverse_scale: Tensor) -> Tensor:
            values = [feature(name, inputs, self.source_level_pressure) for name in names]
            return torch.stack(values, -1).sub_(mean).mul_(inverse_scale)

        network = self.network
        x = standardised(network.profiles, *self.profile_scaling)
        positions = len(network.profile_mean)
        waiting = "linear"  # an activation waits until pooling has dropped half of its work
        for layer, weights in zip(network.layers, self.weights, strict=True):
            if isinstance(layer, MaxPool):
                x = torch.cat([x, x[:, -1:]], 1) if positions % 2 else x
                x, positions = torch.maximum(x[:, 0::2], x[:, 1::2]), (positions + 1) // 2
                continue
            weight, bias = weights
            if isinstance(layer, Dense) and layer.with_scalars and network.scalars:
                # Their share joins the bias, which saves copying the profiles beside them.
                scalars, count = (
                    standardised(network.scalars, *self.scalar_scaling),
                    len(network.scalars),
                )
                weight, bias = weight[:-count], torch.addmm(bias, scalars, weight[-count:])
            x, waiting = _applied(layer, _activated(x, waiting), weight, bias), layer.activation
            if isinstance(layer, Dense | Upsample):
                positions = layer.positions if isinstance(layer, Dense) else 2 * positions

        outputs = len(network.output_scale)
        mean, scale = self.output_scaling
        drag = torch.addcmul(mean, _activated(x, waiting).flatten(1)[:, :outputs], scale)
        return functional.pad(drag, (0, len(network.profile_mean) - outputs))


def _weights(layer: Layer) -> tuple[Tensor, ...]:
    """A layer's weight and bias, laid out for `_applied`."""
    if isinstance(layer, MaxPool):
        return ()
    weight, bias = _tensor(layer.weight), _tensor(layer.bias)
    if isinstance(layer, Dense):
        return weight.T.contiguous(), bias
    if isinstance(layer, Heads):
        return weight.transpose(1, 2).contiguous(), bias[:, None]
    return weight[:, :, None].contiguous(memory_format=torch.channels_last), bias


def _applied(layer: Layer, x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    if isinstance(layer, Dense):
        return torch.addmm(bias, x.flatten(1), weight).unflatten(1, (layer.positions, -1))
    if isinstance(layer, Conv):
        return _from_image(functional.conv2d(_as_image(x), weight, bias, padding=(0, 1)))
    if isinstance(layer, Upsample):
        return _from_image(
            functional.conv_transpose2d(_as_image(x), weight, bias, (1, 2), (0, 1), (0, 1))
        )
    return torch.baddbmm(bias, x.transpose(0, 1), weight).transpose(0, 1)


def _activated(x: Tensor, activation: str) -> Tensor:
    if activation == "linear":
        return x
    if activation == "relu":
        return x.relu_()
    return x.clamp(max=0).exp_().sub_(1).clamp_(min=x)  # ELU, in under half the time of torch's


def _as_image(x: Tensor) -> Tensor:
    return x[:, None].permute(0, 3, 1, 2)


def _from_image(image: Tensor) -> Tensor:
    return image[:, :, 0].transpose(1, 2)
