"""The choices that a QBO analysis takes, with the defaults of King et al. (2023)."""

import math
import re
from dataclasses import dataclass
from typing import Literal, get_args

from gwbridge import netcdf
from gwbridge.errors import GwbridgeError, suggestion

Phase = Literal["westerly", "easterly"]
Overlap = Literal["first", "last"]
DateOrder = Literal["dmy", "mdy"]

DEFAULT_LEVEL_HPA = 10.0
_DURATION = re.compile(r"(\d+\.?\d*|\.\d+) *(d|days?|m|mo|months?|y|yr|years?)?", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `measure` and `compare`. A duration is "30d", "5m" or "2y"."""

    level: float | None = None
    """In hPa; the nearest level is taken. Without it, the one nearest 10 hPa, however far."""
    band: float | tuple[float, float] = 5.0
    """Degrees either side of the equator, or (south, north)."""
    smoothing: str = "5m"
    onset: Phase = "westerly"
    """The phase whose onset starts a cycle."""
    spin_up: str = "0"
    threshold: float = 0.0
    """A phase counts only once the smoothed wind passes this speed (m/s)."""
    fill_gaps: str = "0"
    """Gaps up to this long are filled linearly."""
    overlap: Overlap | None = None
    """Which value to keep where a time is repeated with different winds."""
    variable: str | None = None
    units: str | None = None
    calendar: str | None = None
    date_order: DateOrder | None = None

    def __post_init__(self) -> None:
        if self.level is not None and not 0 < self.level < math.inf:
            raise GwbridgeError(f"--level is a pressure in hPa, above 0, not {self.level:g}.")
        if not -90 <= self.latitudes[0] <= self.latitudes[1] <= 90:
            raise GwbridgeError(
                f"--band takes degrees from the equator, or south then north, not {self.band}."
            )
        if not 0 <= self.threshold < math.inf:
            raise GwbridgeError(f"--threshold is a speed of 0 m/s or more, not {self.threshold:g}.")
        for name in ("smoothing", "spin_up", "fill_gaps"):
            self.months(name, days_a_month=30.0)
        for name, kind in (("onset", Phase), ("overlap", Overlap), ("date_order", DateOrder)):
            if (value := getattr(self, name)) not in (None, *get_args(kind)):
                raise GwbridgeError(
                    f"{_flag(name)} cannot be '{value}'. {suggestion(str(value), get_args(kind))}"
                )
        if self.units is not None and netcdf.unit_factor(self.units, "m s-1") is None:
            raise GwbridgeError(
                f"--units '{self.units}' is unknown. Give m/s, 0.1m/s, cm/s, km/h or knots."
            )

    @property
    def latitudes(self) -> tuple[float, float]:
        if isinstance(self.band, tuple | list):
            return self.band[0], self.band[1]
        return -self.band, self.band

    def months(self, name: str, days_a_month: float) -> float:
        """The duration in field `name`, in months of a record's calendar."""
        spelt = str(getattr(self, name)).strip()
        match = _DURATION.fullmatch(spelt)
        if not match or (not match[2] and float(match[1]) != 0):
            raise GwbridgeError(
                f"{_flag(name)} takes a length with its unit, such as 30d, 5m or 2y, not '{spelt}'."
            )
        unit = (match[2] or "m")[0].lower()
        return float(match[1]) * {"d": 1 / days_a_month, "m": 1.0, "y": 12.0}[unit]


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
