"""`gwbridge run`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from gwbridge.cli.output import JsonFlag, print_json, print_table
from gwbridge.cli.switch import EmulatorOption, SetOption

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
    json: JsonFlag = False,
) -> None:
    """Integrate the column model or MiMA. The same command resumes after a kill."""
    from gwbridge import coupling

    run = coupling.run(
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


def _rows(statistics: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    columns = statistics["columns"]
    yield "All", f"{columns:,}", ""
    for key, label in _COUNTS.items():
        yield label, f"{statistics[key]:,}", f"{statistics[key] / columns:.2%}"
