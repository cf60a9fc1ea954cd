"""What differs between MiMA and the column model when a segment is set up and collected."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path

from gwbridge.coupling import column_model
from gwbridge.coupling.diag_table import with_qbo_wind
from gwbridge.coupling.namelist import Namelist
from gwbridge.coupling.text_files import encode, read_text
from gwbridge.errors import GwbridgeError


class Model(ABC):
    name: str
    segment_days: int | None  # the default; None for the whole run in one

    def __init__(self, namelist: Namelist) -> None:
        self.namelist = namelist

    @abstractmethod
    def default_executable(self) -> Path: ...

    @abstractmethod
    def stated_days(self) -> object:
        """The length of run that the namelist asks for, unchecked."""

    @abstractmethod
    def set_days(self, namelist: Namelist, days: int) -> None: ...

    @abstractmethod
    def days_done(self, line: str, before: float) -> float | None:
        """Days of the whole run after this line of the log, or None if it tells no progress."""

    def first_segment_keys(self) -> Iterable[tuple[str, str, object]]:
        """Each group and key that would act again at every restart, with its idle value."""
        return ()

    def tables(self, template: Path) -> dict[str, bytes]:
        """The files that a segment needs beside input.nml and INPUT."""
        return {}

    @abstractmethod
    def collect(self, folder: Path) -> list[Path]:
        """The netCDF output of a segment that has ended."""


class ColumnModel(Model):
    name = "column model"
    segment_days = None

    def default_executable(self) -> Path:
        return column_model.executable()

    def stated_days(self) -> object:
        return self.namelist.get("column_model_nml", "days")

    def set_days(self, namelist: Namelist, days: int) -> None:
        namelist.set("column_model_nml", "days", days)

    def days_done(self, line: str, before: float) -> float | None:
        found = re.match(r"\s*day +(\d+)", line)
        return int(found[1]) if found else None

    def collect(self, folder: Path) -> list[Path]:
        return [column_model.convert_output(folder)]


class Mima(Model):
    name = "MiMA"
    segment_days = 360
    _OTHER_LENGTHS = ("months", "hours", "minutes", "seconds")  # MiMA adds these to `days`

    def default_executable(self) -> Path:
        raise GwbridgeError(
            f"{self.namelist.source} is a MiMA namelist. Give the path of MiMA with --executable."
        )

    def stated_days(self) -> object:
        keys = self.namelist.values("coupler_nml")
        days, months = keys.get("days", 0), keys.get("months", 0)
        even_months = str(keys.get("calendar", "thirty_day")).strip().lower() == "thirty_day"
        if any(keys.get(key) for key in self._OTHER_LENGTHS[1:]) or (months and not even_months):
            return None
        return days + 30 * months if isinstance(days, int) and isinstance(months, int) else None

    def set_days(self, namelist: Namelist, days: int) -> None:
        namelist.set("coupler_nml", "days", days)
        for key in self._OTHER_LENGTHS:
            if namelist.get("coupler_nml", key):
                namelist.set("coupler_nml", key, 0)

    def days_done(self, line: str, before: float) -> float | None:
        if "Integration completed through" not in line:
            return None
        match self.namelist.get("spectral_dynamics_nml", "print_interval"):
            case [int(days), int(seconds)]:
                return before + days + seconds / 86400
            case int(days):
                return before + days
        return before + 1

    def first_segment_keys(self) -> Iterable[tuple[str, str, object]]:
        return (
            ("coupler_nml", "force_date_from_namelist", False),
            ("spectral_dynamics_nml", "add_noise", -1.0),  # of the fork Eddy-Stanford/MiMA
        )

    def tables(self, template: Path) -> dict[str, bytes]:
        names = ("diag_table", "field_table", "data_table")
        texts = {name: read_text(template / name) for name in names if (template / name).exists()}
        texts["diag_table"] = with_qbo_wind(texts.get("diag_table", ""))
        return {name: encode(text) for name, text in texts.items()}

    def collect(self, folder: Path) -> list[Path]:
        return [path for path in folder.iterdir() if re.search(r"\.nc(\.\d+)?$", path.name)]


def model_of(namelist: Namelist) -> Model:
    groups = namelist.groups()
    if "column_model_nml" in groups:
        return ColumnModel(namelist)
    if "coupler_nml" in groups:
        return Mima(namelist)
    raise GwbridgeError(
        f"{namelist.source} has neither &coupler_nml (MiMA) nor &column_model_nml. "
        "Give the run folder of one of those models."
    )
