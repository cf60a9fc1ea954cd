"""`gwbridge run`."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gwbridge.cli.output import JsonFlag, print_json, print_table
from gwbridge.cli.switch import EmulatorOption, SetOption
from gwbridge.errors import GwbridgeError

if TYPE_CHECKING:
    from gwbridge.coupling import Segment

_COUNTS = {
    "flagged": "Flagged by the guard",
    "predicted_error": "  for their predicted error",
    "out_of_range": "  for inputs out of range",
    "non_finite": "  for a non-finite drag",
    "fallbacks": "Given to AD99",
    "shadow_columns": "Checked against AD99",
}


def command(
    template: Annotated[
        Path | None,
        typer.Argument(help="A run folder with input.nml. Default: the column model's own."),
    ] = None,
    out: Annotated[
        Path, typer.Option("--out", "-o", help="The folder to run in, or to resume.")
    ] = Path("run"),
    executable: Annotated[
        Path | None, typer.Option(help="The model. Default: the column model.")
    ] = None,
    launcher: Annotated[str, typer.Option(help="Such as 'mpirun -n 4' or 'srun'.")] = "",
    days: Annotated[
        int | None, typer.Option(help="Length of the whole run. Default: the namelist's.")
    ] = None,
    segment_days: Annotated[
        int | None,
        typer.Option(
            help="Days between restarts. Default: 360 for MiMA, all for the column model."
        ),
    ] = None,
    emulator: EmulatorOption = None,
    overrides: SetOption = None,
    adjust: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="DATA",
            help="Retrain between segments on the guard's fallbacks and on this, the emulator's "
            "own training data. Repeat it for several files.",
        ),
    ] = None,
    adjust_steps: Annotated[
        int | None, typer.Option(help="Optimiser steps of each retraining. Default: 1000.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Integrate the column model or MiMA. The same command resumes after a kill."""
    from gwbridge import coupling

    integrate: Callable[..., coupling.Run] = coupling.run
    if adjust:
        from gwbridge.adjustment import run_adjusted

        training = {} if adjust_steps is None else {"steps": adjust_steps}
        integrate = partial(run_adjusted, data=adjust, training=training)
    elif adjust_steps is not None:
        raise GwbridgeError("--adjust-steps needs --adjust, with the emulator's training data.")
    run = integrate(
        out,
        template,
        executable,
        days=days,
        segment_days=segment_days,
        launcher=launcher,
        emulator=emulator,
        set=overrides or (),
    )
    if json:
        print_json({**run.as_json(), "outputs": run.outputs, "recordings": run.recordings})
        return
    print(f"The {run.model} run has reached day {run.days_done}. Output: {out / 'output'}")
    if run.recordings:
        print(f"Recordings: {out / 'segments' / '*' / '*.gwr'}")
    if run.scheme == "emulator" and run.statistics.get("columns"):
        print_table(("Columns", "Count", "Share"), _rows(run.statistics))
        if (error := run.statistics["shadow_relative_error"]) is not None:
            print(f"Relative error on the columns checked against AD99: {error:.1%}")
    if adjust:
        header = ("Segment", "Emulator", "Given to AD99", "Checked error")
        print_table(header, (_segment_row(*each) for each in enumerate(run.segments, 1)))


def _segment_row(number: int, segment: "Segment") -> tuple[str, ...]:
    counts: Mapping[str, Any] = segment.statistics
    share = counts["fallbacks"] / counts["columns"] if counts.get("columns") else None
    shares = (share, counts.get("shadow_relative_error"))
    return str(number), str(segment.emulator), *("-" if x is None else f"{x:.2%}" for x in shares)


def _rows(statistics: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    columns = statistics["columns"]
    yield "All", f"{columns:,}", ""
    for key, label in _COUNTS.items():
        yield label, f"{statistics[key]:,}", f"{statistics[key] / columns:.2%}"
