"""Dynamical adjustment (Krasnopolsky 2013): a run that learns from the columns that fell back.

`adjustment/N/` in the run's folder gets the fallbacks of segment N, and the emulator retrained
after it. Each file is written whole, and one that exists is not made again, so a run that is
killed and resumed ends as an unbroken one does.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gwbridge import coupling
from gwbridge.columns import ColumnFile, build_columns
from gwbridge.columns.dataset import as_paths
from gwbridge.columns.form import same_grid
from gwbridge.columns.pinned import PinnedFile
from gwbridge.coupling import switching
from gwbridge.coupling.run_setup import Setup
from gwbridge.emulator.training import train
from gwbridge.emulator.training.data import TrainingData, describe_grid
from gwbridge.emulator.training.guard import require_columns
from gwbridge.emulator.training.network_choice import choose_networks
from gwbridge.emulator.training.starting_point import resolve_options
from gwbridge.errors import GwbridgeError
from gwbridge.files import PathLike
from gwbridge.namelist.bridge_group import GROUP
from gwbridge.progress import stderr
from gwbridge.quantities import PREF_PER_PFULL
from gwbridge.records import Format
from gwbridge.runs.folder import Run, segment_folder

__all__ = ["run_adjusted"]

_STEPS = 1000
_FEWEST_NEW_COLUMNS = 100  # that are worth a new generation
_MOST_COLUMNS_A_SEGMENT = 100_000
_FALLBACKS_TO_OLD = 0.25  # fallbacks are repeated until they weigh this much against the old data
_MOST_REPEATS = 20
_NEEDED_KEYS = {"guard": "fallback", "record_fallbacks": True}
_DATA_RECORD = Format("gwbridge adjustment", 1, {"checksums": dict})
_DATA_RECORD_PATH = "adjustment/data.json"


def run_adjusted(
    out: PathLike,
    template: PathLike | None = None,
    executable: PathLike | None = None,
    *,
    data: PathLike | Iterable[PathLike],
    training: Mapping[str, Any] | None = None,
    emulator: PathLike | None = None,
    set: switching.Overrides = (),
    segment_days: int | None = None,
    show_progress: bool = True,
    **options: Any,
) -> Run:
    """`coupling.run`, with the emulator retrained between segments.

    Args:
        data: The column data sets that the emulator learned from, so that it forgets nothing.
        training: Options of `train` for each retraining. Those left out keep the values with which
            the emulator was trained, except that the length is 1000 steps.
        **options: These and the other arguments are those of `coupling.run`.
    """
    overrides = _with_needed_keys(set)
    setup = Setup.read(template, emulator, overrides)
    if setup.emulator is None:
        raise GwbridgeError("Adjustment retrains an emulator, and the run has none. Give one.")
    if segment_days is None and setup.model.segment_days is None:
        raise GwbridgeError("Adjustment happens between segments. Give --segment-days.")
    adjuster = _Adjuster(as_paths(data), dict(training or {}), show_progress)
    adjuster.check(setup, setup.emulator)
    adjuster.check_data(Path(out))
    return coupling.run(
        out,
        template,
        executable,
        emulator=emulator,
        set=overrides,
        segment_days=segment_days,
        between_segments=adjuster.next_generation,
        show_progress=show_progress,
        **options,
    )


def _with_needed_keys(given: switching.Overrides) -> switching.Overrides:
    """The caller's come last, so that a contrary one takes effect and is then refused."""
    needed = {f"{GROUP}.{key}": value for key, value in _NEEDED_KEYS.items()}
    if isinstance(given, Mapping):
        return {**needed, **given}
    texts = [given] if isinstance(given, str) else given
    return [*(f"{key}={value}" for key, value in needed.items()), *texts]


