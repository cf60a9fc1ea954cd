"""The column data set: reading, labelling and augmenting."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gwbridge.columns.augmenting import Augmented, augment
    from gwbridge.columns.building import Built, build_columns
    from gwbridge.columns.dataset import (
        ColumnFile,
        check,
        open_columns,
        sample_path,
        settings_of,
        write_columns,
    )

__all__ = [
    "Augmented",
    "Built",
    "ColumnFile",
    "augment",
    "build_columns",
    "check",
    "open_columns",
    "sample_path",
    "settings_of",
    "write_columns",
]

# Loaded on first use, so that reading a data set does not wait for scipy.
_HOMES = {
    **dict.fromkeys(__all__, "dataset"),
    **dict.fromkeys(("Augmented", "augment"), "augmenting"),
    **dict.fromkeys(("Built", "build_columns"), "building"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
