"""One wind record on an even grid of times, joined from what each file holds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gwbridge import netcdf
from gwbridge.errors import GwbridgeError
from gwbridge.qbo.options import DEFAULT_LEVEL_HPA, Options
from gwbridge.qbo.timeline import Timeline, align, days_a_month, stretches

_SECTION_HPA = (0.99, 101.0)
_FARTHEST_LEVEL_RATIO = 1.5
_COARSEST_STEP_MONTHS = 3.5
# Speeds in m/s: past the first, no tropical mean; past the second, no wind at all.
_DOUBTFUL_SPEED, _IMPOSSIBLE_SPEED = 120.0, 1000.0
_SAME_WIND = 0.051
"""Repeated values this close (m/s) differ only by packing or rounding."""


@dataclass(frozen=True)
class Piece:
    """The tropical mean wind of one file, or one set of per-rank files, in the file's units."""

    name: str
    variable: str
    units: str | None
    calendar: str
    months: np.ndarray
    levels: np.ndarray
    """In hPa; a single NaN if the file states none."""
    wind: np.ndarray
    """On (time, level)."""
    latitudes: tuple[float, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Record:
    """The wind in m/s on (time, level), top level first, with NaN in the gaps."""

    sources: tuple[str, ...]
    variable: str
    units: str
    latitudes: tuple[float, ...]
    timeline: Timeline
    levels: np.ndarray
    wind: np.ndarray
    level_index: int
    gaps: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def level_hpa(self) -> float | None:
        level = float(self.levels[self.level_index])
        return None if np.isnan(level) else level


def nearest_level(levels: np.ndarray, level: float | None) -> int:
    return int(np.argmin(np.abs(np.log(levels / (level or DEFAULT_LEVEL_HPA)))))


def needed_levels(levels: np.ndarray, options: Options) -> np.ndarray:
    """Indices of the levels of the QBO's section, 100 to 1 hPa, and of the level asked for."""
    needed = (levels >= _SECTION_HPA[0]) & (levels <= _SECTION_HPA[1])
    needed[nearest_level(levels, options.level)] = True
    return np.flatnonzero(needed)


def listed(items: Sequence[str], most: int = 5, separator: str = ", ") -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return separator.join(items[:most]) + more


def join(pieces: Sequence[Piece], options: Options) -> Record:
    """Join pieces in time, drop the spin-up, and name every overlap, gap and assumption."""
    names = [piece.name for piece in pieces]
    warnings = [warning for piece in pieces for warning in piece.warnings]
    grid, places = align([p.months for p in pieces], [p.calendar for p in pieces], names)
    if grid.step > _COARSEST_STEP_MONTHS:
        raise GwbridgeError(
            f"{listed(names)}: samples {grid.step:.3g} months apart cannot resolve a QBO. "
            "Give monthly or finer winds."
        )
    own_levels = [_rounded_levels(piece, options) for piece in pieces]
    levels = np.unique(np.concatenate(own_levels))
    level_index = _choose_level(levels, names, options, warnings)

    rows = np.full((sum(map(len, places)), len(levels)), np.nan)
    owners = np.repeat(np.arange(len(pieces)), [len(own) for own in places])
    blocks = np.split(rows, np.flatnonzero(np.diff(owners)) + 1)
    for piece, own, block in zip(pieces, own_levels, blocks, strict=True):
        block[:, np.searchsorted(levels, own)] = _in_metres_a_second(piece, options, warnings)
    slots = np.concatenate(places)
    valid = np.flatnonzero(np.isfinite(rows[:, level_index]))
    if not len(valid):
        where = "" if np.isnan(levels[level_index]) else f" at {levels[level_index]:g} hPa"
        raise GwbridgeError(
            f"{listed(names)}: every wind{where} is missing. Try another --level or --variable."
        )
    kept = valid[chosen_rows(slots[valid], options)]
    wind = np.full((grid.count, len(levels)), np.nan)
    wind[slots[kept]] = rows[kept]
    if len(kept) < len(valid):
        repeats = np.setdiff1d(valid, kept)
        keeper = kept[np.searchsorted(slots[kept], slots[repeats])]
        differences = np.abs(rows[repeats, level_index] - rows[keeper, level_index])
        pairs = np.sort(np.column_stack([owners[repeats], owners[keeper]]), axis=1)
        warnings.append(_name_repeats(pairs, slots[repeats], differences, names, grid, options))

    grid, wind = _trimmed(grid, wind, level_index, names, options)
    gaps = _fill_and_name_gaps(grid, wind, level_index, options, warnings)
    return Record(
        sources=tuple(names),
        variable=", ".join(dict.fromkeys(piece.variable for piece in pieces)),
        units=options.units or ", ".join(dict.fromkeys(p.units or "m/s (assumed)" for p in pieces)),
        latitudes=tuple(sorted({latitude for piece in pieces for latitude in piece.latitudes})),
        timeline=grid,
        levels=levels,
        wind=wind,
        level_index=level_index,
        gaps=gaps,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def chosen_rows(slots: np.ndarray, options: Options) -> np.ndarray:
    """One row for each distinct slot, in the order of time."""
    if options.overlap == "last":
        return len(slots) - 1 - np.unique(slots[::-1], return_index=True)[1]
    return np.unique(slots, return_index=True)[1]


def _rounded_levels(piece: Piece, options: Options) -> np.ndarray:
    """Levels to 5 digits, so that files in Pa and hPa, or 32 and 64 bits, agree on them."""
    levels = np.nan_to_num(piece.levels, nan=options.level or np.nan)
    return np.array([float(f"{level:.5g}") for level in levels])


def _choose_level(
    levels: np.ndarray, names: list[str], options: Options, warnings: list[str]
) -> int:
    if np.isnan(levels).any():
        if len(levels) > 1:
            raise GwbridgeError(f"Only some of {listed(names)} state their level. Give --level.")
        warnings.append("The record does not state its level. --level labels it.")
        return 0
    index, wanted = nearest_level(levels, options.level), options.level or DEFAULT_LEVEL_HPA
    if abs(np.log(levels[index] / wanted)) > np.log(_FARTHEST_LEVEL_RATIO):
        nearest = f"no level near {wanted:g} hPa; the nearest is {levels[index]:g} hPa"
        if options.level:
            raise GwbridgeError(f"{listed(names)} has {nearest}. Give another --level, in hPa.")
        warnings.append(f"The record has {nearest}, which is used.")
    return index


def _in_metres_a_second(piece: Piece, options: Options, warnings: list[str]) -> np.ndarray:
    units = options.units or piece.units
    factor = netcdf.unit_factor(units or "m/s", "m s-1")
    if factor is None:
        raise GwbridgeError(
            f"{piece.name}: '{piece.variable}' is in '{units}', which is not a known speed. "
            "Choose the wind with --variable, or state its units with --units."
        )
    wind = np.where(np.isfinite(piece.wind), piece.wind * factor, np.nan)
    fastest = np.nanmax(np.abs(wind), initial=0.0)
    if fastest > _IMPOSSIBLE_SPEED:
        raise GwbridgeError(
            f"{piece.name}: '{piece.variable}' reaches {fastest:g} m/s. "
            "Mark missing values as such, or state the true units with --units."
        )
    if fastest > _DOUBTFUL_SPEED and not units:
        raise GwbridgeError(
            f"{piece.name} states no units, and its winds reach {fastest:g}: they may be in "
            "0.1 m/s or in m/s. Give --units 0.1m/s or --units m/s."
        )
    if fastest > _DOUBTFUL_SPEED and not options.units:
        warnings.append(
            f"The wind reaches {fastest:.0f} m/s. If the stated units are wrong, give --units."
        )
    return wind


def _name_repeats(
    pairs: np.ndarray,
    slots: np.ndarray,
    differences: np.ndarray,
    names: list[str],
    grid: Timeline,
    options: Options,
) -> str:
    """Say which pairs of files hold the same times. Unsettled disagreement is an error."""
    disagree = differences > _SAME_WIND
    refuse = disagree.any() and options.overlap is None
    findings = []
    for one, other in np.unique(pairs[disagree] if refuse else pairs, axis=0):
        shared = slots[(pairs == (one, other)).all(axis=1)]
        who = f"{names[one]} repeats" if one == other else f"{names[one]} and {names[other]} share"
        count = "1 time" if len(shared) == 1 else f"{len(shared)} times"
        findings.append(f"{who} {count} ({grid.span(shared.min(), shared.max())})")
    found = listed(findings, separator="; ")
    if not disagree.any():
        return f"Overlap: {found}. The winds agree, and each time is used once."
    found += f". The winds differ by up to {differences.max():.3g} m/s"
    if refuse:
        raise GwbridgeError(
            f"Overlap: {found}. Give the files of one record only, "
            "or choose with --overlap first or --overlap last."
        )
    return f"Overlap: {found}; the {options.overlap} is used."


def _trimmed(
    grid: Timeline, wind: np.ndarray, level_index: int, names: list[str], options: Options
) -> tuple[Timeline, np.ndarray]:
    """Drop the spin-up, and the ends where the level has no values."""
    present = np.flatnonzero(np.isfinite(wind[:, level_index]))
    spin_up = grid.samples_in(options.months("spin_up", days_a_month(grid.calendar)))
    after = present[present >= present[0] + spin_up]
    if not len(after):
        raise GwbridgeError(
            f"{listed(names)}: a spin-up of {options.spin_up} leaves nothing of the record "
            f"({grid.span(present[0], present[-1])}). Give a shorter --spin-up."
        )
    first, stop = int(after[0]), int(after[-1]) + 1
    return replace(grid, start=grid.start + first * grid.step, count=stop - first), wind[first:stop]


def _fill_and_name_gaps(
    grid: Timeline, wind: np.ndarray, level_index: int, options: Options, warnings: list[str]
) -> tuple[str, ...]:
    """Fill the gaps that the options allow, in place, and return the dates of the others."""
    longest = options.months("fill_gaps", days_a_month(grid.calendar)) / grid.step + 1e-3
    filled: list[str] = []
    left: list[str] = []
    for start, stop in stretches(np.isnan(wind[:, level_index])):
        if stop - start <= longest:
            wind[start - 1 : stop + 1] = np.where(
                np.isnan(wind[start - 1 : stop + 1]),
                np.linspace(wind[start - 1], wind[stop], stop - start + 2),
                wind[start - 1 : stop + 1],
            )
        (filled if stop - start <= longest else left).append(grid.span(start, stop - 1))
    if filled:
        warnings.append(f"Gaps filled linearly: {listed(filled)}.")
    if left:
        warnings.append(
            f"Gaps in the record: {listed(left)}. Cycles that touch a gap are left out; "
            "--fill-gaps bridges short ones."
        )
    return tuple(left)
