"""`gwbridge experiment`, and the options that say where a set runs, which `calibrate` shares."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gwbridge.cli.compare import print_comparison
from gwbridge.cli.output import JsonFlag, print_json, print_table, stdout
from gwbridge.errors import GwbridgeError

if TYPE_CHECKING:
    from gwbridge.sets import Cluster, ExperimentResult

_PANEL = "Where to run"
WorkersOption = Annotated[
    int | None, typer.Option(help="Runs at a time. Default: one a core.", rich_help_panel=_PANEL)
]
SchedulerOption = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Of a running Dask scheduler.", rich_help_panel=_PANEL),
]
ClusterOption = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="TOML with a cluster table, for SLURM or PBS.", rich_help_panel=_PANEL
    ),
]


def chosen_cluster(
    described: "Cluster", workers: int | None, scheduler: str | None, file: Path | None
) -> "Cluster":
    """The options on the command line win over a file's."""
    from gwbridge.sets import Cluster
    from gwbridge.sets.toml_tables import read_cluster

    if scheduler:
        return Cluster(scheduler=scheduler, workers=workers)
    cluster = read_cluster(file) if file else described
    return cluster if workers is None else replace(cluster, workers=workers, scheduler=None)


def command(
    file: Annotated[Path, typer.Argument(help="The experiment, in TOML.")],
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", help="The folder to work in. Default: named after the file."),
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Check the file and list its runs, but run nothing.")
    ] = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    cluster: ClusterOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Train and couple a matrix of emulators, and compare them. The same command resumes."""
    from gwbridge.sets import run_experiment
    from gwbridge.sets.experiment_file import CONTROL, read_experiment

    experiment = read_experiment(file)
    chosen = chosen_cluster(experiment.cluster, workers, scheduler, cluster)
    if check:
        labels = [CONTROL, *(label for label, *_ in experiment.matrix())]
        script = chosen.job_script() if chosen.batch else None
        if as_json:
            return print_json({"runs": labels, "job_script": script})
        print(f"{file} is sound. Its runs:", *labels, sep="\n  ")
        return print(f"\nEach job's script:\n\n{script}" if script else "", end="")
    result = run_experiment(file, out, chosen)
    if as_json:
        print_json(result.as_json())
    else:
        _print_result(result)
    if result.failures:
        causes = "".join(f"\n{label}: {cause}" for label, cause in result.failures.items())
        raise GwbridgeError(f"Some runs failed. The same command tries them again.{causes}")
    return None


def _print_result(result: "ExperimentResult") -> None:
    rows = [
        (label, f"{one['training_columns']:,}", "-" if error is None else f"{100 * error:.1f} %")
        for label, one in result.trainings.items()
        for error in [one["held_out_relative_error"]]
    ]
    if rows:
        print_table(("Emulator", "Columns", "Held-out relative error"), rows, "Training")
    for label, one in result.trainings.items():
        for notice in one["notices"]:
            stdout.print(f"Warning, {label}: {notice}", soft_wrap=True)
    if result.comparison:
        print_comparison(result.comparison)
        stdout.print(f"The report is {result.report}", soft_wrap=True)
