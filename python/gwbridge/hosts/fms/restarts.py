"""Joining the restart files that each rank wrote into whole ones.

By default every rank writes its own piece, `name.res.nc.0000` and so on. MiMA looks only for
`name.res.nc`, and starts from rest without a word if that is absent. A whole file also suits any
number of ranks.
"""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from gwbridge import netcdf
from gwbridge.errors import GwbridgeError

_PIECE = re.compile(r"(.+\.res\.nc)\.(\d{4,})")
_PLACE = "domain_decomposition"  # of an axis: its first and last index, then those of the piece
_OF_A_PIECE = (_PLACE, "NumFilesInSet", "filename")


def _unjoined(folder: Path) -> dict[Path, list[Path]]:
    """The pieces in a folder, under the whole file that it lacks."""
    sets: dict[Path, list[Path]] = {}
    for path in sorted(folder.glob("*.res.nc.*")):
        if (piece := _PIECE.fullmatch(path.name)) and not (folder / piece[1]).exists():
            sets.setdefault(folder / piece[1], []).append(path)
    return sets


def join_ranks(folder: Path) -> None:
    """Replace each set of pieces in a folder by one file. Of a link, only the link is removed."""
    for whole, named in _unjoined(folder).items():
        if pieces := [path for path in named if path.is_file() and netcdf.is_netcdf(path)]:
            with ExitStack() as files, netcdf.writing(whole) as scratch:
                opened = [files.enter_context(netcdf.open_file(path)) for path in pieces]
                _join(opened, scratch, pieces[0].resolve())
            for path in pieces:
                path.unlink()


def _join(pieces: list[netCDF4.Dataset], path: Path, first_path: Path) -> None:
    first = pieces[0]
    misfit = GwbridgeError(
        f"{first_path} is a piece of a restart file, and the {len(pieces)} pieces there do not "
        "make up a whole one. Restore every piece, as one run wrote them."
    )
    if getattr(first, "NumFilesInSet", len(pieces)) != len(pieces):
        raise misfit
    with netCDF4.Dataset(path, "w", format=first.data_model) as whole:
        whole.setncatts(_attributes(first))
        for name, axis in first.dimensions.items():
            place = _place(first, name)
            size = len(axis) if place is None else place[1] - place[0] + 1
            whole.createDimension(name, None if axis.isunlimited() else size)
        for name, variable in first.variables.items():
            fill = getattr(variable, "_FillValue", None)
            made = whole.createVariable(name, variable.dtype, variable.dimensions, fill_value=fill)
            made.setncatts(_attributes(variable))
        whole.set_auto_maskandscale(False)
        for name, variable in first.variables.items():
            shape = [
                len(whole.dimensions[d]) or len(first.dimensions[d]) for d in variable.dimensions
            ]
            values, given = np.zeros(shape, variable.dtype), np.zeros(shape, bool)
            try:
                for piece in reversed(pieces):  # what is not split is the first rank's
                    window = tuple(_window(piece, axis) for axis in variable.dimensions)
                    values[window], given[window] = piece[name][...], True
            except (IndexError, ValueError):
                raise misfit from None
            if not given.all():
                raise misfit
            whole[name][...] = values


def _attributes(holder: Any) -> dict[str, Any]:
    dropped = (*_OF_A_PIECE, "_FillValue")
    return {name: value for name, value in vars(holder).items() if name not in dropped}


def _place(piece: netCDF4.Dataset, axis: str) -> np.ndarray | None:
    return getattr(piece.variables.get(axis), _PLACE, None)


def _window(piece: netCDF4.Dataset, axis: str) -> slice:
    place = _place(piece, axis)
    return slice(None) if place is None else slice(place[2] - place[0], place[3] - place[0] + 1)
