"""Time as months since the start of year 0, in any calendar, and its even grid of samples.

A month is a twelfth of the calendar's mean year. Monthly means sit at the middle of their month.
"""

import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import cftime
import numpy as np

from gwbridge.errors import GwbridgeError

MOST_SAMPLES = 5_000_000
"""Gaps included. A thousand years of 6-hourly output are 1.5 million."""

_DAYS_A_YEAR = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0, "julian": 365.25}
_DAYS_IN = {"d": 1.0, "h": 1 / 24, "min": 1 / 1440, "s": 1 / 86400}
_SINCE = re.compile(
    r"\s*(d|h|min|s|mon|y)[a-z]*\s+since\s+(\d+)-(\d+)(?:-(\d+))?"
    r"(?:[ T]+(\d+)(?::(\d+)(?::(\d+))?)?)?",
    re.IGNORECASE,
)
_ONE_SECOND = 1 / (30 * 86400)
# Calendar months and rounded stamps stray from an even grid by less than this share of a step.
_STRAY = 0.25


def days_a_month(calendar: str) -> float:
    return _DAYS_A_YEAR.get(calendar, 365.2425) / 12


def _first_ordinal(calendar: str) -> int:
    """The two Gregorian calendars share an origin, so that their modern dates agree."""
    shared = calendar if calendar in _DAYS_A_YEAR else "proleptic_gregorian"
    return int(cftime.datetime(1, 1, 1, calendar=shared).toordinal())


def months_of(dates: Sequence[tuple[int, int, int, float]], calendar: str) -> np.ndarray:
    """The times of (year, month, day, share of the day). A false date raises ValueError."""
    with warnings.catch_warnings(action="ignore", category=cftime.CFWarning):
        days = [
            cftime.datetime(year, month, day, calendar=calendar, has_year_zero=True).toordinal()
            + share
            for year, month, day, share in dates
        ]
    return 12 + (np.array(days, dtype=float) - _first_ordinal(calendar)) / days_a_month(calendar)


def _date_of(months: float, calendar: str) -> cftime.datetime:
    day = math.floor((months + _ONE_SECOND - 12) * days_a_month(calendar))
    with warnings.catch_warnings(action="ignore", category=cftime.CFWarning):
        return cftime.datetime.fromordinal(
            day + _first_ordinal(calendar), calendar=calendar, has_year_zero=True
        )


def decode(values: np.ndarray, units: str, calendar: str, source: str) -> np.ndarray:
    """The times of a CF time variable, `months since` and `years since` included."""
    match = _SINCE.match(units)
    try:
        if not match:
            raise ValueError
        year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[1:])
        month, day, unit = max(month, 1), max(day, 1), match[1].lower()
        if unit in ("mon", "y"):
            origin = 12 * year + month - 1 + (day - 1) / 31
            return mid_month(origin + values.astype(float) * (12 if unit == "y" else 1))
        share = (hour + minute / 60 + second / 3600) / 24
        origin = months_of([(year, month, day, share)], calendar)[0]
    except ValueError:
        raise GwbridgeError(
            f"{source}: cannot read the time's units '{units}' in the {calendar} calendar. "
            "They should be like 'days since 2000-01-01'."
        ) from None
    return origin + values.astype(float) * (_DAYS_IN[unit] / days_a_month(calendar))


def mid_month(months: np.ndarray) -> np.ndarray:
    """Centre times that were counted in months or years, if they lie whole months apart."""
    apart = months - months[:1]
    if len(months) > 1 and np.all(np.abs(apart - np.round(apart)) < _STRAY):
        return np.floor(months[0] + 0.07) + np.round(apart) + 0.5
    return months


