"""The column files that a network learns from, read a chunk at a time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from gwbridge.columns.dataset import ColumnFile
from gwbridge.columns.form import describe_difference, same_grid
from gwbridge.emulator.training.holdout import choose_holdouts, distinct_times
from gwbridge.errors import GwbridgeError
from gwbridge.files import PathLike

CHUNK_COLUMNS = 2048
_MOST_LEVELS = 1024  # the bridge's limit
_TIMES_AT_ONCE = 128 * CHUNK_COLUMNS


class Chunk(NamedTuple):
    columns: xr.Dataset
    held_out: np.ndarray  # by column
    file: int


def describe_grid(pfull: np.ndarray) -> str:
    return f"{len(pfull)} levels from {pfull[0]:.4g} to {pfull[-1]:.4g} hPa"


class TrainingData:
    """Files on one grid and under one set of AD99 settings. Only one is ever open."""

    def __init__(self, paths: Sequence[PathLike], validation_share: float) -> None:
        if not paths:
            raise GwbridgeError("There is nothing to train on. Give a column data set.")
        self.paths = [Path(path) for path in paths]
        self.lengths: list[int] = []
        self._names: list[frozenset[str]] = []
        times, made = [], []
        for path in self.paths:
            with ColumnFile(path, need_drag=True) as file:
                if not self.lengths:
                    self.pfull, self.settings = file.pfull, file.settings
                self._check_file(file)
                self.lengths.append(len(file))
                self._names.append(file.names)
                starts = range(0, len(file), _TIMES_AT_ONCE)
                times.append(distinct_times(file.times(at, at + _TIMES_AT_ONCE) for at in starts))
                made.append("made" in file.names and bool(file.read(0, 1)["made"].item()))
        self.holdouts = choose_holdouts(times, self.lengths, made, validation_share)
        self._places = [
            (file, start)
            for file, length in enumerate(self.lengths)
            for start in range(0, length, CHUNK_COLUMNS)
        ]

    def _check_file(self, file: ColumnFile) -> None:
        first = self.paths[0]
        if len(file.pfull) > _MOST_LEVELS:
            raise GwbridgeError(
                f"{file.path} has {len(file.pfull)} levels, and the limit is {_MOST_LEVELS}. "
                "Use a coarser grid."
            )
        if not same_grid(file.pfull, self.pfull):
            raise GwbridgeError(
                f"{file.path} is on another vertical grid than {first}: "
                f"{describe_grid(file.pfull)} against {describe_grid(self.pfull)}. "
                "Train on one grid at a time."
            )
        if difference := describe_difference(file.settings, self.settings):
            raise GwbridgeError(
                f"{file.path} has other AD99 settings than {first}: {difference}. "
                "Label both under the same settings with `gwbridge columns`."
            )

    def require(self, inputs: Iterable[str]) -> None:
        """Refuse files that lack an input which cannot be derived."""
        for name in {"omega", "lon"}.intersection(inputs):
            for path, names in zip(self.paths, self._names, strict=True):
                if name not in names:
                    raise GwbridgeError(
                        f"{path} lacks {name}, which this network reads. "
                        "Choose other features, or data that hold it."
                    )

    def chunks(self, numbers: Iterable[int] | None = None) -> Iterator[Chunk]:
        """The chunks with these numbers, or all of them, in the order of the files."""
        places = self._places if numbers is None else [self._places[n] for n in sorted(numbers)]
        for index, in_file in groupby(places, key=lambda place: place[0]):
            with ColumnFile(self.paths[index], need_drag=True) as file:
                for _, start in in_file:
                    columns = file.read(start, start + CHUNK_COLUMNS)
                    held = self.holdouts[index].mask(
                        file.times(start, start + CHUNK_COLUMNS), start
                    )
                    yield Chunk(columns, held, index)

    def training_columns(self, numbers: Iterable[int] | None = None) -> Iterator[xr.Dataset]:
        for columns, held_out, _ in self.chunks(numbers):
            if not held_out.all():
                yield columns.isel(column=~held_out) if held_out.any() else columns

    def examples(self, training_counts: Sequence[int]) -> list[xr.Dataset]:
        """Some hundreds of the columns trained on, from all over the files."""
        usable = np.flatnonzero(training_counts)
        numbers = {int(part[len(part) // 2]) for part in np.array_split(usable, 7) if len(part)}
        return [
            columns.isel(column=slice(0, None, math.ceil(columns.sizes["column"] / 100)))
            for columns in self.training_columns(numbers)
        ]

    def held_out_columns(self, numbers: Iterable[int] | None = None) -> Iterator[xr.Dataset]:
        for columns, held_out, _ in self.chunks(numbers):
            if held_out.any():
                yield columns.isel(column=held_out)
