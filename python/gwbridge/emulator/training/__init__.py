"""Training emulators. docs/training.md is the manual."""

from gwbridge.emulator.training.bias import bias_table, write_bias_table
from gwbridge.emulator.training.options import TrainingOptions
from gwbridge.emulator.training.trainer import TrainingResult, train

__all__ = ["TrainingOptions", "TrainingResult", "bias_table", "train", "write_bias_table"]
