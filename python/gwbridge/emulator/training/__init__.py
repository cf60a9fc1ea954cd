"""Training emulators. docs/training.md is the manual."""

from gwbridge.emulator.training.bias import bias_table, write_bias_table
from gwbridge.emulator.training.guard import GuardResult
from gwbridge.emulator.training.options import TrainingOptions
from gwbridge.emulator.training.retrofit import add_guard
from gwbridge.emulator.training.trainer import TrainingResult, train

__all__ = [
    "GuardResult",
    "TrainingOptions",
    "TrainingResult",
    "add_guard",
    "bias_table",
    "train",
    "write_bias_table",
]
