"""Telling what a user's files and folders hold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gwbridge import netcdf
from gwbridge.columns.dataset import ColumnFile, GaplessColumnFile
from gwbridge.columns.model_output import ModelOutput, TooFewFields, to_days
from gwbridge.columns.output_levels import Notify
from gwbridge.columns.recordings import SUFFIX, Recording, is_recording, share_host_check
from gwbridge.errors import GwbridgeError
from gwbridge.hosts.fms import vertical_grid
from gwbridge.namelist import Namelist
from gwbridge.runs.folder import Run


@dataclass(frozen=True)
class Reading:
    """How the user wants the sources read."""

    need_drag: bool
    level_kind: str
    namelist: Path | None
    drop_missing: bool
    notify: Notify


class StoredColumns:
    """A column data set, to be joined to others, thinned or labelled anew."""

    def __init__(self, path: Path, reading: Reading) -> None:
        self.path, self.bytes = path, path.stat().st_size
        self._reading = reading
        with self._open() as file:
            self.pfull, self.settings, self.names = file.pfull, file.settings, file.names
            self._time_attributes = file.time_attributes
        self.calendar = netcdf.calendar_of(self._time_attributes, path)

    def pieces(self) -> Iterator[tuple[dict[str, np.ndarray], float]]:
        with self._open() as file:
            done = 0
            for chunk in file.chunks():
                arrays = {name: chunk[name].values for name in self.names - {"pfull"}}
                times = arrays.get("time", np.full(chunk.sizes["column"], np.nan))
                arrays["time"] = to_days(times, self._time_attributes, self.path)
                done += len(times)
                yield arrays, done / len(file)
            if done < len(file):
                self._reading.notify(left_out_for_gaps(len(file) - done, self.path))

    def _open(self) -> ColumnFile:
        kind = GaplessColumnFile if self._reading.drop_missing else ColumnFile
        return kind(self.path, self._reading.need_drag)


def left_out_for_gaps(count: int, path: Path) -> str:
    columns = "1 column" if count == 1 else f"{count} columns"
    return f"Left out: {columns} of {path} with missing values."


Source = Recording | ModelOutput | StoredColumns


def open_sources(paths: Sequence[Path], reading: Reading) -> list[Source]:
    """The sources in the files, then those in the folders. A file named twice counts once."""
    for path in paths:
        if not path.exists():
            raise GwbridgeError(f"{path} does not exist. Check the path.")
    sources = _in_files([path for path in paths if not path.is_dir()], reading)
    for folder in filter(Path.is_dir, paths):
        sources += _in_folder(folder, reading)
    unique = {source.path.resolve(): source for source in sources}
    whole = [s for s in unique.values() if not (isinstance(s, Recording) and s.empty)]
    if not whole:
        raise GwbridgeError(
            f"There are no columns in {', '.join(map(str, paths)) or 'an empty list of files'}. "
            "To record some, set record_calls in gwbridge_nml and run the model."
        )
    share_host_check(source for source in whole if isinstance(source, Recording))
    return whole


def namelist_beside(paths: Sequence[Path]) -> Path | None:
    """The input.nml of the run that wrote these files, if they all have the same."""
    found = {_namelist_of(path) for path in paths}
    if len({path and path.read_bytes() for path in found}) > 1:
        raise GwbridgeError(
            "These files come from runs with different namelists, such as "
            f"{min(filter(None, found))}. Name the one to label them by with --namelist."
        )
    return min(filter(None, found), default=None)


def from_other_scheme(paths: Sequence[Path]) -> bool:
    """Whether a run that wrote one of these found its model's scheme to differ from our AD99."""
    checks = (Run.read(run).host_check for run in set(filter(None, map(_run_of, paths))))
    return any(check and check.get("ad99") == "differs" for check in checks)


def _run_of(path: Path) -> Path | None:
    nearby = path.resolve().parents[:3]  # a run keeps its output two folders down
    return next((folder for folder in nearby if (folder / "run.json").exists()), None)


def _namelist_of(path: Path) -> Path | None:
    places = [path.resolve().parent, *([run / "segments/0001"] if (run := _run_of(path)) else [])]
    return next(filter(Path.is_file, (place / "input.nml" for place in places)), None)


def _in_files(paths: Sequence[Path], reading: Reading) -> list[Source]:
    recordings = list(filter(is_recording, paths))
    others = [path for path in paths if path not in recordings]
    for path in others:
        if not netcdf.is_netcdf(path):
            raise GwbridgeError(f"{path} is neither a recording nor netCDF. Check the path.")
    return [
        *(Recording(path, reading.notify) for path in recordings),
        *(_in_set(pieces, reading) for pieces in _sets(others)),
    ]


def _sets(paths: Sequence[Path]) -> list[list[Path]]:
    """Per-rank pieces in sets, less those whose combined file is there too."""
    given = set(paths)
    return netcdf.group_ranks(
        path for path in paths if not (path.suffix[1:].isdigit() and path.with_suffix("") in given)
    )


def _has_column_axis(path: Path) -> bool:
    with netcdf.open_file(path) as file:
        return "column" in file.dimensions


def _in_set(pieces: list[Path], reading: Reading) -> Source:
    if _has_column_axis(pieces[0]):
        return StoredColumns(pieces[0], reading)
    return _output(pieces, reading, reading.notify)


def _output(pieces: list[Path], reading: Reading, notify: Notify) -> ModelOutput:
    # --namelist may hold no more than other settings to label by, and then tells no levels.
    namelists = map(Namelist.read, filter(None, (_namelist_of(pieces[0]), reading.namelist)))
    of_levels = next(filter(vertical_grid.level_count, namelists), None)
    return ModelOutput(pieces, reading.need_drag, reading.level_kind, of_levels, notify)


def _in_folder(folder: Path, reading: Reading) -> list[Source]:
    """A folder's recordings, or failing those the output that holds what AD99 needs."""
    if (folder / "run.json").exists():
        run = Run.read(folder)
        recordings, files = run.recordings, run.outputs
    else:
        recordings, files = sorted(folder.rglob(f"*{SUFFIX}")), netcdf.files_under(folder)
    if recordings:
        return [Recording(path, reading.notify) for path in recordings]

    usable: dict[ModelOutput, list[str]] = {}  # with the notices that bear on each
    refusals = []
    files = [path for path in files if ".res." not in path.name]  # restarts
    for pieces in _sets(files):
        if _has_column_axis(pieces[0]):
            continue  # perhaps made from this very output
        try:
            notices: list[str] = []
            usable[_output(pieces, reading, notices.append)] = notices
        except TooFewFields as refusal:
            refusals.append(str(refusal))
    if not usable:
        raise GwbridgeError(
            f"{folder} holds no recordings and no usable model output. To record, set "
            f"record_calls in gwbridge_nml. {min(refusals, key=len, default='')}".rstrip()
        )
    for refusal_text in refusals:
        reading.notify(f"Left out: {refusal_text.partition('. ')[0]}.")
    outputs = [*usable]
    if 0 < len(snapshots := [output for output in outputs if not output.averaged]) < len(outputs):
        reading.notify(f"Left out: the time means in {folder}, since it holds snapshots too.")
        outputs = snapshots
    if 0 < len(own := [output for output in outputs if not output.interpolated]) < len(outputs):
        reading.notify(
            f"Left out: the pressure levels in {folder}, since it holds the model's levels too."
        )
        outputs = own
    for notice in usable[outputs[0]]:  # a run's segments are all alike
        reading.notify(notice)
    return [*outputs]