@dataclass(frozen=True)
class _Adjuster:
    old_data: Sequence[Path]
    training: Mapping[str, Any]
    show_progress: bool
    checksums: dict[str, int] = field(default_factory=dict)  # of the old data, by path

    def check(self, setup: Setup, emulator: Path) -> None:
        """Refuse now what the first retraining would refuse after a segment of days."""
        namelist = setup.model.namelist
        for key, value in _NEEDED_KEYS.items():
            if str(namelist.get(GROUP, key)).lower() != str(value).lower():
                raise GwbridgeError(f"Adjustment sets {key} in gwbridge_nml itself. Leave it out.")
        if Path(str(namelist.get(GROUP, "record_prefix") or "")).parent != Path():
            raise GwbridgeError(
                "Adjustment looks for recordings in each segment's own folder. "
                "Take the folder out of record_prefix."
            )
        if namelist.get(GROUP, "allow_other_settings"):
            raise GwbridgeError(
                "Adjustment mixes the run's drag with that of the old data, so both need the same "
                "AD99 settings. Take allow_other_settings out of gwbridge_nml."
            )
        options, start = resolve_options(self._options(emulator))
        old = TrainingData(self.old_data, options.validation_share, start)
        old.require(choose_networks(options, old, start).inputs)
        pref = setup.model.reference_pressures()
        if pref is not None and not same_grid(pref / PREF_PER_PFULL, old.pfull):
            raise GwbridgeError(
                f"{old.paths[0]} is on another vertical grid than the model: "
                f"{describe_grid(old.pfull)} against {describe_grid(pref / PREF_PER_PFULL)}. "
                "Give columns that were recorded on the model's grid."
            )
        require_columns(old)

    def check_data(self, run_folder: Path) -> dict[str, int]:
        """Refuse a data file that has changed since the run first saw it. Returns all checksums."""
        record = _DATA_RECORD.read(run_folder / _DATA_RECORD_PATH)
        known = self.checksums | (record["checksums"] if record else {})
        for path in self.old_data:
            now = PinnedFile(path).checksum()
            if known.setdefault(str(path.parent.resolve() / path.name), now) != now:
                raise GwbridgeError(
                    f"{path} has changed since this run began to learn from it. Put the earlier "
                    "file back, or give the new data under another name."
                )
        self.checksums.update(known)
        return known

    def next_generation(self, run: Run) -> Path | None:
        """The emulator for the next segment, or None if there is too little to learn from."""
        current = run.segments[-1].emulator
        counts = [int(segment.statistics.get("fallbacks") or 0) for segment in run.segments]
        new = sum(n for n, s in zip(counts, run.segments, strict=True) if s.emulator == current)
        if self.show_progress:
            stderr.print(f"Day {run.days_done}: {new:,} columns have fallen back from {current}.")
        if new < _FEWEST_NEW_COLUMNS:
            return None
        path = _folder(run, len(run.segments)) / "emulator.pt"
        if not path.exists():
            checksums = self.check_data(run.folder)
            _DATA_RECORD.write(run.folder / _DATA_RECORD_PATH, checksums=checksums)
            fallbacks = [_fallbacks(run, n, count) for n, count in enumerate(counts, 1) if count]
            wanted = _FALLBACKS_TO_OLD * _length(self.old_data) / _length(fallbacks)
            data = [*self.old_data, *fallbacks * min(max(1, round(wanted)), _MOST_REPEATS)]
            train(data, path, show_progress=self.show_progress, **self._options(run.emulator))
        return path

    def _options(self, emulator: Path | None) -> dict[str, Any]:
        length = {} if "epochs" in self.training else {"steps": _STEPS}
        return {**length, **self.training, "start_from": emulator, "guard": True}


def _folder(run: Run, number: int) -> Path:
    return run.folder / "adjustment" / f"{number:04d}"


def _fallbacks(run: Run, number: int, count: int) -> Path:
    """A column data set of the `count` columns that fell back in a segment, or of a share."""
    path = _folder(run, number) / "fallbacks.nc"
    if not path.exists():
        share = min(1.0, _MOST_COLUMNS_A_SEGMENT / count)
        build_columns(segment_folder(run, number), path, only_fallbacks=True, share=share)
    return path


def _length(paths: Iterable[Path]) -> int:
    total = 0
    for path in paths:
        with ColumnFile(path) as file:
            total += len(file)
    return total
