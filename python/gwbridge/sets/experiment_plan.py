"""An experiment as the list of its runs and trainings, each with its label."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gwbridge.namelist.bridge_group import GROUP
from gwbridge.sets.cluster import Cluster
from gwbridge.sets.integrations import Integration, model_files
from gwbridge.sets.trainings import files_named

CONTROL = "control"
COLUMNS, REPORT = "columns.nc", "report.html"


@dataclass(frozen=True)
class PlannedRun:
    label: str
    integration: Integration  # without its emulator, and from the template's own start
    table: str  # where the file describes it, for messages
    emulator: str | None = None  # a label; None for AD99
    spin_up_days: int = 0
    seed_of: str | None = None  # the label that it shares with the runs of other training seeds
    changed_from: str | None = None  # in the changed climate: its label in the present one

    def model_changes(self) -> dict[str, Any]:
        """Its changes to the namelist, without those to the bridge's group."""
        changes = self.integration.set.items()
        return {name: value for name, value in changes if not name.startswith(f"{GROUP}.")}

    def spin_up(self) -> Integration:
        """The same model under its own AD99, without recording."""
        return replace(self.integration, days=self.spin_up_days, set=self.model_changes())


@dataclass(frozen=True)
class Experiment:
    file: Path
    runs: list[PlannedRun]  # the control first
    records: bool  # whether the control's columns are training data
    data: list[Path]
    emulators: dict[str, Path | dict[str, Any]]  # by label: a file, or options of `train`
    compare: dict[str, Any]
    cluster: Cluster

    @property
    def control(self) -> PlannedRun:
        return self.runs[0]

    @property
    def trainings(self) -> dict[str, dict[str, Any]]:
        return {label: one for label, one in self.emulators.items() if isinstance(one, dict)}

    def all_data(self, folder: Path) -> list[Path]:
        return [folder / COLUMNS] * self.records + self.data

    def input_files(self) -> list[Path]:
        """The user's files that the runs and the trainings read."""
        files = [*model_files(self.control.integration).paths(), *self.data]
        for one in self.emulators.values():
            files += [one] if isinstance(one, Path) else files_named(one).values()
        return files

    def most_at_once(self) -> int:
        """The number of runs in the largest stage."""
        coupled = sum(run.emulator is not None for run in self.runs)
        return max(coupled, len(self.runs) - coupled, len(self.spin_ups()))

    def spin_ups(self) -> dict[str, list[PlannedRun]]:
        """The runs that start from each spin-up, under its label. Like runs share one."""
        sharing: dict[str, list[PlannedRun]] = {}
        for run in self.runs:
            if run.spin_up_days:
                kind = repr((run.spin_up_days, sorted(run.model_changes().items())))
                sharing.setdefault(kind, []).append(run)
        return {f"spin-up of {runs[0].label}": runs for runs in sharing.values()}

    def labels(self) -> list[str]:
        """Of every run, in the order in which they are made."""
        in_order = sorted(self.runs, key=lambda run: run.emulator is not None)
        return [*self.spin_ups(), *(run.label for run in in_order)]


def joined(parts: Iterable[str]) -> str:
    return ", ".join(filter(None, parts))


def run_path(folder: Path, label: str) -> Path:
    return folder / "runs" / folder_name(label)


def emulator_path(folder: Path, label: str) -> Path:
    return folder / "emulators" / f"{folder_name(label)}.pt"


def folder_name(label: str) -> str:
    return "-".join(re.findall(r"[a-z0-9]+(?:\.[a-z0-9]+)*", label.lower()))
