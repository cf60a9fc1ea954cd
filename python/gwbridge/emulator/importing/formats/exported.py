"""Programs from `torch.export`."""

import logging
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from torch import Tensor
from torch.export import ExportedProgram
from torch.utils._pytree import tree_unflatten

from gwbridge.emulator.importing.formats.declared import DeclaredInput, DeclaredNetwork
from gwbridge.environment import temporary_environment
from gwbridge.errors import GwbridgeError

# torch unpickles or links these members of an archive, whatever it is told.
_EXECUTABLE_MEMBERS = ("/custom_obj_", "/opaque_obj_", "/aotinductor/")


def read_exported(path: Path) -> ExportedProgram:
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if any(mark in name for mark in _EXECUTABLE_MEMBERS):
                raise GwbridgeError(
                    f"{path} holds compiled code or a pickled object ({name}), which is not "
                    "loaded. Save the network with torch.export.save(torch.export.export(...))."
                )
    try:
        with _weights_only(), path.open("rb") as file:
            return torch.export.load(file)
    except Exception as error:  # the reader raises many kinds
        raise GwbridgeError(
            f"{path} cannot be read as weights only by torch {torch.__version__}. It may be "
            "damaged, exported on a GPU, or from another version of torch. Export it again on the "
            "CPU, or import its state_dict with --network."
        ) from error


@contextmanager
def _weights_only() -> Iterator[None]:
    """Left alone, `torch.export.load` falls back on unpickling anything, and logs tracebacks."""
    logger = logging.getLogger("torch.export")
    was_disabled, logger.disabled = logger.disabled, True
    switches = {"TORCH_FORCE_WEIGHTS_ONLY_LOAD": "1", "TORCH_FORCE_NO_WEIGHTS_ONLY_LOAD": "0"}
    try:
        with temporary_environment(switches):
            yield
    finally:
        logger.disabled = was_disabled


class ExportedNetwork(DeclaredNetwork):
    """Takes the program's tensors in order, however its own arguments are nested or named."""

    def __init__(self, exported: ExportedProgram) -> None:
        program = exported.module(check_guards=False)
        # The guards hold a batch to the range seen in export, which starts at two columns.
        program.validate_inputs = False  # type: ignore[assignment]
        nodes = [node for node in program.graph.nodes if node.op == "placeholder"]
        examples = {node.name: node.meta.get("val") for node in nodes}
        super().__init__(
            program,
            [
                DeclaredInput(name, _stated_shape(example.shape), example.dtype)
                for name, example in examples.items()
                if isinstance(example, Tensor)
            ],
        )
        self._examples = list(examples.values())
        self._nesting = exported.call_spec.in_spec

    def run(self, *arguments: Tensor) -> Any:
        given = iter(arguments)
        leaves = [next(given) if isinstance(each, Tensor) else each for each in self._examples]
        positional, keywords = tree_unflatten(leaves, self._nesting)
        return self.program(*positional, **keywords)


def _stated_shape(shape: Sequence[Any]) -> tuple[int | None, ...]:
    return tuple(length if isinstance(length, int) else None for length in shape)
