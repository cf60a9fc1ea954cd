"""`gwbridge augment`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from gwbridge.cli.output import JsonFlag, print_json, print_table
from gwbridge.figures import check_figure_path


def command(
    data: Annotated[Path, typer.Argument(help="The real columns.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The made columns.")],
    copula: Annotated[
        str, typer.Option(help="gaussian, parametric-vine or nonparametric-vine.")
    ] = "gaussian",
    factor: Annotated[float, typer.Option(help="Made columns for each real one.")] = 10.0,
    truncation: Annotated[int, typer.Option(help="The number of trees that a vine keeps.")] = 5,
    seed: Annotated[int, typer.Option(help="The seed of the draws.")] = 0,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the random-projection check (.png, .pdf, .svg).")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Make new columns from a copula of real ones, and label them with AD99."""
    from gwbridge.columns import augment

    if plot:
        check_figure_path(plot)
    result = augment(
        data,
        output,
        copula=copula,
        factor=factor,
        truncation=truncation,
        seed=seed,
        show_progress=True,
    )
    if plot:
        result.plot(plot)
    mismatch = result.projections.mismatch()
    if json:
        summary = {name: value for name, value in vars(result).items() if name != "projections"}
        print_json({**summary, "projection_mismatch": mismatch})
        return
    print_table(
        ["random projections", "mismatch"],
        ([name, f"{value:.3f}"] for name, value in mismatch.items()),
    )
    print(f"Wrote {result.made_columns} made columns to {output}. To train on both sets:")
    print(f"    gwbridge train {shlex.join(map(str, [data, output]))} --arch ARCH -o emulator.pt")