def usual_step(months: np.ndarray) -> float:
    """The spacing of the samples, undisturbed by gaps and repeats; NaN for a single time."""
    steps = np.diff(np.sort(months))
    steps = np.sort(steps[steps > _ONE_SECOND])
    if not len(steps):
        return math.nan
    middle = steps[(len(steps) - 1) // 2]
    return float(steps[np.abs(steps / middle - 1) < 2 * _STRAY].mean())


def _by_calendar_month(months: np.ndarray, calendar: str) -> np.ndarray:
    """Put monthly samples at mid-month, on whichever day they were stamped."""
    if not 0.9 < usual_step(months) < 1.1:
        return months
    apart = months - months.min()
    if np.any(np.abs(apart - np.round(apart)) > _STRAY):
        return months
    first = _date_of(months.min(), calendar)
    return 12 * first.year + first.month - 0.5 + np.round(apart)


@dataclass(frozen=True)
class Timeline:
    """`count` samples, `step` months apart."""

    start: float
    step: float
    count: int
    calendar: str

    @property
    def months(self) -> np.ndarray:
        return self.start + self.step * np.arange(self.count)

    @property
    def sampling(self) -> str:
        days = self.step * days_a_month(self.calendar)
        if self.count == 1:
            return "one sample"
        if self.step == 1:
            return "monthly"
        if days < 0.99:
            return f"every {24 * days:.3g} hours"
        return "daily" if days < 1.01 else f"every {days:.3g} days"

    def samples_in(self, months: float) -> int:
        """How many samples fall in a span that starts at one and stops short of its end."""
        return math.ceil(months / self.step - 1e-3)

    def date(self, months: float) -> str:
        """A time as text, to the month in a monthly record and otherwise to the day."""
        if self.step == 1:
            year, month = divmod(math.floor(months), 12)
            return f"{year:04d}-{month + 1:02d}"
        date = _date_of(months, self.calendar)
        return f"{date.year:04d}-{date.month:02d}-{date.day:02d}"

    def span(self, first: int, last: int) -> str:
        """The dates of the samples `first` to `last`, both included."""
        dates = (self.date(self.start + self.step * index) for index in (first, last))
        return " to ".join(dict.fromkeys(dates))


def align(
    times: Sequence[np.ndarray], calendars: Sequence[str], names: Sequence[str]
) -> tuple[Timeline, list[np.ndarray]]:
    """The one even grid under the times of several files, and each file's places on it."""
    calendar = calendars[0]
    for name, other, own in zip(names, calendars, times, strict=True):
        if days_a_month(other) != days_a_month(calendar):
            raise GwbridgeError(
                f"{names[0]} has the {calendar} calendar and {name} the {other} calendar, so "
                "they are not one record. Analyse them apart, or use `gwbridge compare`."
            )
        if not np.all(np.abs(own) < 12e6):
            raise GwbridgeError(f"{name} has missing or absurd times. Write the file again.")
    months = np.concatenate([_by_calendar_month(own, calendar) for own in times])
    months = _by_calendar_month(months, calendar)
    ends = np.cumsum([len(own) for own in times])
    order = np.argsort(months, kind="stable")
    ordered, step = months[order], usual_step(months)
    if math.isnan(step):
        step = 1 / days_a_month(calendar)
    strides = np.diff(ordered, prepend=ordered[0]) / step
    slots = np.cumsum(np.round(strides)).astype(np.int64)
    if slots[-1]:
        step = float(ordered[-1] - ordered[0]) / int(slots[-1])
    grid = Timeline(float(ordered[0]), step, int(slots[-1]) + 1, calendar)
    # Times that share a slot must be true repeats, so there the tolerance is much tighter.
    strays = np.abs(strides - np.round(strides)) * np.where(strides < 0.5, 10, 1)
    drift = np.abs((ordered - grid.start) / step - slots)
    if strays.max() > _STRAY or drift.max() > 2 * _STRAY:
        worst = int(np.argmax(strays))
        raise GwbridgeError(
            f"{names[np.searchsorted(ends, order[worst], side='right')]}: the times are not "
            f"evenly spaced, as at {grid.date(ordered[worst])}. Give files of one sampling, "
            "or average them to months first."
        )
    if grid.count > MOST_SAMPLES:
        raise GwbridgeError(
            f"{names[0]}: the record spans {grid.count} samples ({grid.sampling}), and the limit "
            f"is {MOST_SAMPLES}. Look for a false date, or average it to days first."
        )
    places = np.empty_like(slots)
    places[order] = slots
    return grid, np.split(places, ends[:-1])


def stretches(mask: np.ndarray) -> list[tuple[int, int]]:
    """The (start, stop) of each unbroken run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
