"""Neural emulators of the AD99 gravity-wave scheme, coupled to Fortran climate models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gwbridge.errors import GwbridgeError

if TYPE_CHECKING:
    from gwbridge.columns.labelling import ad99
    from gwbridge.emulator.runtime import Emulator
    from gwbridge.emulator.shipped import pretrained

__all__ = ["Emulator", "GwbridgeError", "ad99", "pretrained"]

# Loaded on first use, so that a command pays only for the libraries it needs.
_HOMES = {
    "Emulator": "gwbridge.emulator.runtime",
    "ad99": "gwbridge.columns.labelling",
    "pretrained": "gwbridge.emulator.shipped",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gwbridge' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
