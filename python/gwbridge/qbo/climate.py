"""Zonal-mean climates, and their differences against the control's year-to-year variability."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gwbridge import netcdf
from gwbridge.errors import GwbridgeError
from gwbridge.qbo.gridded import Field
from gwbridge.qbo.options import Options
from gwbridge.qbo.record import Record, chosen_rows
from gwbridge.qbo.significance import discoveries, mean_of, samples_to_detect, welch
from gwbridge.qbo.timeline import Timeline, align, days_a_month

FEWEST_YEARS = 3


@dataclass(frozen=True)
class Climate:
    """The means of whole years on (year, level, latitude). An unstated axis is a single NaN."""

    levels: np.ndarray
    latitudes: np.ndarray
    yearly: np.ndarray


@dataclass(frozen=True)
class ClimateDifference:
    """A run's zonal mean less the control's, on the levels and latitudes that they share."""

    units: str
    rms: float
    control_sd: float
    """The root mean square of the control's standard deviation from year to year."""
    largest: float
    largest_in_sd: float | None
    """As a multiple of the control's standard deviation at that place."""
    largest_level_hpa: float | None
    largest_latitude: float | None
    significant_share: float
    years_to_detect: float | None
    """Where nothing is significant: how long both runs must be for the clearest place to be."""
    levels: np.ndarray = field(repr=False)
    latitudes: np.ndarray = field(repr=False)
    values: np.ndarray = field(repr=False)
    spread: np.ndarray = field(repr=False)
    significant: np.ndarray = field(repr=False)


def _years(grid: Timeline, spin_up: float) -> np.ndarray:
    """The year of each sample, counted from the end of the spin-up; -1 outside whole years."""
    first = grid.samples_in(spin_up)
    years = np.floor((np.arange(grid.count) - first + 0.5) * grid.step / 12).astype(int)
    whole = int((grid.count - first + 0.5) * grid.step / 12)
    return np.where((years >= 0) & (years < whole), years, -1)


def climate_of_record(record: Record) -> Climate:
    """For a record in text, which has no latitudes."""
    years = _years(record.timeline, spin_up=0.0)
    means = [record.wind[years == year].mean(axis=0) for year in np.unique(years[years >= 0])]
    return Climate(
        record.levels, np.array([np.nan]), np.reshape(means, (-1, len(record.levels), 1))
    )


def climate_of_fields(fields: Sequence[Field], units: str, options: Options) -> Climate:
    """Read every level and latitude, a block at a time. A year with a gap is left out."""
    grid, places = align(*zip(*((f.months, f.calendar, f.name) for f in fields), strict=True))
    years = _years(grid, options.months("spin_up", days_a_month(grid.calendar)))
    slots = np.concatenate(places)
    used = chosen_rows(slots, options)
    year_of_row = np.full(len(slots), -1)
    year_of_row[used] = years[slots[used]]
    expected = np.bincount(years[years >= 0])
    found = np.bincount(year_of_row[year_of_row >= 0], minlength=len(expected))

    levels, latitudes = np.sort(fields[0].levels), fields[0].latitudes
    sums = np.zeros((len(expected), len(levels), len(latitudes)))
    own_years = np.split(year_of_row, np.cumsum([len(own) for own in places])[:-1])
    for one, own in zip(fields, own_years, strict=True):
        if not (_same(np.sort(one.levels), levels) and _same(one.latitudes, latitudes)):
            raise GwbridgeError(f"{one.name} and {fields[0].name} are on different grids")
        stated = (units != "K" and options.units) or one.units or units
        if (factor := netcdf.unit_factor(stated, units)) is None:
            raise GwbridgeError(f"'{one.variable}' in {one.name} is in '{stated}', not {units}")
        top_first, everywhere = np.argsort(one.levels), np.ones(len(latitudes), dtype=bool)
        for times, rows, means in one.zonal_means(np.arange(len(levels)), everywhere):
            for year in set(own[times].tolist()) - {-1}:
                sums[year][:, rows] += factor * means[own[times] == year].sum(axis=0)[top_first]
    whole = (found == expected) & (found > 0)
    return Climate(levels, latitudes, sums[whole] / found[whole, None, None])


def _same(one: np.ndarray, other: np.ndarray) -> bool:
    return len(one) == len(other) == len(_shared(one, other)[0])


def _shared(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, ...]:
    return np.nonzero(np.isclose(one[:, None], other, rtol=1e-3, atol=1e-4, equal_nan=True))


def climate_difference(
    control: Climate, run: Climate, units: str, alpha: float
) -> ClimateDifference:
    """Raises GwbridgeError, with a clause for a warning, if the two cannot be compared."""
    levels = _shared(control.levels, run.levels)
    latitudes = _shared(control.latitudes, run.latitudes)
    if not len(levels[0]) or not len(latitudes[0]):
        raise GwbridgeError(f"the runs share no {'latitudes' if len(levels[0]) else 'levels'}")
    too_few = GwbridgeError(f"each run needs {FEWEST_YEARS} whole years")
    if min(len(control.yearly), len(run.yearly)) < FEWEST_YEARS:
        raise too_few
    yearly = control.yearly[:, levels[0]][:, :, latitudes[0]]
    own, other = mean_of(yearly), mean_of(run.yearly[:, levels[1]][:, :, latitudes[1]])
    enough = np.minimum(own.count, other.count) >= FEWEST_YEARS
    values = np.where(enough, other.value - own.value, np.nan)
    spread = np.sqrt(np.nansum((yearly - own.value) ** 2, axis=0) / np.maximum(own.count - 1, 1))
    if not (known := np.isfinite(values)).any():
        raise too_few
    p_values = np.where(known, welch(own, other)[2], np.nan)
    significant = discoveries(p_values, alpha)
    years = None
    if not significant.any():
        clearest = np.unravel_index(np.nanargmin(p_values), values.shape)
        noise = own.noise[clearest] + other.noise[clearest]
        years = samples_to_detect(values[clearest], noise, alpha / known.sum())

    shared_levels, shared_latitudes = control.levels[levels[0]], control.latitudes[latitudes[0]]
    area = np.cos(np.radians(np.nan_to_num(shared_latitudes)))
    weights = np.broadcast_to(area, values.shape)[known]
    peak = np.unravel_index(np.nanargmax(np.abs(values)), values.shape)
    level, latitude = float(shared_levels[peak[0]]), float(shared_latitudes[peak[1]])
    return ClimateDifference(
        units=units,
        rms=float(np.sqrt(np.average(values[known] ** 2, weights=weights))),
        control_sd=float(np.sqrt(np.average(spread[known] ** 2, weights=weights))),
        largest=float(values[peak]),
        largest_in_sd=float(values[peak] / spread[peak]) if spread[peak] > 1e-6 else None,
        largest_level_hpa=None if np.isnan(level) else level,
        largest_latitude=None if np.isnan(latitude) else latitude,
        significant_share=float(np.average(significant[known], weights=weights)),
        years_to_detect=years,
        levels=shared_levels,
        latitudes=shared_latitudes,
        values=values,
        spread=spread,
        significant=significant,
    )
