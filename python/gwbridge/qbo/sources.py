"""From what a user names (files, patterns, folders, xarray objects) to one wind record."""

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from gwbridge import netcdf
from gwbridge.errors import GwbridgeError
from gwbridge.files import PathLike
from gwbridge.progress import progress
from gwbridge.qbo.arrays import Container, opened
from gwbridge.qbo.gridded import WIND, Field, Quantity, find_field, tropical_mean
from gwbridge.qbo.options import Options
from gwbridge.qbo.record import Piece, Record, join, listed
from gwbridge.qbo.text import read_text
from gwbridge.qbo.timeline import usual_step

if TYPE_CHECKING:
    import xarray as xr

Source: TypeAlias = "PathLike | Sequence[PathLike] | xr.Dataset | xr.DataArray"

_NOT_OUTPUT = {"INPUT", "RESTART"}
_BYTES_WORTH_A_PROGRESS_BAR = 1 << 30


@dataclass(frozen=True)
class Inventory:
    """What a source holds, in the order given."""

    entries: list[tuple[str, Sequence[Container]]]
    """The name and pieces of each set of gridded data. A text file has no pieces."""
    wind: Quantity
    from_folder: bool = False

    def fields(self, quantity: Quantity, options: Options) -> list[Field]:
        """The gridded data that holds a quantity; in a folder, only that sampled most finely."""
        found = [find_field(n, pieces, quantity, options) for n, pieces in self.entries if pieces]
        fields = [field for field in found if field]
        return _most_finely_sampled(fields) if self.from_folder else fields

    @property
    def is_large(self) -> bool:
        paths = (one for _, pieces in self.entries for one in pieces if isinstance(one, Path))
        return sum(path.stat().st_size for path in paths) > _BYTES_WORTH_A_PROGRESS_BAR


def paths_of(source: Source) -> list[Path]:
    """The paths that a source names, with patterns expanded; none for an xarray object."""
    if isinstance(source, str | os.PathLike):
        source = [source]
    elif hasattr(source, "coords"):
        return []
    paths = []
    for path in map(Path, source):
        # Path.glob takes no absolute pattern.
        matches = [path] if path.exists() else sorted(map(Path, glob.glob(str(path))))  # noqa: PTH207
        if not matches:
            raise GwbridgeError(f"{path} does not exist. Check the path.")
        paths += matches
    if not paths:
        raise GwbridgeError("No file was given.")
    return paths


def take_inventory(source: Source, options: Options) -> Inventory:
    wind = Quantity((options.variable,)) if options.variable else WIND
    paths = paths_of(source)
    if not paths:
        import xarray as xr

        if isinstance(source, xr.DataArray):
            name = str(source.name or "wind")
            return Inventory([("the DataArray", [source.to_dataset(name=name)])], Quantity((name,)))
        assert isinstance(source, xr.Dataset)
        return Inventory([("the Dataset", [source])], wind)
    files = [file for path in paths for file in (_output_in(path) if path.is_dir() else [path])]
    gridded = {file for file in files if _is_gridded(file)}
    sets = {pieces[0]: pieces for pieces in netcdf.group_ranks(sorted(gridded))}
    entries: list[tuple[str, Sequence[Container]]] = []
    for file in files:
        if file in sets:
            shown = file.with_suffix(".*") if len(sets[file]) > 1 else file
            entries.append((str(shown), sets[file]))
        elif file not in gridded:
            entries.append((str(file), []))
    return Inventory(entries, wind, from_folder=any(path.is_dir() for path in paths))


def _is_gridded(file: Path) -> bool:
    if not file.is_file():
        raise GwbridgeError(f"{file} is not an ordinary file. Save its content to one first.")
    try:
        return file.suffix.lower() in (".nc", ".nc4") or netcdf.is_netcdf(file)
    except OSError as error:
        raise GwbridgeError(f"Cannot read {file}: {error.strerror}.") from error


def _output_in(folder: Path) -> list[Path]:
    """The netCDF output in a folder; in one made by `gwbridge run`, that of finished segments."""
    root = folder / "output" if (folder / "run.json").exists() else folder
    files = [
        file
        for file in netcdf.files_under(root)
        if not _NOT_OUTPUT & {*file.relative_to(root).parts}
    ]
    if not files:
        raise GwbridgeError(
            f"{folder} holds no finished netCDF output. Let the run finish, or name the files."
        )
    return files


def _most_finely_sampled(fields: list[Field]) -> list[Field]:
    """A model may write daily and monthly files side by side; names tell the streams apart."""
    streams = [re.sub(r"\d+", "", Path(field.name).name) for field in fields]
    steps = {
        stream: usual_step(
            np.concatenate([f.months for f, s in zip(fields, streams, strict=True) if s == stream])
        )
        for stream in set(streams)
    }
    finest = np.nanmin([np.inf, *steps.values()])
    return [f for f, s in zip(fields, streams, strict=True) if not steps[s] > 1.2 * finest]


def read_record(inventory: Inventory, options: Options) -> Record:
    fields = {field.name: field for field in inventory.fields(inventory.wind, options)}
    pieces: list[Piece] = []
    unused = []
    with progress("Reading", len(inventory.entries), show=inventory.is_large) as report:
        for done, (name, containers) in enumerate(inventory.entries, start=1):
            if name in fields:
                pieces.append(tropical_mean(fields[name], options))
            elif containers:
                unused.append(name)
            else:
                pieces.append(read_text(Path(name), options))
            report(done)
    if not pieces:
        with opened(inventory.entries[0][1][0]) as arrays:
            held = [name for name, array in arrays.items() if name not in array.dims]
        sought = f"'{options.variable}'" if options.variable else "the zonal wind"
        raise GwbridgeError(
            f"{listed(unused)}: found no time series of {sought} among: {listed(held, 12)}. "
            "Name it with --variable, or add ucomp to the model's diag_table."
        )
    record = join(pieces, options)
    if unused:
        why = "no wind, or a coarser copy of it" if inventory.from_folder else "no wind"
        return replace(record, warnings=(f"Not used ({why}): {listed(unused)}.", *record.warnings))
    return record
