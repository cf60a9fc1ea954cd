"""Scoring emulators side by side on the same columns."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Protocol

import numpy as np
import xarray as xr

from gwbridge.columns.dataset import CHUNK_COLUMNS, ColumnFile, as_paths
from gwbridge.columns.form import check, describe_difference, same_grid, settings_of
from gwbridge.emulator.evaluation.guarding import GuardScore, score_guard
from gwbridge.emulator.evaluation.metrics import drag_samples, wind_samples
from gwbridge.emulator.evaluation.scores import LATITUDE_EDGES, Score, Tally
from gwbridge.emulator.runtime import Emulator
from gwbridge.errors import GwbridgeError
from gwbridge.figures import save_figure
from gwbridge.files import PathLike
from gwbridge.progress import progress

_EXAMPLE_PERCENTILES = (50, 90, 99, 100)


class Predictor(Protocol):
    def predict(self, columns: xr.Dataset) -> xr.Dataset: ...


@dataclass(frozen=True)
class Example:
    """The sample at a percentile of the first emulator's AE."""

    percentile: float
    component: str
    lat: float
    wind: np.ndarray
    target: np.ndarray
    predictions: tuple[np.ndarray, ...]  # one for each emulator


@dataclass(frozen=True)
class Evaluation:
    columns: int
    pfull: np.ndarray
    scores: tuple[Score, ...]  # in the order of the emulators
    examples: tuple[Example, ...]
    notices: tuple[str, ...]

    def as_json(self) -> dict[str, Any]:
        return {
            "columns": self.columns,
            "pfull": self.pfull,
            "latitude_edges": LATITUDE_EDGES,
            "emulators": [{"name": score.name, **asdict(score)} for score in self.scores],
            "notices": self.notices,
        }

    def plot(self, path: PathLike) -> None:
        """Draw the errors by wind range, level and latitude, and the example profiles."""
        from gwbridge.emulator.evaluation.plots import draw

        save_figure(draw(self), path)


class _Data:
    """Labelled columns from memory or from files, as one sequence."""

    def __init__(self, data: xr.Dataset | PathLike | Sequence[PathLike]) -> None:
        self._loaded = check(data, need_drag=True) if isinstance(data, xr.Dataset) else None
        self._sizes: list[tuple[PathLike, int]] = []
        if isinstance(data, xr.Dataset):
            loaded = self.read(0, 1)
            self.pfull, self.count = loaded["pfull"].values, data.sizes.get("column", 1)
            self.settings = {"the columns": settings_of(loaded)}
            return
        self.settings = {}
        for path in as_paths(data):
            with ColumnFile(path, need_drag=True) as file:
                if self._sizes and not same_grid(file.pfull, self.pfull):
                    raise GwbridgeError(
                        f"{path} and {self._sizes[0][0]} have different vertical grids. "
                        "Evaluate on them one at a time."
                    )
                self.pfull, self.settings[str(path)] = file.pfull, file.settings
                self._sizes.append((path, len(file)))
        self.count = sum(size for _, size in self._sizes)

    def read(self, start: int, most: int) -> xr.Dataset:
        """Up to `most` columns from `start`, stopping at the end of a file."""
        if self._loaded is not None:
            return self._loaded.isel(column=slice(start, start + most))
        for path, size in self._sizes:
            if start < size:
                with ColumnFile(path, need_drag=True) as file:
                    return file.read(start, start + most)
            start -= size
        raise IndexError(start)

    def chunks(self) -> Iterator[tuple[xr.Dataset, int]]:
        """Each chunk, with the number of columns up to its end."""
        done = 0
        while done < self.count:
            chunk = self.read(done, CHUNK_COLUMNS)
            done += chunk.sizes["column"]
            yield chunk, done


def evaluate(
    emulators: PathLike | Predictor | Sequence[PathLike] | Mapping[str, PathLike | Predictor],
    data: xr.Dataset | PathLike | Sequence[PathLike],
    *,
    engine: str = "auto",
    remove_bias: bool = True,
    show_progress: bool = False,
) -> Evaluation:
    """Score emulators against the drag of a column data set.

    An emulator is a file, a shipped name, or anything with `predict(columns)`. A mapping names
    them. `engine` and `remove_bias` apply to those that are opened here, as does the
    scoring of a guard.
    """
    if isinstance(emulators, str | os.PathLike):
        emulators = [emulators]
    if isinstance(emulators, Sequence):
        emulators = {str(path): path for path in emulators}
    elif not isinstance(emulators, Mapping):
        emulators = {"emulator": emulators}
    columns = _Data(data)
    if not emulators or not columns.count:
        raise GwbridgeError("Give at least one emulator and one column data set.")
    opened = {name: _opened(given, engine, remove_bias) for name, given in emulators.items()}

    tallies = [Tally(len(columns.pfull)) for _ in opened]
    with progress("Evaluating", columns.count, show=show_progress) as report:
        for chunk, done in columns.chunks():
            for tally, emulator in zip(tallies, opened.values(), strict=True):
                tally.add(chunk, emulator.predict(chunk))
            report(done)

    def guard_score(name: str, tally: Tally) -> GuardScore | None:
        plain = opened[name]
        if plain is emulators[name] or not (isinstance(plain, Emulator) and plain.contents.guard):
            return None
        guarded = Emulator(plain.path, engine, remove_bias=remove_bias, guard="fallback")
        return score_guard(guarded, (chunk for chunk, _ in columns.chunks()), tally.samples()[1])

    return Evaluation(
        columns=columns.count,
        pfull=columns.pfull,
        scores=tuple(
            tally.score(name, guard_score(name, tally))
            for tally, name in zip(tallies, opened, strict=True)
        ),
        examples=tuple(_examples(tallies[0].samples()[1], columns, list(opened.values()))),
        notices=tuple(_settings_notices(opened, columns)),
    )


def _opened(given: PathLike | Predictor, engine: str, remove_bias: bool) -> Predictor:
    if not isinstance(given, str | os.PathLike):
        return given
    return Emulator(given, engine=engine, remove_bias=remove_bias)


def _examples(errors: np.ndarray, columns: _Data, emulators: list[Predictor]) -> Iterator[Example]:
    for percentile in _EXAMPLE_PERCENTILES:
        wanted = np.percentile(errors, percentile, method="nearest")
        component, index = np.unravel_index((errors == wanted).argmax(), errors.shape)
        column = columns.read(int(index), 1)
        yield Example(
            percentile=percentile,
            component="uv"[component],
            lat=column["lat"].item(),
            wind=wind_samples(column)[component, 0],
            target=drag_samples(column)[component, 0],
            predictions=tuple(
                drag_samples(emulator.predict(column))[component, 0] for emulator in emulators
            ),
        )


def _settings_notices(emulators: Mapping[str, Predictor], columns: _Data) -> Iterator[str]:
    for name, emulator in emulators.items():
        if contents := getattr(emulator, "contents", None):
            for source, settings in columns.settings.items():
                if difference := describe_difference(contents.settings, settings):
                    yield f"{name} learned other AD99 settings than {source} has: {difference}."
