"""`gwbridge compare`."""

import glob
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gwbridge.cli.output import JsonFlag, print_json, print_table, stdout
from gwbridge.cli.qbo import given, with_analysis_options
from gwbridge.errors import GwbridgeError

if TYPE_CHECKING:
    from gwbridge.qbo import Comparison


@with_analysis_options
def command(
    control: Annotated[Path, typer.Argument(help="A run folder, a file, or a pattern in quotes.")],
    runs: Annotated[list[Path], typer.Argument(help="One argument for each run, likewise.")],
    out: Annotated[Path, typer.Option("--out", "-o", help="The HTML report.")] = Path(
        "comparison.html"
    ),
    label: Annotated[
        list[str] | None, typer.Option(help="A name for each run, in order. Repeat the option.")
    ] = None,
    confidence: Annotated[float, typer.Option(help="Of the intervals and tests.")] = 0.95,
    as_json: JsonFlag = False,
    **options: Any,
) -> None:
    """Compare the QBO and the climate of runs with a control's, and write an HTML report."""
    from gwbridge import qbo
    from gwbridge.qbo.report import check_report_path

    check_report_path(out)
    first, *others = _rejoined([control, *runs])
    if not others:
        raise GwbridgeError(f"These files are all pieces of {first}. Name a run after the control.")
    if label and not len(set(label)) == len(label) == len(others):
        raise GwbridgeError(f"Give one --label for each of the {len(others)} runs, all different.")
    labelled = dict(zip(label, others, strict=True)) if label else others
    comparison = qbo.compare(first, labelled, confidence=confidence, **given(options))
    qbo.write_report(comparison, out)
    if as_json:
        print_json({**comparison.as_json(), "report": out})
    else:
        print_comparison(comparison)
        stdout.print(f"The report is {out}", soft_wrap=True)


def _rejoined(paths: list[Path]) -> list[Path]:
    """Undo a shell's expansion of `name.nc.*`, which makes each rank's piece look like a run."""
    runs = []
    for path in paths:
        if not re.search(r"\.nc\.\d{4,}$", path.name):
            runs.append(path)
        elif (pattern := Path(glob.escape(str(path))).with_suffix(".*")) not in runs:
            runs.append(pattern)
    return runs


def print_comparison(comparison: "Comparison") -> None:
    from gwbridge.qbo.report import tables

    for table in tables.tables(comparison):
        print_table(table.header, table.rows, table.title)
    for label, text in tables.warnings(comparison):
        stdout.print(f"Warning, {label}: {text}", soft_wrap=True)
    for run in comparison.runs:
        stdout.print(f"{run.label}: {tables.conclusion(run, comparison.control)}", soft_wrap=True)
