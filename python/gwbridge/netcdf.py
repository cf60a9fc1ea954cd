"""netCDF files as models and data centres write them: spellings, packing and per-rank pieces."""

import errno
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gwbridge.errors import GwbridgeError
from gwbridge.files import PathLike, replacing

if TYPE_CHECKING:  # loaded on use, so that a record in text does not wait for it
    import netCDF4

SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
FILE_NAME = re.compile(r"[^.].*\.(nc4?|cdf)(\.\d{4,})?", re.IGNORECASE)
_RANK_NAME = re.compile(r"(.+)\.(\d{4,})")

_CALENDARS = {
    "standard": ("standard", "gregorian"),
    "proleptic_gregorian": ("proleptic_gregorian",),
    "julian": ("julian",),
    "noleap": ("noleap", "no_leap", "365_day", "365_days", "365"),
    "all_leap": ("all_leap", "366_day", "366_days", "366"),
    "360_day": ("360_day", "360_days", "360", "thirty_day_months", "no_calendar"),
}

# Spellings as `_squeezed` leaves them, and the factor from each to the unit above it.
_UNITS: dict[str, dict[str, float]] = {
    "m s-1": {
        **dict.fromkeys(("m/s", "ms-1", "mps", "m/s-1", "m1s-1", "ms(-1)", "ms{-1}"), 1.0),
        **dict.fromkeys(("0.1m/s", "0.1ms-1", "dm/s"), 0.1),
        **dict.fromkeys(("cm/s", "cms-1"), 0.01),
        **dict.fromkeys(("km/h", "kmh-1"), 1 / 3.6),
        **dict.fromkeys(("knot", "knots", "kt", "kts"), 1852 / 3600),
    },
    "m s-2": {
        **dict.fromkeys(("m/s2", "ms-2", "m/s/s"), 1.0),
        **dict.fromkeys(("m/s/day", "ms-1day-1", "ms-1d-1"), 1 / 86400),
    },
    "Pa": {
        **dict.fromkeys(("pa", "pascal", "pascals"), 1.0),
        **dict.fromkeys(("hpa", "hectopascal", "hectopascals"), 100.0),
        **dict.fromkeys(("mb", "mbar", "mbars", "millibar", "millibars"), 100.0),
        "kpa": 1000.0,
    },
    "Pa s-1": {"pa/s": 1.0, "pas-1": 1.0, "hpa/s": 100.0, "hpas-1": 100.0},
    "K": dict.fromkeys(("k", "kelvin", "degk", "degreek", "degreesk", "degreeskelvin"), 1.0),
    "m": {"m": 1.0, "gpm": 1.0, "km": 1000.0, "kilom": 1000.0},
    "degrees_north": dict.fromkeys(
        ("degreesnorth", "degreenorth", "degreesn", "degreen", "degn"), 1.0
    ),
    "degrees_east": dict.fromkeys(
        ("degreeseast", "degreeeast", "degreese", "degreee", "dege"), 1.0
    ),
}


def is_netcdf(path: PathLike) -> bool:
    """Whether the file starts as netCDF does, whatever its name."""
    with Path(path).open("rb") as file:
        return file.read(4) in SIGNATURES


def files_under(folder: PathLike) -> list[Path]:
    """The files at any depth that are named as netCDF, per-rank pieces among them."""
    found = Path(folder).rglob("*")
    return sorted(path for path in found if FILE_NAME.fullmatch(path.name) and path.is_file())


@contextmanager
def writing(path: PathLike) -> Iterator[Path]:
    """As `replacing`, for netCDF4, which reports a full disk as a RuntimeError."""
    with replacing(path) as scratch:
        try:
            yield scratch
        except RuntimeError as error:
            # The classic formats pass on the system's message, and netCDF-4 gives its own.
            if not str(error).startswith(("NetCDF", *map(os.strerror, errno.errorcode))):
                raise
            raise OSError(f"{error} (is the disk full?)") from error


def open_file(path: PathLike) -> "netCDF4.Dataset":
    """Open a file, to be closed by the caller. Its variables give raw values: see `read`."""
    import netCDF4

    try:
        if not is_netcdf(path):
            raise GwbridgeError(f"{path} is not a netCDF file. Check the path.")
    except OSError as error:
        raise GwbridgeError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    try:
        dataset = netCDF4.Dataset(Path(path).resolve())
    except OSError as error:
        raise GwbridgeError(
            f"{path} is damaged or cut off ({error.strerror}). Copy or write it again."
        ) from error
    dataset.set_auto_maskandscale(False)
    # The library gives zeros for whatever lies past the end of a classic file.
    size = Path(path).stat().st_size
    if dataset.data_model.startswith("NETCDF3") and size < (least := _classic_size(dataset)):
        dataset.close()
        raise GwbridgeError(
            f"{path} is cut off: it has {size} bytes, and its header describes {least}. "
            "Copy it again, or wait until the model has finished it."
        )
    return dataset


