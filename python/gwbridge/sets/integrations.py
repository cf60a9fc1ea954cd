"""A set of integrations, of the column model or of MiMA."""

import os
import shlex
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gwbridge import coupling
from gwbridge.coupling import Run, launching, running
from gwbridge.coupling.run_setup import Setup
from gwbridge.errors import GwbridgeError
from gwbridge.files import PathLike
from gwbridge.progress import stderr
from gwbridge.sets.cluster import Cluster
from gwbridge.sets.pool import MOST_TASKS, Pool

_LONGEST_NAME = 200  # bytes; file systems allow 255


@dataclass(frozen=True, kw_only=True)
class Integration:
    """The arguments of one `coupling.run`. By default, 40 years of the column model."""

    template: PathLike | None = None
    executable: PathLike | None = None
    days: int | None = None
    segment_days: int | None = None
    launcher: str | Sequence[str] = ()
    emulator: PathLike | None = None
    set: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class SetResult:
    """The finished runs, and why each of the others failed, by name."""

    folder: Path
    runs: dict[str, Run]
    failures: dict[str, str]


def run_set(
    out: PathLike,
    integrations: Mapping[str, Integration],
    cluster: Cluster | None = None,
    *,
    show_progress: bool = True,
) -> SetResult:
    """Run each integration in `<out>/runs/<name>`. The same call resumes, and retries failures."""
    if not 1 <= len(integrations) <= MOST_TASKS:
        raise GwbridgeError(f"A set has from 1 to {MOST_TASKS:,} runs, not {len(integrations):,}.")
    _check_names(list(integrations))
    tasks = {name: Integrating.of(integration) for name, integration in integrations.items()}
    if show_progress:
        warn_of_doubts(integrations.values())
    with Pool(out, cluster, len(tasks), show_progress) as pool:
        outcomes = pool.perform("Runs", "runs", tasks)
    return SetResult(pool.folder, outcomes.results, outcomes.failures)


@dataclass(frozen=True)
class Integrating:
    """An integration as a task, with paths that mean the same in any working directory."""

    integration: Integration

    @classmethod
    def of(cls, integration: Integration) -> "Integrating":
        launcher = integration.launcher
        try:
            words = shlex.split(launcher) if isinstance(launcher, str) else list(launcher)
        except ValueError:
            words = []  # the run says what is wrong with it
        if words and os.sep in words[0]:
            launcher = [str(Path(words[0]).absolute()), *words[1:]]
        located = replace(
            integration,
            template=integration.template and Path(integration.template).absolute(),
            executable=_located(integration.executable),
            emulator=_located(integration.emulator),
            launcher=launcher,
        )
        return cls(located)

    def is_finished(self, path: Path) -> bool:
        try:
            so_far = Run.read(path)
            days = self.integration.days or checked(self.integration)[1]
        except GwbridgeError:
            return False
        return bool(so_far.segments) and so_far.days_done == days

    def perform(self, path: Path) -> Run:
        return coupling.run(path, **vars(self.integration), show_progress=False)


def checked(integration: Integration) -> tuple[Setup, int]:
    """The set-up and the days of a run, or the error that would stop it before it began."""
    setup = Setup.read(integration.template, integration.emulator, integration.set)
    launching.command_for(integration.executable or setup.model.default_executable(), ())
    return setup, running.lengths(setup, integration.days, integration.segment_days)[0]


def warn_of_doubts(integrations: Iterable[Integration]) -> None:
    """Print once what `run` would warn of, since nobody reads a worker's screen."""
    warnings = []
    for one in {(one.template, *one.set): one for one in integrations}.values():
        with suppress(GwbridgeError):  # that run fails by itself
            warnings += Setup.read(one.template, None, one.set).switched.warnings
    for warning in dict.fromkeys(warnings):
        stderr.print(f"gwbridge: warning: {warning}")


def _located(path: PathLike | None) -> PathLike | None:
    """What is no file here is a name: of a program on the PATH, or of a shipped emulator."""
    return Path(path).absolute() if path and Path(path).is_file() else path


def _check_names(names: list[str]) -> None:
    for name in names:
        usable = isinstance(name, str) and name.isprintable() and os.sep not in name
        if not usable or name[:1] in ("", ".") or len(name.encode()) > _LONGEST_NAME:
            raise GwbridgeError(
                f"{name!r} cannot name a run's folder. Give text of at most {_LONGEST_NAME} bytes, "
                "with no slash and no leading dot."
            )
    if len({name.casefold() for name in names}) < len(names):
        raise GwbridgeError("Two runs' names differ only in case. Rename one.")
