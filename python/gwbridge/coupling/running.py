"""One integration of a model, in segments."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from numbers import Real
from pathlib import Path

from gwbridge.coupling import launching, resuming, switching
from gwbridge.coupling.run_setup import Setup
from gwbridge.coupling.segments import NextSegment, resume_hint
from gwbridge.errors import GwbridgeError
from gwbridge.files import PathLike, write_whole
from gwbridge.hosts import Host
from gwbridge.namelist.bridge_group import scheme_of
from gwbridge.progress import progress, stderr
from gwbridge.runs import folder as run_folder
from gwbridge.runs.folder import Run

BetweenSegments = Callable[[Run], PathLike | None]

_MOST_DAYS = 36_000_000  # 100,000 years
_MOST_SEGMENTS = 9999  # so that their folders sort by name


def run(
    out: PathLike,
    template: PathLike | None = None,
    executable: PathLike | None = None,
    *,
    days: int | None = None,
    segment_days: int | None = None,
    launcher: str | Sequence[str] = (),
    emulator: PathLike | None = None,
    set: switching.Overrides = (),
    between_segments: BetweenSegments | None = None,
    show_progress: bool = True,
) -> Run:
    """Integrate in the folder `out`, or continue there from the last whole segment.

    Args:
        out: A new or empty folder, or that of a run to resume or extend.
        template: A run folder, or a namelist in one. It is left as it is. Without one, the
            column model runs on its defaults.
        executable: The model's program. The column model needs none.
        days: The length of the whole run. By default that of the namelist.
        segment_days: The days between restarts. By default 360 for MiMA and Isca, and the whole
            run for the column model.
        launcher: Words to put before the executable, such as "mpirun -n 4". Text is split as a
            shell would split it, and nothing is expanded.
        emulator: An emulator to select in the run's copy of the namelist, as `switch` would.
        set: Other keys to change in that copy, as for `switch`.
        between_segments: Called with the run so far before each segment but the first, also on
            resuming. If it returns an emulator file, the run keeps a copy and goes on with that.
        show_progress: Print progress and warnings on standard error.
    """
    setup = Setup.read(template, emulator, set)
    model = setup.model
    command = launching.command_for(executable or model.default_executable(), launcher)
    days, segment_days = lengths(setup, days, segment_days, _days_done(out))
    _check_apart(Path(out), setup, Path(command[-1]))
    wanted = Run(
        folder=Path(out).absolute(),
        model=model.name,
        scheme=scheme_of(model.namelist),
        template=str(setup.template) if setup.template else None,
        changes=setup.switched.changes,
        setup_sha256=setup.checksums(),
        days=days,
        input_sha256=setup.inputs.checksums(),
    )
    with (
        run_folder.claim(wanted, partial(resuming.resume, wanted=wanted, setup=setup)) as so_far,
        progress(f"Days of the {model.name} run", days, show=show_progress) as report,
    ):
        if show_progress:
            _warn([*setup.switched.warnings, *resuming.cold_starts(so_far, setup)])
        while so_far.days_done < days:
            kept = _next_emulator(setup, so_far, between_segments)
            length = min(segment_days, days - so_far.days_done)
            try:
                segment = NextSegment(setup, so_far, length, command, kept).run(report)
                so_far = run_folder.finish(so_far, segment)
            except OSError as error:
                raise GwbridgeError(
                    f"Cannot write {error.filename or so_far.folder}: {error.strerror or error}. "
                    f"{resume_hint(so_far)}"
                ) from error
            report(so_far.days_done)
    return so_far


def lengths(setup: Setup, days: object, segment_days: object, done: int = 0) -> tuple[int, int]:
    """The days of the run and of a segment, checked, with the defaults for None.

    The days that are `done` already may have had another time step.
    """
    if days is None and not (days := setup.model.stated_days()):
        source = setup.model.namelist.source
        raise GwbridgeError(f"{source} does not give the run's length in whole days. Give --days.")
    whole = _whole_days(days, "A run")
    left = max(0, whole - done)
    _check_whole_steps(setup.model, left, "The remainder" if done else "A run")
    if segment_days is None:
        usual, unit = setup.model.segment_days or whole, setup.model.shortest_days()
        segment_days = max(unit, usual - usual % unit)
    each = _whole_days(segment_days, "A segment")
    _check_whole_steps(setup.model, min(each, left), "A segment")
    if whole > each * _MOST_SEGMENTS:
        raise GwbridgeError(f"A run has at most {_MOST_SEGMENTS} segments. Make them longer.")
    return whole, each


def _days_done(out: PathLike) -> int:
    try:
        return Run.read(out).days_done
    except GwbridgeError:  # a new run, or a folder that is refused when it is claimed
        return 0


def _whole_days(days: object, what: str) -> int:
    if not isinstance(days, Real) or not 1 <= float(days) <= _MOST_DAYS or days % 1:
        raise GwbridgeError(f"{what} lasts from 1 to {_MOST_DAYS:,} whole days, not {days!r}.")
    return int(float(days))


def _check_whole_steps(model: Host, days: int, what: str) -> None:
    """A model stops after the last whole step, which is before the day's output is due."""
    if days % (unit := model.shortest_days()):
        raise GwbridgeError(
            f"{what} of {days} day{'s' * (days > 1)} is not a whole number of the time steps of "
            f"{model.time_step()} s in {model.namelist.source}. Give a multiple of {unit} days, "
            "or a time step that divides a day."
        )


def _check_apart(out: Path, setup: Setup, executable: Path) -> None:
    """A run clears the folders of unfinished segments, and must not write among its inputs."""
    folder = out.resolve()
    for path in (setup.template, setup.emulator, executable, *setup.inputs.linked):
        if path and path.resolve().is_relative_to(folder / "segments"):
            raise GwbridgeError(
                f"{path} lies in the segments of the run {out} itself, where it may be replaced. "
                "Copy it elsewhere, or choose a new folder."
            )
    inputs = [setup.template / "INPUT", *setup.inputs.linked] if setup.template else []
    if any(folder.is_relative_to(path.resolve()) for path in inputs):
        raise GwbridgeError(f"{out} lies in the template's INPUT/. Choose another folder.")


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        stderr.print(f"gwbridge: warning: {warning}")


def _next_emulator(setup: Setup, so_far: Run, between: BetweenSegments | None) -> str | None:
    """The next segment's emulator. A new one is copied in, under that segment's number."""
    if not so_far.segments:
        new: PathLike | None = setup.emulator
    elif (new := between(so_far) if between else None) is None:
        return so_far.segments[-1].emulator
    elif setup.emulator is None:
        raise GwbridgeError(f"{so_far.folder} runs without an emulator, so it cannot take {new}.")
    else:
        switching.check(setup.namelist_for(1, str(Path(new).absolute())), so_far.folder)
    if new is None:
        return None
    name = f"emulators/{len(so_far.segments) + 1:04d}.pt"
    write_whole(so_far.folder / name, Path(new).read_bytes())
    return name