def _classic_size(dataset: "netCDF4.Dataset") -> int:
    """The least size in bytes of a whole file, by the grammar of the classic format."""

    def counted(value: Any) -> int:
        size = len(value) if isinstance(value, str) else np.asarray(value).nbytes
        return 4 + 4 * math.ceil(size / 4)

    def attributes(holder: Any) -> int:
        return 8 + sum(counted(name) + 4 + counted(value) for name, value in vars(holder).items())

    size = 24 + attributes(dataset) + sum(counted(name) + 4 for name in dataset.dimensions)
    for name, variable in dataset.variables.items():
        size += counted(name) + 16 + 4 * variable.ndim + attributes(variable)
        size += math.prod(variable.shape) * variable.dtype.itemsize
    return size


def read(variable: "netCDF4.Variable", index: Any = ...) -> np.ndarray:
    """Part of a variable of an `open_file` data set: unpacked, with NaN where values are missing.

    `valid_range` is ignored, because packed MiMA output gives it in unpacked units.
    """
    return unpack(stored(variable, index), packing(variable))


def stored(variable: "netCDF4.Variable", index: Any = ...) -> np.ndarray:
    """Part of a variable of an `open_file` data set, as the file holds it."""
    try:
        return np.asarray(variable[index])
    except (OSError, RuntimeError) as error:
        raise GwbridgeError(
            f"Cannot read '{variable.name}' in {variable.group().filepath()}: {error}. "
            "The file is damaged; copy or write it again."
        ) from error


def packing(variable: "netCDF4.Variable") -> dict[str, Any]:
    """A variable's attributes for `unpack`, with the value that marks what was never written."""
    import netCDF4

    return {"_FillValue": netCDF4.default_fillvals[variable.dtype.str[1:]], **vars(variable)}


def unpack(raw: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    """Stored values as physical ones, by the CF attributes for packing and missing values."""
    values: np.ndarray = raw.astype(np.float32 if raw.dtype == np.float32 else np.float64)
    for name in ("_FillValue", "missing_value"):
        for mark in np.atleast_1d(attributes.get(name, [])):
            if isinstance(mark, np.number):
                values[values == values.dtype.type(mark)] = np.nan
    if "scale_factor" in attributes:
        values *= attributes["scale_factor"]
    if "add_offset" in attributes:
        values += attributes["add_offset"]
    return values


def calendar_of(attributes: Mapping[str, Any], source: object) -> str:
    """The CF name of a time variable's calendar. `source` names the file in a message."""
    spelt = str(attributes.get("calendar", attributes.get("calendar_type", "standard")))
    for name, spellings in _CALENDARS.items():
        if spelt.strip().lower() in spellings:
            return name
    raise GwbridgeError(
        f"{source}: the calendar '{spelt}' is unknown. "
        f"Set the time's attribute 'calendar' to one of: {', '.join(_CALENDARS)}."
    )


def _squeezed(units: str) -> str:
    units = units.lower().translate(str.maketrans("⁻¹²", "-12"))
    units = re.sub(r"met(er|re)s?", "m", re.sub(r"sec(ond)?s?", "s", units))
    return re.sub(r"[\s_*^·]|\.(?!\d)", "", re.sub(r"[\s_]per[\s_]", "/", units))


def unit_factor(units: object, wanted: str) -> float | None:
    """The factor from `units`, however spelt, to `wanted`; None if they are not of its kind.

    `wanted` is "m s-1", "m s-2", "Pa", "Pa s-1", "K", "m", "degrees_north" or "degrees_east".
    """
    return _UNITS[wanted].get(_squeezed(str(units)))


def group_ranks(paths: Iterable[PathLike]) -> list[list[Path]]:
    """Gather per-rank pieces (`name.nc.0000`, ...) into sets; any other file is a set of one.

    Sets come in the order of their first mention, and pieces by rank. A missing rank is an error.
    """
    sets: dict[tuple[Path, bool], dict[int, Path]] = {}
    for path in map(Path, paths):
        piece = _RANK_NAME.fullmatch(path.name)
        # A file such as `wind.1979` is named like a piece, but only pieces state their place.
        if piece and _ranks_stated(path) is not None:
            sets.setdefault((path.with_name(piece[1]), True), {})[int(piece[2])] = path
        else:
            sets[path, False] = {0: path}
    for (whole, is_split), pieces in sets.items():
        if is_split:
            count = max(_ranks_stated(next(iter(pieces.values()))) or 0, max(pieces) + 1)
            absent = [f"{whole.name}.{rank:04d}" for rank in range(count) if rank not in pieces]
            if absent:
                raise GwbridgeError(
                    f"{whole} was written by {count} ranks, but {len(absent)} of the pieces "
                    f"{'is' if len(absent) == 1 else 'are'} missing: {', '.join(absent[:8])}. "
                    f"Give them all, as {whole.name}.*"
                )
    return [[pieces[rank] for rank in sorted(pieces)] for pieces in sets.values()]


def _ranks_stated(path: Path) -> int | None:
    """How many pieces a piece says there are (0 if it does not say); None for a whole file."""
    with open_file(path) as dataset:
        if "NumFilesInSet" in dataset.ncattrs():
            return int(dataset.NumFilesInSet)
        split = any("domain_decomposition" in vars(axis) for axis in dataset.variables.values())
        return 0 if split else None
